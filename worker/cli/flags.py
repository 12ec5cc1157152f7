"""Flags that several commands share, and the settings that they add up to."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from detectors.registry import DEFAULT_DETECTOR, DETECTORS
from worker.config.loading import load_settings
from worker.config.settings import Monitor, Settings, listed
from worker.errors import UsageError
from worker.files.options import FileOptions
from worker.pipeline.times import parse_time

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_DETECTOR_HELP = (
    f"One or more, separated by commas: {', '.join(DETECTORS)}.  [default: {DEFAULT_DETECTOR}]"
)


def _together(*options: Decorator) -> Decorator:
    def apply(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


config_flag: Decorator = click.option(
    "--config", type=EXISTING_FILE, envvar="SHIFTWATCH_CONFIG", help="A YAML configuration file."
)
kafka_flags = _together(
    click.option("--bootstrap", metavar="HOST:PORT", help="Kafka brokers, separated by commas."),
    click.option("--app-id", help="Names the group and its topics.  [default: shiftwatch]"),
    click.option("--alerts-topic", help="[default: <app id>.alerts]"),
)
detector_flags = _together(
    click.option("--detector", metavar="NAME", help=_DETECTOR_HELP),
    click.option("--arl", type=float, help="Watched samples per false alarm.  [default: 100000]"),
    click.option("--warmup", type=int, help="Samples that a key learns from.  [default: 500]"),
)
detection_flags = _together(
    click.option("--monitor", metavar="NAME", help="Use this monitor of the configuration alone."),
    detector_flags,
    click.option("--categorical", metavar="A,B", help="Channels that hold labels, for l2."),
    click.option("--seed", type=int, help="[default: 0]"),
)
file_flags = _together(
    click.option("--time", metavar="COLUMN", help="[default: ts, timestamp, time, datetime, date]"),
    click.option("--ignore", metavar="A,B", multiple=True, help="Columns that are not channels."),
    click.option("--key", metavar="COLUMN", help="The column that holds each row's stream key."),
    click.option("--stream", metavar="NAME", help="Every row's key.  [default: the file's name]"),
)


def settings_from(flags: dict[str, Any]) -> Settings:
    """The settings, given a command's flags. Those that name no setting are passed over."""
    ignore = {"ignore": _names(flags.get("ignore", ()))}
    return load_settings(flags["config"], os.environ, flags | ignore, flags.get("monitor"))


def file_options_from(flags: dict[str, Any], monitor: Monitor) -> FileOptions:
    """How to read the command's files."""
    if flags["key"] is not None and flags["stream"] is not None:
        raise UsageError("--key and --stream both say what the key is; pass one")
    given = flags["time"], _names(flags["ignore"]), flags["key"], flags["stream"]
    return FileOptions(*given, monitor.time_field, monitor.categorical)


def milliseconds(_context: click.Context, _flag: click.Parameter, text: str | None) -> int | None:
    """A callback that reads a flag as a record time."""
    if text is None:
        return None
    if (time := parse_time(text)) is None or (text.isdecimal() and len(text) in (4, 6, 8)):
        advice = "write ISO 8601, as in 2026-03-01T12:00Z, or an epoch"
        raise click.BadParameter(f"{text!r} is not a time; {advice}")
    return int(time // 1000)


def _names(lists: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for names in lists for name in listed(names))

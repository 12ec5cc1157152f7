"""Flags that several commands share, and the settings that they add up to."""

import io
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from detectors.registry import DEFAULT_DETECTOR, DETECTORS
from worker.config.durations import parse_duration
from worker.config.loading import load_settings
from worker.config.settings import Monitor, Settings, listed
from worker.errors import ShiftwatchError, UsageError
from worker.files.dates import DATE_ORDERS
from worker.files.options import FileOptions
from worker.files.time_column import TIME_UNITS
from worker.kafka.cluster import explained
from worker.kafka.permissions import with_missing_acls
from worker.pipeline.times import parse_time

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_DETECTOR_HELP = (
    f"One or more, separated by commas: {', '.join(DETECTORS)}.  [default: {DEFAULT_DETECTOR}]"
)
_DECIMALS = {"point": ".", "comma": ","}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _encoding(_context: click.Context, _flag: click.Parameter, name: str | None) -> str | None:
    try:
        return None if name is None else io.TextIOWrapper(io.BytesIO(), name).encoding
    except LookupError:
        raise click.BadParameter(f"{name!r} is not an encoding, as cp1252 and utf-16 are") from None


def _separator(_context: click.Context, _flag: click.Parameter, text: str | None) -> str | None:
    mark = None if text is None else _SEPARATORS.get(text, text)
    if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
        raise click.BadParameter("give one character, or tab or space")
    return mark


def _together(*options: Decorator) -> Decorator:
    def apply(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _naming_missing_acls(command: Callable[..., None]) -> Callable[..., None]:
    """No flag, but one of `kafka_flags`, so that every command that connects has it."""

    @wraps(command)
    def guarded(**flags: Any) -> None:
        try:
            with explained("go on with Kafka"):  # a producer's fatal error comes from any call
                command(**flags)
        except UsageError:
            raise
        except ShiftwatchError as error:
            name = click.get_current_context().command.name or ""
            with suppress(UsageError):  # the file may have changed under a long run
                error = with_missing_acls(error, name, settings_from(flags), flags) or error
            raise error from None

    return guarded


config_flag: Decorator = click.option(
    "--config", type=EXISTING_FILE, envvar="SHIFTWATCH_CONFIG", help="A YAML configuration file."
)
kafka_flags = _together(
    click.option("--bootstrap", metavar="HOST:PORT", help="Kafka brokers, separated by commas."),
    click.option("--app-id", help="Names the group and its topics.  [default: shiftwatch]"),
    click.option("--alerts-topic", help="[default: <app id>.alerts]"),
    _naming_missing_acls,
)
detector_flags = _together(
    click.option("--detector", metavar="NAME", help=_DETECTOR_HELP),
    click.option(
        "--arl",
        metavar="N|TIME",
        help="Watched samples, or a time such as 30d, per false alarm.  [default: 100000]",
    ),
    click.option("--warmup", type=int, help="Samples that a key learns from.  [default: 500]"),
)
detection_flags = _together(
    click.option("--monitor", metavar="NAME", help="Use this monitor of the configuration alone."),
    detector_flags,
    click.option("--categorical", metavar="A,B", help="Channels that hold labels, for l2."),
    click.option("--season", metavar="TIME", help="A cycle such as 1d, or none.  [default: auto]"),
    click.option(
        "--after-alert", metavar="relearn|hold", help="What is normal then.  [default: relearn]"
    ),
    click.option("--min-effect", type=float, help="The least change, in standard deviations."),
    click.option("--direction", metavar="up|down|both", help="Of a change of level."),
    click.option("--seed", type=int, help="[default: 0]"),
)
file_flags = _together(
    click.option("--time", metavar="COLUMN", help="[default: ts, timestamp, time, datetime, date]"),
    click.option("--ignore", metavar="A,B", multiple=True, help="Columns that are not channels."),
    click.option("--key", metavar="COLUMN", help="The column that holds each row's stream key."),
    click.option("--stream", metavar="NAME", help="Every row's key.  [default: the file's name]"),
    click.option("--encoding", metavar="NAME", callback=_encoding, help="Such as cp1251."),
    click.option("--separator", metavar="MARK", callback=_separator, help="Or tab, or space."),
    click.option("--header-line", metavar="N", type=click.IntRange(1), help="The line of names."),
    click.option("--decimal", type=click.Choice(list(_DECIMALS)), help="How to read 1.234."),
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="How to read 01/02/2026."),
    click.option(
        "--time-unit",
        type=click.Choice(list(TIME_UNITS)),
        help="Of times that are numbers; days are a spreadsheet's.",
    ),
)


def settings_from(flags: dict[str, Any]) -> Settings:
    """The settings, given a command's flags. Those that name no setting are passed over."""
    ignore = {"ignore": _names(flags.get("ignore", ()))}
    return load_settings(flags["config"], os.environ, flags | ignore, flags.get("monitor"))


def file_options_from(flags: dict[str, Any], monitor: Monitor) -> FileOptions:
    """How to read the command's files."""
    if flags["key"] is not None and flags["stream"] is not None:
        raise UsageError("--key and --stream both say what the key is; pass one")
    as_given = "time", "key", "stream", "encoding", "separator", "header_line", "date_order"
    return FileOptions(
        **{name: flags[name] for name in (*as_given, "time_unit")},
        ignore=_names(flags["ignore"]),
        decimal=_DECIMALS.get(flags["decimal"]),
        time_field=monitor.time_field,
        categorical=monitor.categorical,
        spellings=monitor.channels + monitor.ignore,
    )


def milliseconds(context: click.Context, _flag: click.Parameter, text: str | None) -> int | None:
    """A callback that reads a flag as a record time. A duration means that long ago."""
    if text is None:
        return None
    with suppress(ValueError):
        now: float = context.meta.setdefault("shiftwatch.now", time.time())  # one for all flags
        return round((now - parse_duration(text, or_zero=True)) * 1000)
    if (moment := parse_time(text)) is None or (text.isdecimal() and len(text) in (4, 6, 8)):
        advice = "write ISO 8601, as in 2026-03-01T12:00Z, an epoch, or how long ago, as in 7d"
        raise click.BadParameter(f"{text!r} is not a time; {advice}")
    return int(moment // 1000)


def _names(lists: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for names in lists for name in listed(names))

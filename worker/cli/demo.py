"""`shiftwatch demo`."""

import os
import signal
from typing import Any

import click

from worker.cli.flags import config_flag, detector_flags
from worker.cli.output import print_table
from worker.config.loading import load_security, load_settings
from worker.demo.fleet import FLEET, LIVE_ROWS
from worker.demo.story import play
from worker.demo.verdict import Finding, judge
from worker.errors import ShiftwatchError

_COLUMNS = "pump", "planted change", "at", "alert at", "delay", "located at", "leading channel"


@click.command()
@click.option("--bootstrap", metavar="HOST:PORT", help="Use this cluster, not the built-in one.")
@config_flag
@detector_flags
@click.option("--seed", type=int, help="Another seed gives another fleet.  [default: 0]")
def demo(**flags: Any) -> None:
    """Take a simulated fleet of pumps through calibration and a real worker.

    Of the configuration and the variables, only `security` is used, and only with --bootstrap.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it too cleans up
    settings = load_settings(None, {}, flags)
    if settings.bootstrap:
        security = load_security(flags["config"], os.environ)
        settings = settings.model_copy(update={"security": security})
    findings = judge(FLEET, play(settings))
    print_table(_COLUMNS, map(_row, findings))
    delays = [finding.delay for finding in findings if finding.delay is not None]
    missed = sum(finding.alert is None for finding in findings)
    false_alarms = sum(finding.change is None for finding in findings)
    mean = f" (mean delay {sum(delays) / len(delays):.1f} samples)" if delays else ""
    click.echo(
        f"\n{len(FLEET)} pumps, {LIVE_ROWS} samples each: found {len(delays)} of "
        f"{len(delays) + missed} changes{mean}, {missed} missed, {false_alarms} false alarms"
    )
    if missed:
        raise ShiftwatchError("a planted change was missed")


def _row(finding: Finding) -> list[object]:
    key, change, alert = finding
    truth = [change.story, change.start] if change else ["none: FALSE ALARM", ""]
    if alert is None:
        return [key, *truth, "MISSED", "", "", ""]
    delay = "" if finding.delay is None else finding.delay
    return [key, *truth, alert["index"], delay, alert["change_index"], alert["channels"][0]["name"]]

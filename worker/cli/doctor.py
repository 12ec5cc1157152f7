"""`shiftwatch doctor`."""

from collections import Counter
from typing import Any

import click

from worker.cli.flags import config_flag, detection_flags, kafka_flags, settings_from
from worker.cli.output import print_json
from worker.doctor.examination import examine
from worker.doctor.finding import Finding
from worker.errors import ShiftwatchError
from worker.text import counted, printable

_COLOURS = {"ok": "green", "warning": "yellow", "fault": "red"}
_ROW = "{}  {:<10}  {}"


@click.command()
@click.option("--topic", "topics", multiple=True, help="A sensor topic. May be repeated.")
@config_flag
@kafka_flags
@detection_flags
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON Lines.")
def doctor(as_json: bool, **flags: Any) -> None:
    """Check a deployment, changing nothing, and say how to mend each fault.

    Give it the settings and the credentials that `run` gets.
    """
    levels = Counter[str]()
    for check, finding in examine(settings_from(flags)):
        levels[finding.level] += 1
        if as_json:
            print_json({"check": check} | finding._asdict())
        else:
            _print_row(check, finding)
    summary = f"{counted(levels['fault'], 'fault')}, {counted(levels['warning'], 'warning')}"
    if levels["fault"]:
        raise ShiftwatchError(summary)
    click.echo(summary, err=True)


def _print_row(check: str, finding: Finding) -> None:
    level = click.style(f"{finding.level:<7}", fg=_COLOURS[finding.level])
    click.echo(_ROW.format(level, check, printable(finding.text)))
    if finding.remedy:
        click.echo(_ROW.format(" " * 7, "", f"remedy: {printable(finding.remedy)}"))

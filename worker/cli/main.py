"""The `shiftwatch` command."""

import logging

import click

from worker.cli.alerts import alerts
from worker.cli.calibrate import calibrate
from worker.cli.demo import demo
from worker.cli.doctor import doctor
from worker.cli.exit import exit_now
from worker.cli.logs import log_for_command
from worker.cli.models import models
from worker.cli.produce import produce
from worker.cli.replay import replay
from worker.cli.reset import reset
from worker.cli.run import run
from worker.cli.simulate import simulate
from worker.errors import ShiftwatchError
from worker.text import printable

log = logging.getLogger(__name__)


@click.group(
    commands=[demo, run, calibrate, models, replay, produce, simulate, alerts, reset, doctor],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="shiftwatch")
def shiftwatch() -> None:
    """Change-point alerts for fleets of sensors on Kafka, within a false-alarm budget."""


def main() -> None:
    """Exit with 0 when done, 1 on failure, and 2 for a wrong call or configuration."""
    log_for_command()
    try:
        shiftwatch(prog_name="shiftwatch")
    except (ShiftwatchError, OSError) as error:
        log.error("Error: %s", printable(str(error)))
        exit_now(error.exit_status if isinstance(error, ShiftwatchError) else 1)
    except Exception:
        log.exception("unexpected error")
        exit_now(1)

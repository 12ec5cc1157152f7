"""`shiftwatch run`."""

import signal
from pathlib import Path
from typing import Any

import click

from worker.cli.exit import exit_now
from worker.cli.flags import config_flag, detection_flags, kafka_flags, settings_from
from worker.cli.logs import log_for_worker


@click.command()
@click.option("--topic", "topics", multiple=True, help="A sensor topic. May be repeated.")
@config_flag
@kafka_flags
@detection_flags
@click.option("--data-dir", type=Path, help="For RocksDB.  [default: shiftwatch-data]")
@click.option("--http-port", type=int, help="Serve /healthz, /readyz and /metrics.")
@click.option(
    "--start",
    type=click.Choice(["earliest", "latest"]),
    help="Where a new app id begins.  [default: earliest]",
)
def run(**flags: Any) -> None:
    """Watch sensor topics and publish alerts."""
    # Until the worker sets its own handler, there is nothing to save.
    signal.signal(signal.SIGTERM, lambda *_: exit_now(0))
    settings = settings_from(flags)
    log_for_worker(settings.log_format)
    from worker.service.process import run_worker  # Faust is slow to import

    run_worker(settings)
    exit_now(0)

"""`shiftwatch alerts`."""

import signal
import sys
from contextlib import suppress
from typing import Any

import click

from worker.cli import flags as shared
from worker.cli.output import print_json
from worker.config.durations import duration_text
from worker.kafka.alert_topic import read_alerts
from worker.kafka.cluster import Cluster
from worker.text import printable

# Fixed widths, because rows are printed as they come.
_ROW = "{:<19}  {:<9}  {:<12}  {:<20}  {:>9}  {}"


@click.command()
@click.option("--from", "since", metavar="TIME", callback=shared.milliseconds, help="Record time.")
@click.option("--follow/--no-follow", default=True, help="Wait for more, or stop at the end.")
@shared.config_flag
@shared.kafka_flags
def alerts(since: int | None, follow: bool, **flags: Any) -> None:
    """Print the alerts topic without duplicates: a table on a terminal, JSON Lines in a pipe."""
    cluster = Cluster(shared.settings_from(flags))
    found = read_alerts(cluster, since, follow=follow)
    show = _print_row if sys.stdout.isatty() else print_json
    if show is _print_row:
        click.echo(_ROW.format("detected (UTC)", "type", "monitor", "key", "index", "detail"))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(*[KeyboardInterrupt] * follow):  # the one way for following to end
        for alert in found:
            show(alert)


def _print_row(alert: dict[str, Any]) -> None:
    detail = ""
    with suppress(ArithmeticError, LookupError, TypeError, ValueError):
        detail = _silence(alert) if alert.get("type") == "silent" else _top_channel(alert)
    cells = [str(alert.get(field, "")) for field in ("type", "monitor", "key", "index")]
    time = str(alert.get("detected_at") or "")[:19]
    click.echo(printable(_ROW.format(time, *cells, detail)))


def _silence(alert: dict[str, Any]) -> str:
    since = f", since {alert['last_seen_at'][:19]}" if alert.get("last_seen_at") else ""
    return f"nothing for {duration_text(float(alert['silent_seconds']))}{since}"


def _top_channel(alert: dict[str, Any]) -> str:
    top = alert["channels"][0]
    before, after = ("{mean:.4g} ± {std:.2g}".format(**top[side]) for side in ("before", "after"))
    return f"{top['name']}: {before} → {after}"

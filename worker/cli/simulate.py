"""`shiftwatch simulate`."""

import logging
import signal
from typing import Any

import click

from worker.cli import flags as shared
from worker.cli.exit import exit_now
from worker.cli.output import print_json
from worker.config.durations import parse_duration
from worker.demo.endless import moments, pump_keys
from worker.demo.feed import Feed
from worker.kafka.cluster import Cluster
from worker.kafka.topics import existing_topic, plain_topic

log = logging.getLogger(__name__)

# Times are written to the millisecond.
_GREATEST_RATE = 1000


def _rate(_context: click.Context, _flag: click.Parameter, rate: float) -> float:
    if not 0 < rate <= _GREATEST_RATE:  # FloatRange would let nan through
        raise click.BadParameter(f"give a number above 0, up to {_GREATEST_RATE}")
    return rate


def _seconds(_context: click.Context, _flag: click.Parameter, text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command(context_settings={"show_default": True})
@click.option("--topic", required=True, help="A sensor topic that holds no real readings.")
@click.option(
    "--create",
    metavar="PARTITIONS",
    type=click.IntRange(1),
    help="Create the topic if it does not exist.",
)
@click.option("--pumps", type=click.IntRange(1, 1_000_000), default=20, help="The fleet's size.")
@click.option("--rate", default=25.0, callback=_rate, help="Messages a second from each pump.")
@click.option(
    "--change-every",
    metavar="TIME",
    default="10s",
    callback=_seconds,
    help="The least time between planted changes.",
)
@click.option("--seed", type=int, help="Another seed gives another fleet.  [default: 0]")
@shared.config_flag
@shared.kafka_flags
def simulate(
    topic: str, create: int | None, pumps: int, rate: float, change_every: float, **flags: Any
) -> None:
    """Send a simulated fleet of pumps until stopped, and print its planted changes as JSON Lines.

    A pump changes only once a worker with the same configuration has had time to learn it.
    """
    endings = signal.SIGTERM, signal.SIGINT
    for ending in endings:
        signal.signal(ending, lambda *_: exit_now(0))  # nothing has been sent yet
    settings = shared.settings_from(flags)
    monitor = next((m for m in settings.monitors if topic in m.topics), settings.monitors[0])
    cluster = Cluster(settings)
    if create and topic not in cluster.partition_counts():
        plain_topic(cluster, topic, create)
    target = existing_topic(cluster, topic, "pass --create PARTITIONS")
    feed = Feed(cluster, target, pump_keys(pumps), rate)
    for ending in endings:
        signal.signal(ending, lambda *_: feed.stop())
    log.info("sending %g messages a second from each of %d pumps to %s", rate, pumps, topic)
    for change in feed.run(
        moments(pumps, monitor.seed, round(change_every * rate), monitor.warmup)
    ):
        print_json(change)
    log.info("sent %d messages to %s", feed.sent, topic)

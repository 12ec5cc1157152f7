"""`shiftwatch produce`."""

import logging
from pathlib import Path
from typing import Any

import click

from worker.cli import flags as shared
from worker.cli.output import file_records
from worker.kafka.cluster import Cluster
from worker.kafka.sending import send_all
from worker.kafka.topics import existing_topic, plain_topic

log = logging.getLogger(__name__)


@click.command()
@click.argument("file", type=shared.EXISTING_FILE)
@click.option("--topic", required=True, help="A sensor or reference topic.")
@click.option(
    "--create",
    metavar="PARTITIONS",
    type=click.IntRange(1),
    help="Create the topic if it does not exist.",
)
@shared.config_flag
@shared.kafka_flags
@shared.file_flags
def produce(file: Path, topic: str, create: int | None, **flags: Any) -> None:
    """Send a CSV or JSON Lines file as sensor messages."""
    settings = shared.settings_from(flags)
    readers = (
        m for m in settings.monitors if topic in m.topics + m.reference_topics + m.fault_topics
    )
    options = shared.file_options_from(flags, next(readers, settings.monitors[0]))
    cluster = Cluster(settings)
    checked = file.is_file()
    if checked:  # not a pipe: read it through first, so that a bad file sends nothing
        with file_records(file, options, "Checking") as records:
            sum(1 for _ in records)
    if create and topic not in cluster.partition_counts():
        plain_topic(cluster, topic, create)
    target = existing_topic(cluster, topic, "pass --create PARTITIONS")
    with file_records(file, options, "Sending", quiet=checked) as records:
        count = send_all(cluster, target, ((r.key, r.value) for r in records))
    log.info("sent %d messages to %s", count, topic)

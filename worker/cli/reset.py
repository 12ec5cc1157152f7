"""`shiftwatch reset`."""

import logging
import os
from typing import Any

import click

from worker.cli.flags import config_flag, kafka_flags, settings_from
from worker.errors import UsageError
from worker.kafka.cluster import Cluster
from worker.kafka.model_topic import ModelPublisher, published
from worker.kafka.resetting import check_watched, lacks_state, reset_from_now
from worker.models.binding import ANY_KEY
from worker.text import key_text

log = logging.getLogger(__name__)


@click.command()
@click.argument("key")
@click.option("--topic", required=True, help="The stream's sensor topic.")
@click.option("--hex", "is_hex", is_flag=True, help="KEY is in hexadecimal, for a binary key.")
@config_flag
@kafka_flags
def reset(key: str, topic: str, is_hex: bool, **flags: Any) -> None:
    """Make one stream start afresh at its next record, as after a sensor is replaced."""
    name = _key_bytes(key, is_hex)
    cluster = Cluster(settings_from(flags))
    check_watched(cluster, topic)
    publisher = ModelPublisher(cluster)
    publisher.reset(reset_from_now(cluster, topic, name))
    publisher.flush()
    log.info("%r on %s starts afresh at its next record", key_text(name), topic)
    if lacks_state(cluster, topic, name):
        log.warning("no checkpoint holds a stream of that key yet; check its spelling")
    _warn_of_models(cluster, topic, name)


def _warn_of_models(cluster: Cluster, topic: str, key: bytes) -> None:
    elsewhere = {m.name for m in cluster.settings.monitors if m.topics and topic not in m.topics}
    current = {(b.monitor, b.key): b.model for b, _, is_current in published(cluster) if is_current}
    for monitor in sorted({monitor for monitor, _ in current} - elsewhere):
        if model := current.get((monitor, key)):
            kind, remedy = "calibrated", "calibrate again or use `models withdraw`"
        elif model := current.get((monitor, ANY_KEY)):
            kind, remedy = "shared", "calibrate a model for this key"
        else:
            continue
        log.warning(
            "the monitor %r keeps the %s model %s for it; if the new sensor differs, %s",
            *(monitor, kind, model.id, remedy),
        )


def _key_bytes(key: str, is_hex: bool) -> bytes:
    try:
        name = bytes.fromhex(key) if is_hex else os.fsencode(key)
    except ValueError:
        raise UsageError(f"{key!r} is not hexadecimal; write two digits for each byte") from None
    if not name:
        raise UsageError("KEY is empty, and no stream has an empty key")
    return name

"""Reading alerts back."""

import logging
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

import orjson

from worker.kafka.cluster import Cluster
from worker.kafka.reading import TopicRecord, TopicScan
from worker.kafka.topics import existing_topic

log = logging.getLogger(__name__)

# A repeat comes within one checkpoint's worth of alerts, which is far fewer than this.
_IDS_REMEMBERED = 1_000_000


def read_alerts(
    cluster: Cluster, since: int | None = None, *, follow: bool = False
) -> Iterator[dict[str, Any]]:
    """Each alert once, from the record time `since` in milliseconds, or from the start."""
    advice = "`shiftwatch run` creates it; check --app-id"
    topic = existing_topic(cluster, cluster.settings.alerts, advice)
    return _distinct(TopicScan(cluster, topic, since).records(follow=follow))


def _distinct(records: Iterator[TopicRecord]) -> Iterator[dict[str, Any]]:
    seen: OrderedDict[str, None] = OrderedDict()
    for record in records:
        try:
            alert = orjson.loads(record.value or b"")
        except orjson.JSONDecodeError:
            alert = None
        if not isinstance(alert, dict) or not isinstance(alert.get("id"), str):
            log.warning("partition %d, offset %d is not an alert", record.partition, record.offset)
        elif alert["id"] not in seen:
            seen[alert["id"]] = None
            if len(seen) > _IDS_REMEMBERED:
                seen.popitem(last=False)
            yield alert

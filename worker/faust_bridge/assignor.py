"""The group's protocol for sharing partitions, in place of Faust's.

Faust's knows nothing of disks, so a restarted worker seldom gets back what it has a copy of. It
also gives partition 0 of all equally large topics to one worker, for joins that are not made here.

Workers of different releases meet in a rolling upgrade: fields may be added, and none may change.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import orjson
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)
from faust.assignor.client_assignment import ClientAssignment
from faust.assignor.partition_assignor import PartitionAssignor

from worker.faust_bridge.batch import Place
from worker.faust_bridge.sharing import Member, share_out


class Assignor(PartitionAssignor):
    """Runs on the consumer's thread. The group's leader alone calls `assign`."""

    name = "shiftwatch"
    version = 0
    copies: Callable[[], Mapping[Place, int]]

    def metadata(self, topics: set[str]) -> Any:
        owned = _by_topic(Place(*tp) for tp in self.assigned_actives())
        copies: dict[str, list[tuple[int, int]]] = {}
        for place, size in self.copies().items():
            copies.setdefault(place.topic, []).append((place.partition, size))
        said = orjson.dumps({"owned": owned, "copies": copies})
        return ConsumerProtocolMemberMetadata(self.version, sorted(topics), said)

    def assign(self, cluster: Any, member_metadata: Mapping[str, Any]) -> dict[str, Any]:
        members = {name: _member(metadata) for name, metadata in member_metadata.items()}
        topics = {topic for member in members.values() for topic in member.topics}
        sizes = {
            topic: len(cluster.partitions_for_topic(topic) or ()) or _size_by(members, topic)
            for topic in topics
        }
        return {
            name: ConsumerProtocolMemberAssignment(self.version, [*_by_topic(share).items()], b"")
            for name, share in share_out(sizes, members).items()
        }

    def on_assignment(self, assignment: Any) -> None:
        self._assignment = ClientAssignment(actives=dict(assignment.assignment), standbys={})
        self._active_tps = self._assignment.active_tps


def _member(metadata: Any) -> Member:
    said = orjson.loads(metadata.user_data)
    owned = [Place(topic, n) for topic, numbers in said["owned"].items() for n in numbers]
    copies = {Place(topic, n): size for topic, pairs in said["copies"].items() for n, size in pairs}
    return Member(metadata.subscription, owned, copies)


def _size_by(members: Mapping[str, Member], topic: str) -> int:
    """For a topic that a stale broker omits. Given to nobody, all its copies would be deleted."""
    known = (place for member in members.values() for place in (*member.owned, *member.copies))
    return max((place.partition + 1 for place in known if place.topic == topic), default=0)


def _by_topic(places: Iterable[Place]) -> dict[str, list[int]]:
    grouped: dict[str, list[int]] = {}
    for topic, partition in sorted(places):
        grouped.setdefault(topic, []).append(partition)
    return grouped

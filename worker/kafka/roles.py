"""What each kind of Shiftwatch's own topics needs of Kafka."""

from typing import NamedTuple

DEFAULT_RECORD = 2**20
LARGEST_RECORD = 8 * 2**20
"""What the changelogs and the models topic are created to take: a wide stream needs over 1 MiB."""


class Role(NamedTuple):
    """The worker creates and checks its topics by these, and so does `doctor`."""

    config: dict[str, str]
    """What a new topic gets, beyond the broker's defaults."""
    least_record: int = 0
    """Below this many bytes, the worker refuses the topic."""

    @property
    def policy(self) -> str:
        """The right cleanup.policy."""
        return self.config.get("cleanup.policy", "delete")

    @property
    def usual_record(self) -> int:
        """The max.message.bytes to advise."""
        return int(self.config.get("max.message.bytes", DEFAULT_RECORD))

    @property
    def compaction_lag(self) -> int:
        """Milliseconds for which a replaced record should stay."""
        return int(self.config.get("min.compaction.lag.ms", 0))

    def policy_fault(self, policy: str) -> str | None:
        """What is wrong with a topic of this cleanup.policy, to follow the topic's name."""
        if self.policy == "compact" and policy != "compact":
            return f"has cleanup.policy={policy}, so Kafka deletes what the worker needs"
        if self.policy != "compact" and "compact" in policy:
            return "is compacted, so a key's next record erases its last"
        return None


_COMPACTED = {"cleanup.policy": "compact", "max.message.bytes": str(LARGEST_RECORD)}

OUTPUT = Role({})
# A restarted worker needs the models that the crashed one had, even if they have been replaced.
MODELS = Role(_COMPACTED | {"min.compaction.lag.ms": str(86_400_000)})
CHANGELOG = Role(
    _COMPACTED
    | {
        # Time for a stray record to be repaired, before it erases the true one.
        "min.compaction.lag.ms": str(60_000),
        # Kafka never compacts the active segment, so a large one slows recovery.
        "segment.bytes": str(32 * 2**20),
        "segment.ms": str(3_600_000),
        "min.cleanable.dirty.ratio": "0.1",
    },
    least_record=2**16,
)

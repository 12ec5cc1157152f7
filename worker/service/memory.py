"""Sharing `memory_limit` among the partitions."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

from worker.config.settings import Settings
from worker.pipeline.pipeline import Pipeline

log = logging.getLogger(__name__)

_MIB = 2**20
# For Python, the kernels, the clients' buffers, RocksDB, and the copies that a checkpoint makes.
_WORKER_RESERVE, _PARTITION_RESERVE = 512 * _MIB, 12 * _MIB
_LEAST_SHARE = 4 * _MIB
_KEPT, _UNSAVED, _SLACK = 7 / 8, 1 / 8, 1 / 16


class Share(NamedTuple):
    """What one partition may keep in memory."""

    streams: float = math.inf
    weight: float = math.inf
    """In bytes."""

    def is_exceeded(self, pipelines: Sequence[Pipeline]) -> bool:
        """Whether streams must be evicted."""
        return self._fraction_that_fits(pipelines) < 1

    def is_crowded(self, pipelines: Sequence[Pipeline]) -> bool:
        """Whether it is time to store the blocks and baselines that wait for a checkpoint."""
        return sum(p.cache.streams.unsaved_bytes for p in pipelines) > _UNSAVED * self.weight

    def is_wasted(self, pipelines: Sequence[Pipeline]) -> bool:
        """Whether free slots overfill it, as when most streams have moved to another kind."""
        rosters = [pipeline.cache.streams for pipeline in pipelines]
        unused = max(self._room(pipelines) - sum(roster.weight for roster in rosters), 0)
        allowed = unused + _SLACK * self.weight + _LEAST_SHARE
        return sum(roster.waste for roster in rosters) > allowed

    def keeps(self, pipelines: Sequence[Pipeline]) -> list[int]:
        """How many streams each pipeline may keep, so that the next eviction is some way off."""
        fraction = self._fraction_that_fits(pipelines)
        fraction = 1 if fraction >= 1 else _KEPT * fraction
        return [int(fraction * len(pipeline.cache.streams)) for pipeline in pipelines]

    def _room(self, pipelines: Sequence[Pipeline]) -> float:
        return max(self.weight - sum(p.fixed_weight for p in pipelines), _LEAST_SHARE)

    def _fraction_that_fits(self, pipelines: Sequence[Pipeline]) -> float:
        rosters = [pipeline.cache.streams for pipeline in pipelines]
        by_weight = self._room(pipelines) / max(sum(roster.weight for roster in rosters), 1)
        return min(by_weight, self.streams / max(sum(map(len, rosters)), 1))


class Memory:
    """What the limit leaves for streams."""

    def __init__(self, settings: Settings) -> None:
        self._streams = settings.cached_streams or math.inf
        self._free = settings.memory_limit - _WORKER_RESERVE
        self._warned = False

    def share(self, partitions: int, models_weight: int) -> Share:
        """An equal one for each of so many partitions."""
        weight = (self._free - models_weight) / partitions - _PARTITION_RESERVE
        if weight < _LEAST_SHARE and not self._warned:
            self._warned = True
            log.warning(
                "memory_limit may be exceeded: %d partitions and %d MiB of calibrated models "
                "need %d MiB more. Raise it, add workers, or calibrate with --pooled",
                partitions,
                models_weight / _MIB,
                math.ceil((_LEAST_SHARE - weight) * partitions / _MIB),
            )
        return Share(self._streams / partitions, max(weight, _LEAST_SHARE))

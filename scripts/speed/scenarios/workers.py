"""Two workers against one."""

from collections.abc import Iterator

from scripts.speed.feed import PARTITIONS
from scripts.speed.figures import Figure
from scripts.speed.fleets import Fleets
from scripts.speed.window import median_cost, speed_figures


def measure(fleets: Fleets) -> Iterator[Figure]:
    fleet = fleets.usual
    alone = median_cost(fleet.measured())
    together = fleet.window(workers=2)
    yield Figure("Partitions of the worker with fewer", min(fleet.shares), least=PARTITIONS // 2)
    yield from speed_figures("Two workers", [together])
    yield Figure("CPU a message, against one worker's", 100 * together.cost / alone, "%", most=115)

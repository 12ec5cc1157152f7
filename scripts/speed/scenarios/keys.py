"""Rate and memory with 100,000 keys, each with its own baseline."""

from collections.abc import Iterator

from scripts.speed.figures import MIB, Figure
from scripts.speed.fleets import SHORT_WARMUP, Fleets
from scripts.speed.window import median_rate, speed_figures


def measure(fleets: Fleets) -> Iterator[Figure]:
    usual, fleet = median_rate(fleets.usual_speeds()), fleets.large
    speeds = fleet.measured()
    name = f"{fleet.deployment.feed.keys:,} keys, with a warm-up of {SHORT_WARMUP}"
    yield from speed_figures(name, speeds)
    share = 100 * median_rate(speeds) / usual
    yield Figure(f"Share of the rate with {fleets.bench.keys(10_000):,} keys", share, "%", least=70)
    yield Figure("Peak memory, learning and watching", fleet.peak / MIB, "MiB", most=1536)

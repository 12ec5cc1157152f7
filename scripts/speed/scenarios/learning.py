"""100,000 new keys learn at once, from a backlog, while the worker is probed."""

from collections.abc import Iterator

from scripts.speed.figures import Figure
from scripts.speed.fleets import SHORT_WARMUP, Fleets

_PROBE_TIMEOUT = 1000  # the default of Kubernetes
_HEARTBEAT = 3


def measure(fleets: Fleets) -> Iterator[Figure]:
    fleet = fleets.large
    seconds, answers, rejoins, pause = fleets.learning[fleet]
    keys = fleet.deployment.feed.keys
    yield Figure(f"{keys:,} keys learn, with a warm-up of {SHORT_WARMUP}", seconds, "s")
    probes = f"{len(answers):,} probes"
    yield Figure("Slowest /healthz", 1000 * max(answers), "ms", most=_PROBE_TIMEOUT, note=probes)
    yield Figure("Longest pause of the event loop", pause, "s", most=_HEARTBEAT)
    yield Figure("Losses of group membership", rejoins, most=0)

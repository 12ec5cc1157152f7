"""Shiftwatch against the floor and two frameworks, on one topic and in turns."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from scripts.speed.bench import Bench
from scripts.speed.environment import peer_program
from scripts.speed.feed import PARTITIONS, Feed
from scripts.speed.figures import Figure
from scripts.speed.fleets import Fleets
from scripts.speed.peers.meter import RESULT
from scripts.speed.window import Speed, median_rate, speed_figures

_FASTEST_FLOOR = 1_500_000


class Peer(NamedTuple):
    name: str
    module: str
    lead_in: float
    seconds: float


# The frameworks' windows hold whole commits: Faust's are 2.8 s apart, and those of Quix 5 s.
_FLOOR = Peer("Floor", "floor", 1.0, 5.0)
_FAUST = Peer("Stock Faust", "stock_faust", 3.0, 8.4)
_QUIX = Peer("Quix Streams", "quix", 2.0, 10.0)


def measure(fleets: Fleets) -> Iterator[Figure]:
    bench, fleet = fleets.bench, fleets.usual
    peers: dict[Peer, list[Speed]] = {_FLOOR: [], _FAUST: [], _QUIX: []}
    for run in range(1, bench.runs + 1):
        fleet.measured(run)
        for peer, speeds in peers.items():
            speeds.append(_window(bench, peer, fleet.deployment.feed))
    for peer, speeds in peers.items():
        yield from speed_figures(peer.name, speeds)
    yield from speed_figures(f"Shiftwatch, {fleet.deployment.feed.keys:,} keys", fleet.speeds)
    ratio = {peer: median_rate(fleet.speeds) / median_rate(peers[peer]) for peer in peers}
    yield Figure("Against Quix Streams", ratio[_QUIX], "times", least=3)
    yield Figure("Against stock Faust", ratio[_FAUST], "times", least=50)
    yield Figure("Share of the floor's rate", 100 * ratio[_FLOOR], "%", least=25)


def _window(bench: Bench, peer: Peer, feed: Feed) -> Speed:
    times = (
        bench.seconds(peer.lead_in, peer.lead_in / 10),
        bench.seconds(peer.seconds, peer.seconds / 20),
    )
    if peer is _FLOOR:
        feed.rotate(int(_FASTEST_FLOOR * sum(times)) - sum(feed.ends))
    with bench.site("peer") as site:
        task = bench.cluster.bootstrap, feed.topic, PARTITIONS, site.name, site.folder / "state"
        program = peer_program("python"), "-m", f"scripts.speed.peers.{peer.module}"
        process = site.launch(peer.module, [*program, *map(str, task + times)])
        result = re.compile(f"{RESULT} (.+)\n")
        process.wait_until(lambda: result.search(process.output), "finish its window")
        return Speed(*map(float, result.findall(process.output)[0].split()))

"""Which worker gets which partition: evenly, and with as little as possible to restore."""

from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from worker.faust_bridge.batch import Place

_Edge = tuple[Hashable, Hashable, float]  # from, to, cost
_LEFT_OVER = object()


class Member(NamedTuple):
    """What a worker says of itself when it joins."""

    topics: Collection[str]
    owned: Collection[Place]
    """Until this rebalance."""
    copies: Mapping[Place, int]
    """The bytes of each partition's state on its disk."""


def share_out(sizes: Mapping[str, int], members: Mapping[str, Member]) -> dict[str, list[Place]]:
    """Each member's partitions. `sizes` has the number of partitions of each topic.

    Topics differ in traffic, so each is divided evenly by itself, and what the divisions leave
    over is divided evenly too. That is a flow: a partition goes to one member's share of its
    topic, and each share may pass one extra on to the member, at a price that rises with each.
    """
    choices: list[tuple[Place, str, float]] = []
    extras: list[_Edge] = []
    supplies: dict[Hashable, int] = {}
    for topic, size in sorted(sizes.items()):
        takers = {name: m for name, m in sorted(members.items()) if topic in m.topics}
        if takers and size:
            places = [Place(topic, number) for number in range(size)]
            choices += _worths(places, takers)
            supplies |= dict.fromkeys(places, 1)
            supplies |= {(topic, name): -(size // len(takers)) for name in takers}
            extras += [((topic, name), name, 0.0) for name in takers]
    shares: dict[str, list[Place]] = {name: [] for name in members}
    if not choices:
        return shares
    supplies[_LEFT_OVER] = -sum(supplies.values())
    price = 2.0 * sum(sizes.values())  # more than all partitions can differ in worth
    edges: list[_Edge] = [(place, (place.topic, name), -worth) for place, name, worth in choices]
    edges += extras
    edges += [(name, _LEFT_OVER, price * n) for name in sorted(members) for n in range(len(sizes))]
    for (place, name, _), taken in zip(choices, _cheapest_flow(edges, supplies), strict=False):
        if taken:
            shares[name].append(place)
    return shares


def _worths(places: list[Place], takers: Mapping[str, Member]) -> list[tuple[Place, str, float]]:
    """Each of a topic's partitions to each taker: 1 for owning it, and up to 1 for a copy."""
    largest = max(member.copies.get(place, 0) for member in takers.values() for place in places)
    owned = {(place, name) for name, member in takers.items() for place in member.owned}
    return [
        (place, name, ((place, name) in owned) + member.copies.get(place, 0) / max(largest, 1))
        for place in places
        for name, member in takers.items()
    ]


def _cheapest_flow(edges: list[_Edge], supplies: Mapping[Hashable, int]) -> list[bool]:
    """Which edges to use, each for one unit. The simplex method ends on whole numbers here."""
    rows: dict[Hashable, int] = {}
    ends = [rows.setdefault(node, len(rows)) for edge in edges for node in edge[:2]]
    signs, columns = np.tile([1, -1], len(edges)), np.arange(len(edges)).repeat(2)
    result = linprog(
        [cost for _, _, cost in edges],
        A_eq=coo_array((signs, (ends, columns))),
        b_eq=[supplies.get(node, 0) for node in rows],
        bounds=(0, 1),
        method="highs-ds",
        options={"presolve": False},  # it costs more than it saves
    )
    return list(result.x > 0.5)

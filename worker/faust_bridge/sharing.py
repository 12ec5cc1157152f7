"""Which worker gets which partition: evenly, and with as little as possible to restore."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from worker.faust_bridge.batch import Place

_OUTWEIGHS = 10.0  # more than any partition is worth to a worker
_TIE = 1e-3


class Member(NamedTuple):
    """What a worker says of itself when it joins."""

    topics: Collection[str]
    owned: Collection[Place]
    """Until this rebalance."""
    copies: Mapping[Place, int]
    """The bytes of each partition's state on its disk."""


def share_out(sizes: Mapping[str, int], members: Mapping[str, Member]) -> dict[str, list[Place]]:
    """Each member's partitions. `sizes` has the number of partitions of each topic.

    Topics differ in traffic, so each is divided evenly by itself. What a division leaves over
    goes to those who have had the least left over from other topics.
    """
    shares: dict[str, list[Place]] = {name: [] for name in members}
    extras = Counter[str]()
    for topic, size in sorted(sizes.items()):
        takers = {name: m for name, m in sorted(members.items()) if topic in m.topics}
        if takers and size:
            owners = _owners([Place(topic, number) for number in range(size)], takers, extras)
            for place, name in owners.items():
                shares[name].append(place)
            counts = Counter(owners.values())
            extras.update(name for name in takers if counts[name] > size // len(takers))
    return shares


def _owners(
    places: list[Place], takers: Mapping[str, Member], extras: Mapping[str, int]
) -> dict[Place, str]:
    """An assignment of one topic's partitions to seats, of which each taker's last is optional."""
    names, seats = list(takers), len(places) // len(takers) + 1
    worth = np.array([[m.copies.get(p, 0) for m in takers.values()] for p in places], dtype=float)
    worth /= max(worth.max(), 1)
    for column, member in enumerate(takers.values()):
        owned = set(member.owned)
        worth[:, column] += [place in owned for place in places]
    worth = worth.repeat(seats, axis=1)
    # Among equals, an extra goes to whoever owns least, who has none of a later topic to give up.
    worth[:, seats - 1 :: seats] -= [
        _OUTWEIGHS * (1 + extras[name]) + _TIE * len(takers[name].owned) / (1 + len(places))
        for name in names
    ]
    rows, columns = linear_sum_assignment(worth, maximize=True)
    return {places[row]: names[column // seats] for row, column in zip(rows, columns, strict=True)}

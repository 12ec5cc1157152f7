"""Pumps that run for ever. In turn each develops a fault, and at its next turn is repaired."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from worker.demo import sensors
from worker.demo.fleet import FLEET, Change

_FAULTS = [pump.change for pump in FLEET if pump.change]
# Beyond the warm-up, a worker needs time to find the change and let the stream settle.
_SETTLING = 200


class Moment(NamedTuple):
    """One sample of every pump."""

    readings: Floats
    planted: tuple[int, Change] | None
    """The pump that changes with this sample, and how."""


def pump_keys(pumps: int) -> list[str]:
    """The demo's names, which do not depend on the size of the fleet."""
    return [f"pump-{number:02}" for number in range(1, pumps + 1)]


def moments(pumps: int, seed: int, gap: int, warmup: int) -> Iterator[Moment]:
    """Changes are `gap` samples apart, or more if a worker could still be learning the pump."""
    rng = np.random.default_rng(seed)
    levels = sensors.own_levels(rng, pumps)
    shifts, gains = np.zeros_like(levels), np.ones_like(levels)
    steady_since = [0] * pumps
    turn = due = 0
    for index in count():
        (lap, pump), planted = divmod(turn, pumps), None
        if index >= max(due, steady_since[pump] + warmup + _SETTLING):
            change = _FAULTS[(pump + lap // 2) % len(_FAULTS)]._replace(start=index)
            if lap % 2:
                change = Change(f"{change.channel} is repaired", index, change.channel)
            place = pump, sensors.CHANNELS.index(change.channel)
            shifts[place], gains[place] = change.shift, change.gain
            steady_since[pump], turn, due, planted = index, turn + 1, index + gap, (pump, change)
        yield Moment(sensors.readings(levels, sensors.noise(rng, pumps) * gains + shifts), planted)

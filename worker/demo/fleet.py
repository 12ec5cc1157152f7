"""A simulated fleet of pumps, some of which go wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from worker.demo import sensors

REFERENCE_ROWS = 2500
LIVE_ROWS = 1000

_START = 1_772_366_400


class Change(NamedTuple):
    """From sample `start` on, a channel is moved and widened, in units of its noise."""

    story: str
    start: int
    channel: str
    shift: float = 0.0
    gain: float = 1.0


@dataclass(frozen=True)
class Pump:
    """One stream."""

    key: str
    change: Change | None = None
    has_reference: bool = True


FLEET = (
    Pump("pump-01"),
    Pump("pump-02", Change("pressure drops 3 sd", 300, "pressure", shift=-3)),
    Pump("pump-03"),
    Pump("pump-04", Change("vibration 4x as noisy", 420, "vibration", gain=4)),
    Pump("pump-05"),
    Pump("pump-06", Change("temperature up 1.5 sd", 550, "temperature", shift=1.5)),
    Pump("pump-07"),
    Pump("pump-08", Change("flow drops 6 sd", 610, "flow", shift=-6)),
    Pump("pump-09", has_reference=False),
    Pump("pump-10", Change("vibration up 3 sd", 760, "vibration", shift=3), has_reference=False),
)


def messages(seed: int, *, live: bool) -> Iterator[tuple[bytes, bytes]]:
    """Keys and values of the live or the reference data, a reading a second from each pump."""
    pumps = [pump for pump in FLEET if live or pump.has_reference]
    series = [_readings(pump, seed, live=live).tolist() for pump in pumps]
    start = _START if live else _START - REFERENCE_ROWS
    for second, readings in enumerate(zip(*series, strict=True)):
        for pump, values in zip(pumps, readings, strict=True):
            yield pump.key.encode(), sensors.message(start + second, values)


def _readings(pump: Pump, seed: int, *, live: bool) -> Floats:
    rng = np.random.default_rng([FLEET.index(pump), seed])
    own_level = sensors.own_levels(rng, 1)
    noise = sensors.noise(rng, REFERENCE_ROWS + LIVE_ROWS)
    noise = noise[REFERENCE_ROWS:] if live else noise[:REFERENCE_ROWS]
    if live and (change := pump.change):
        affected = noise[change.start :, sensors.CHANNELS.index(change.channel)]
        affected[:] = affected * change.gain + change.shift
    return sensors.readings(own_level, noise)

"""Synthetic healthy streams, which can be continued from any past, and a step to plant in them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from scipy.signal import lfilter

from detectors.arrays import Floats

STEP_DEVIATIONS = 3


class Stream(ABC):
    """A process whose channels have independent noise."""

    @property
    def deviation(self) -> float:
        """A channel's marginal standard deviation."""
        return 1.0

    @abstractmethod
    def after(self, past: Floats, rows: int, rng: np.random.Generator) -> Floats:
        """The rows that follow `past`, which is all of the stream so far and may be empty."""

    def start(self, rows: int, channels: int, rng: np.random.Generator) -> Floats:
        """The first rows of a stream, already in its steady state."""
        return self.after(np.empty((0, channels)), rows, rng)

    def with_step(self, rows: Floats, at: int, channel: int) -> Floats:
        """A copy in which one channel's readings are raised from row `at` on."""
        stepped = rows.copy()
        stepped[at:, channel] += STEP_DEVIATIONS * self.deviation
        return stepped


@dataclass(frozen=True)
class Autoregressive(Stream):
    """Gaussian AR(1) of unit variance; independent at 0."""

    coefficient: float

    def after(self, past: Floats, rows: int, rng: np.random.Generator) -> Floats:
        a, channels = self.coefficient, past.shape[1]
        latest = past[-1:] if len(past) else rng.standard_normal((1, channels))
        shocks = math.sqrt(1 - a * a) * rng.standard_normal((rows, channels))
        return np.ascontiguousarray(lfilter([1], [1, -a], shocks, axis=0, zi=a * latest)[0])


@dataclass(frozen=True)
class StudentT(Stream):
    """Independent readings with heavy tails."""

    freedom: float

    @property
    def deviation(self) -> float:
        return math.sqrt(self.freedom / (self.freedom - 2))

    def after(self, past: Floats, rows: int, rng: np.random.Generator) -> Floats:
        return rng.standard_t(self.freedom, (rows, past.shape[1]))


class Quantised(Stream):
    """Standard normal readings, rounded to whole numbers."""

    @property
    def deviation(self) -> float:
        return math.sqrt(1 + 1 / 12)  # Sheppard's correction

    def after(self, past: Floats, rows: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((rows, past.shape[1])).round()


@dataclass(frozen=True)
class Held(Stream):
    """Standard normal readings, each repeated for `samples` rows."""

    samples: int

    def after(self, past: Floats, rows: int, rng: np.random.Generator) -> Floats:
        repeated = len(past) % self.samples
        reading_of = (repeated + np.arange(rows)) // self.samples
        readings = rng.standard_normal((reading_of[-1] + 1, past.shape[1]))
        if repeated:
            readings[0] = past[-1]
        return readings[reading_of]


@dataclass(frozen=True)
class Cycle(Stream):
    """A sine in standard normal noise. The channels' phases are spread over the period."""

    period: int
    amplitude: float

    @property
    def deviation(self) -> float:
        return math.sqrt(1 + self.amplitude**2 / 2)

    def after(self, past: Floats, rows: int, rng: np.random.Generator) -> Floats:
        channels = past.shape[1]
        elapsed = (len(past) + np.arange(rows)) / self.period
        turns = elapsed[:, None] + np.arange(channels) / channels
        cycle: Floats = self.amplitude * np.sin(2 * np.pi * turns)
        return cycle + rng.standard_normal((rows, channels))


INDEPENDENT = Autoregressive(0.0)
HELD = Held(10)
DAILY = Cycle(period=288, amplitude=3.0)
STREAMS: Mapping[str, Stream] = MappingProxyType(
    {
        "independent": INDEPENDENT,
        "AR(1) 0.5": Autoregressive(0.5),
        "AR(1) 0.9": Autoregressive(0.9),
        "AR(1) 0.99": Autoregressive(0.99),
        "Student t(3)": StudentT(3),
        "quantised": Quantised(),
        "sample-and-hold": HELD,
        "daily cycle": DAILY,
    }
)

"""What every detector offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.dimension import effective_dimension
from detectors.parameters import require_choice
from detectors.preprocessing.apply import SETTLING


class Slots(NamedTuple):
    """Streams that share a detector and a number of channels. A stream's slot is its row."""

    fitted: Bytes
    """One row for each result of `Detector.fit`; streams may share a row.

    Rows may be cut to `Detector.step_size`. A stream that needs the rest is then not scored.
    """
    fitted_row: Ints
    """For each slot, its row of `fitted`."""
    thresholds: Floats
    states: Bytes
    """For each slot, `Detector.state_size` bytes. All zeros is a stream with no past at all."""


class Scores(NamedTuple):
    """A detector's output, one entry per sample."""

    statistic: Floats
    span: Ints
    """How many samples, up to and including this one, seem to come after the change."""


class Twin(NamedTuple):
    """A detector on Gaussian channels, whose threshold, times `factor`, is wanted."""

    detector: "Detector"
    channels: int
    factor: float = 1.0


@dataclass(frozen=True)
class Detector(ABC):
    """A method and its parameters. It holds no data, so equal detectors can share a batch.

    Samples are preprocessed float32 rows. A stream's scores are the same, bit for bit, however its
    samples are cut into batches and wherever its state is saved and restored.
    """

    name: ClassVar[str]
    thresholds: ClassVar[tuple[str, ...]] = ("simulated", "formula")
    effort: ClassVar[int] = 1
    """How many times the usual number of samples a threshold is simulated from."""
    takes_levels: ClassVar[bool] = False
    """Whether it takes levels in time order, with NaN for no news, in place of innovations."""
    settling: ClassVar[int] = SETTLING
    """Samples after an alert that are not watched. One that takes levels is still given them."""

    threshold: str = field(default="simulated", kw_only=True)
    """Where the threshold comes from: a simulation, or the paper's `formula`."""

    def __post_init__(self) -> None:
        require_choice("threshold", self.threshold, self.thresholds)

    @property
    @abstractmethod
    def horizon(self) -> int:
        """The greatest span that `step` reports."""

    @property
    def memory(self) -> int:
        """About how many healthy samples the statistic takes to reach its steady state."""
        return self.horizon

    @property
    def spacing(self) -> int:
        """The fewest samples within which a simulation must not draw a row twice.

        A kernel takes a repeat for an extreme coincidence, which raises the threshold. But rows
        drawn apart from a short reference are too evenly mixed, which lowers it.
        """
        return self.horizon

    @property
    @abstractmethod
    def fit_rows(self) -> int:
        """The reference rows that `fit` has use for."""

    @property
    def most_categorical(self) -> int:
        """How many of a stream's channels may hold labels."""
        return 0

    @property
    def takes_faults(self) -> bool:
        """Whether `fit_to_fault` makes use of the examples."""
        return False

    def sized_for(self, rows: int) -> Self:
        """This detector, shrunk if need be to fit on `rows` rows. ValueError if it cannot be."""
        return self

    @abstractmethod
    def fitted_size(self, channels: int) -> int:
        """The length of what `fit` returns; a multiple of 8."""

    def step_size(self, channels: int) -> int:
        """The leading bytes of a fit that `step` and `blame` read for a stream that has a past."""
        return self.fitted_size(channels)

    @abstractmethod
    def state_size(self, channels: int) -> int:
        """The bytes of one stream's live state; a multiple of 8."""

    @abstractmethod
    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        """All that `step` needs to know of healthy data."""

    @abstractmethod
    def check_fit(self, fitted: Bytes, channels: int) -> None:
        """Raise ValueError if these stored bytes, of the right length, are not safe to use."""

    def fit_to_fault(
        self, reference: Float32s, fault: Float32s, rng: np.random.Generator
    ) -> tuple[Self, Bytes]:
        """As `fit`, aimed at a known change, with the detector whose layout the result has."""
        return self, self.fit(reference, rng)

    def formula_threshold(self, fitted: Bytes, reference: Float32s, arl: float) -> float:
        """The threshold that the paper gives for this budget."""
        raise ValueError(f"{self.name} has no formula for its threshold")

    def tabled_threshold(self, reference: Float32s, arl: float) -> float:
        """For a detector that takes levels: the threshold that was simulated beforehand."""
        raise ValueError(f"{self.name} has no table of thresholds")

    def gaussian_twin(self, fitted: Bytes, reference: Float32s, arl: float) -> Twin:
        """What to simulate in place of this fit, so that many streams share the simulation."""
        return Twin(self, effective_dimension(reference))

    def start(self, fitted: Bytes, channels: int) -> Bytes:
        """The state of a stream that comes under a model.

        A method that compares a stream with its own past takes the reference for that past.
        """
        return np.zeros(self.state_size(channels), np.uint8)

    def carry_on(self, fitted: Bytes, channels: int) -> Bytes:
        """As `start`, for a stream whose next sample directly follows the reference."""
        return self.start(fitted, channels)

    def restart(self, state: Bytes, channels: int) -> Bytes:
        """What `state` becomes after an alert: as a rule no past, which may no longer hold."""
        return np.zeros(self.state_size(channels), np.uint8)

    def resume(self, fitted: Bytes, state: Bytes, chosen: Bools) -> Bytes:
        """As `restart`, after a crossing by a known change that goes on in the chosen channels."""
        return self.restart(state, len(chosen))

    @abstractmethod
    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        """Apply each sample, in order, to the stream in slot `slot_of[i]`.

        A stream stops at the first sample whose statistic reaches its threshold. Its later
        samples in this batch are not applied, and their statistic is NaN.
        """

    def blame(self, fitted: Bytes, state: Bytes, channels: int) -> Floats | None:
        """Each channel's weight in the last statistic, if the method can tell."""
        return None

    def save(self, state: Bytes, channels: int) -> bytes:
        """The part of a state that cannot be rebuilt; no longer than the state."""
        return state.tobytes()

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        """The state that `save` was given. ValueError if `saved` does not fit, or is unsound."""
        if len(saved) != self.state_size(channels):
            raise self._misfit()
        return np.frombuffer(saved, np.uint8).copy()

    def _misfit(self) -> ValueError:
        return ValueError(f"the saved state is not that of {self}")

    def require_categorical(self, count: int) -> None:
        """Raise ValueError unless so many channels may hold labels."""
        if count > self.most_categorical:
            advice = f"use the detector l2 alone, with at least {count + 1} histograms"
            raise ValueError(f"{self.name} cannot watch {count} categorical channels; {advice}")

    def single(self, fitted: Bytes, channels: int) -> Slots:
        """One stream with no past, in slot 0, that no threshold stops."""
        state = np.zeros((1, self.state_size(channels)), np.uint8)
        return Slots(np.array([fitted]), np.zeros(1, np.int64), np.full(1, np.inf), state)

    def statistics(self, fitted: Bytes, samples: Float32s) -> Floats:
        """The statistic after each sample of a stream with no past."""
        stream = self.single(fitted, samples.shape[1])
        return self.step(stream, np.zeros(len(samples), np.int64), samples).statistic

    def state_after(self, fitted: Bytes, samples: Float32s) -> Bytes:
        """The state of a stream whose whole past is these samples."""
        stream = self.single(fitted, samples.shape[1])
        self.step(stream, np.zeros(len(samples), np.int64), samples)
        state: Bytes = stream.states[0]
        return state

"""What every detector offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from detectors.arrays import Bytes, Float32s, Floats, Ints


class Slots(NamedTuple):
    """Streams that share a detector and a number of channels. A stream's slot is its row."""

    fitted: Bytes
    """One row for each result of `Detector.fit`; streams may share a row."""
    fitted_row: Ints
    """For each slot, its row of `fitted`."""
    thresholds: Floats
    states: Bytes
    """For each slot, `Detector.state_size` bytes. All zeros is a stream with no sample yet."""


class Scores(NamedTuple):
    """A detector's output, one entry per sample."""

    statistic: Floats
    span: Ints
    """How many samples, up to and including this one, seem to come after the change."""


@dataclass(frozen=True)
class Detector(ABC):
    """A method and its parameters. It holds no data, so equal detectors can share a batch.

    Samples are standardised, finite float32 rows. A stream's scores are the same, bit for bit,
    however its samples are cut into batches and wherever its state is saved and restored.
    """

    name: ClassVar[str]

    @property
    @abstractmethod
    def horizon(self) -> int:
        """The greatest span that `step` reports."""

    @property
    @abstractmethod
    def fit_rows(self) -> int:
        """The reference rows that `fit` needs."""

    @abstractmethod
    def sized_for(self, rows: int) -> Self:
        """This detector, shrunk if need be to fit on `rows` rows. ValueError if it cannot be."""

    @abstractmethod
    def fitted_size(self, channels: int) -> int:
        """The length of what `fit` returns; a multiple of 8."""

    @abstractmethod
    def state_size(self, channels: int) -> int:
        """The bytes of one stream's live state; a multiple of 8."""

    @abstractmethod
    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        """All that `step` needs to know of healthy data."""

    @abstractmethod
    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        """Apply each sample, in order, to the stream in slot `slot_of[i]`.

        A stream stops at the first sample whose statistic reaches its threshold. Its later
        samples in this batch are not applied, and their statistic is NaN.
        """

    @abstractmethod
    def save(self, state: Bytes, channels: int) -> bytes:
        """The part of a state that cannot be rebuilt; no longer than the state."""

    @abstractmethod
    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        """The state that `save` was given. ValueError if `saved` does not fit."""

    def single(self, fitted: Bytes, channels: int) -> Slots:
        """One fresh stream, in slot 0, that no threshold stops."""
        state = np.zeros((1, self.state_size(channels)), np.uint8)
        return Slots(np.array([fitted]), np.zeros(1, np.int64), np.full(1, np.inf), state)

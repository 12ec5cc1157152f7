"""Every method by name, fitted to references that are the same for all of them."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detectors import DETECTORS
from detectors.arrays import Floats
from detectors.registry import DEFAULT_DETECTOR
from scripts.evaluation import product
from scripts.evaluation.peers import PEERS
from scripts.evaluation.streams import STREAMS, Stream
from scripts.evaluation.watching import Baseline, Watcher

METHODS = tuple(dict.fromkeys([DEFAULT_DETECTOR, *DETECTORS, *PEERS]))
ARL = 10_000
"""The budget, wherever no other is named."""


class Case(NamedTuple):
    """A healthy stream, and how it is watched."""

    stream: str
    """A name in `STREAMS`."""
    channels: int
    baseline: Baseline
    arl: int = ARL


class Fitted(NamedTuple):
    """A method that has seen one reference."""

    watch: Watcher
    stream: Stream
    reference: Floats
    rng: np.random.Generator

    def healthy(self, rows: int) -> Floats:
        """A new continuation of the reference."""
        return self.stream.after(self.reference, rows, self.rng)


def fit(method: str, reference: Floats, arl: float, *, calibrated: bool, seed: int = 0) -> Watcher:
    """One of `METHODS`, ready to watch what follows `reference`."""
    if method in PEERS:
        return PEERS[method].fit(reference, arl)
    return product.fit(method, reference, arl, calibrated=calibrated, seed=seed)


def fits(method: str, case: Case, references: int, seed: int = 0) -> Iterator[Fitted]:
    """The method on independent references, whose data depend on the case and the seed alone."""
    stream, (rows, calibrated) = STREAMS[case.stream], case.baseline
    entropy = [seed, zlib.crc32(case.stream.encode()), case.channels, rows, case.arl]
    for number in range(references):
        rng = np.random.default_rng([*entropy, number])
        reference = stream.start(rows, case.channels, rng)
        watch = fit(method, reference, case.arl, calibrated=calibrated, seed=number)
        yield Fitted(watch, stream, reference, rng)

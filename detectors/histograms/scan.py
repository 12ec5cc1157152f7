"""The offline scan: whether a finished recording holds a change. Sections IV-A and VI-B."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints
from detectors.histograms.binning import shares
from detectors.l2 import WeightedL2
from detectors.parameters import require_number
from detectors.preprocessing.fitting import standardised
from detectors.reference import checked_rows

_MOST_PIECES = 200
_SHUFFLES_PER_ALARM = 10


class Scan(NamedTuple):
    """What a scan found."""

    statistic: float
    """The largest Mχ of equation (2) over the splits."""
    threshold: float
    change_index: int
    """The first row after the split with that statistic."""

    @property
    def changed(self) -> bool:
        """Whether the recording holds a change."""
        return self.statistic > self.threshold


def scan(
    recording: ArrayLike,
    detector: WeightedL2 | None = None,
    *,
    level: float = 0.05,
    categorical: Sequence[int] = (),
    seed: int = 0,
) -> Scan:
    """Test independent rows for a change, with a chance `level` of finding one that is not there.

    The detector gives the bins, and in `min_window` the fewest rows on either side of a split. Its
    `simulated` threshold shuffles the recording; its `formula` is Propositions 1 and 4.
    """
    detector = detector or WeightedL2()
    require_number("level", level, 1e-4, 0.5)
    table = checked_rows(recording, 2 * detector.min_window + 2, [detector], categorical)
    rows = standardised(table, categorical)
    rng = np.random.default_rng(seed)
    symbols = detector.binning_for(rows, rng).symbols(rows)
    # A long recording is split between pieces only, and its oldest few rows are left out.
    piece = math.ceil(len(rows) / _MOST_PIECES)
    pieces, skipped = divmod(len(rows), piece)
    hits = symbols[skipped:, :, None] == np.arange(detector.bins)
    counts = hits.reshape(pieces, piece, -1).sum(axis=1, dtype=np.float64)
    margin = min(max(math.ceil(detector.min_window / piece), 2), pieces // 2)
    splits = np.arange(margin, pieces - margin + 1)
    found = _statistics(counts, splits) / piece
    if detector.threshold == "formula":
        threshold = math.sqrt(8 * len(splits) / level * _ceiling(shares(symbols, detector.bins)))
    else:
        shuffles = range(math.ceil(_SHUFFLES_PER_ALARM / level) - 1)
        peaks = [_statistics(rng.permutation(counts), splits).max() / piece for _ in shuffles]
        threshold = float(np.sort(peaks)[-_SHUFFLES_PER_ALARM])
    return Scan(float(found.max()), threshold, int(skipped + piece * splits[found.argmax()]))


def _ceiling(p: Floats) -> float:
    """Σp² of inequality (3), for a sum of histograms however they depend on each other."""
    return float(np.sqrt(np.square(p).sum(axis=1)).sum() ** 2)


def _statistics(counts: Floats, splits: Ints) -> Floats:
    """Mχ at each split of the pieces, with each side cut into two equal halves."""
    running = np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])
    left, right = splits // 2, (len(counts) - splits) // 2
    cuts = splits - 2 * left, splits - left, splits, splits + right, splits + 2 * right
    lengths = np.array([left, left, right, right])[:, :, None]
    e, e_next, f, f_next = np.diff(running[np.array(cuts)], axis=0) / lengths
    found: Floats = 2 * left * right / (left + right) * ((e - f) * (e_next - f_next)).sum(axis=1)
    return found

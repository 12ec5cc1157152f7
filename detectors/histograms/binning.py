"""From samples to symbols: a label's own bin, or the quantile bin of a projection."""

from typing import NamedTuple, Self

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats
from detectors.compiled import compiled
from detectors.linear import project
from detectors.preprocessing.apply import LEAST_LABEL

# In standard units. Projections closer than this are one value, apart by rounding alone.
_TIE = 1e-4


class Binning(NamedTuple):
    """A column of `directions`, and a row of the rest, for each histogram."""

    directions: Float32s
    edges: Float32s
    """Rising, padded with infinity. If categorical, its labels; the last bin takes all others."""
    categorical: Bools

    @classmethod
    def fit(cls, reference: Float32s, numeric_directions: Floats, bins: int) -> Self:
        """A histogram for each categorical channel, and one for each direction in the others."""
        labelled = categorical_channels(reference)
        labels = int(labelled.sum())
        directions = np.zeros((len(labelled), labels + numeric_directions.shape[1]), np.float32)
        directions[labelled, :labels] = np.eye(labels)
        directions[~labelled, labels:] = numeric_directions
        edges = np.full((directions.shape[1], bins - 1), np.inf, np.float32)
        for h, values in enumerate((reference @ directions).T):
            found = (_commonest if h < labels else _quantile_edges)(values, bins)
            edges[h, : len(found)] = found
        return cls(directions, edges, np.arange(len(edges)) < labels)

    def flat(self) -> Float32s:
        """The form that `find_bins` takes."""
        return np.concatenate([part.ravel() for part in self], dtype=np.float32)

    @classmethod
    def from_flat(cls, flat: Float32s, channels: int, histograms: int) -> Self:
        """What `flat` was given."""
        directions, edges, categorical = np.split(flat, [channels * histograms, -histograms])
        return cls(directions.reshape(channels, -1), edges.reshape(histograms, -1), categorical > 0)

    def symbols(self, rows: Float32s) -> Bytes:
        """Each row's bin in each histogram."""
        out = np.empty((len(rows), len(self.edges)), np.uint8)
        _find_all(self.flat(), np.ascontiguousarray(rows), np.empty(out.shape[1], np.float32), out)
        return out


def categorical_channels(reference: Float32s) -> Bools:
    """Which channels of standardised rows hold labels."""
    found: Bools = reference[0] >= LEAST_LABEL
    return found


def shares(symbols: Bytes, bins: int) -> Floats:
    """For each histogram, the share of the rows that fall in each bin."""
    return np.array([np.bincount(column, minlength=bins) for column in symbols.T]) / len(symbols)


def _commonest(values: Float32s, bins: int) -> Float32s:
    labels, counts = np.unique(values, return_counts=True)
    return labels[np.argsort(-counts, kind="stable")[: bins - 1]]


def _quantile_edges(values: Float32s, bins: int) -> Float32s:
    """Edges between values, never on one. Those that ties leave over fence the range in."""
    values = np.sort(values)
    gaps = np.flatnonzero(np.diff(values) > _TIE)
    if len(gaps) >= bins:
        wanted = np.arange(1, bins) * len(values) / bins - 1
        gaps = np.unique(gaps[np.abs(gaps - wanted[:, None]).argmin(axis=1)])
    edges = (values[gaps] + values[gaps + 1]) / 2
    fences = np.array([values[-1] + 0.5, values[0] - 0.5])
    return np.sort(np.append(edges, fences)[: bins - 1])


@compiled
def find_bins(flat: Float32s, sample: Float32s, projected: Float32s, out: Bytes) -> None:
    """Set out[h] to the sample's bin in histogram h. `projected` is room for as many values."""
    histograms = len(out)
    project(flat, sample, projected)
    rest = flat[histograms * len(sample) :]
    size = len(rest) // histograms - 1
    for h in range(histograms):
        edges, value = rest[h * size : (h + 1) * size], projected[h]
        if rest[histograms * size + h]:
            found = size
            for j in range(size):
                found = j if edges[j] == value else found
        else:
            found = 0
            for j in range(size):
                found += edges[j] <= value
        out[h] = found


@compiled
def _find_all(flat: Float32s, rows: Float32s, projected: Float32s, out: Bytes) -> None:
    for i in range(len(rows)):
        find_bins(flat, rows[i], projected, out[i])

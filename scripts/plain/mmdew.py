"""Algorithm 1 of Kalinke, Heyden, Gntuni, Fouché and Böhm."""

from collections.abc import Iterator

import numpy as np

from detectors import Mmdew
from detectors.arrays import Bytes, Float32s, Floats
from detectors.draws import draw
from detectors.kernel import bandwidth_of
from detectors.steps.mmdew import unpack
from scripts.plain.kernel import gaussian


class Windows:
    """Oldest first. `sums` and `terms` have a row and a column for each window."""

    def __init__(self, detector: Mmdew, bandwidth: float) -> None:
        self.detector, self.bandwidth, self.counter = detector, bandwidth, 0
        self.sizes: list[int] = []
        self.kept: list[Float32s] = []
        self.sums: Floats = np.zeros((0, 0))
        self.terms: Floats = np.zeros((0, 0))

    def insert(self, sample: Float32s) -> None:
        """Lines 5 to 10."""
        self.sizes.append(1)
        self.kept.append(sample[None])
        self.sums, self.terms = np.pad(self.sums, (0, 1)), np.pad(self.terms, (0, 1))
        for j, rows in enumerate(self.kept):
            self.sums[j, -1] = self.sums[-1, j] = gaussian(rows, sample, self.bandwidth).sum()
            self.terms[j, -1] = self.terms[-1, j] = len(rows)

    def splits(self) -> Iterator[tuple[float, int, int]]:
        """MMD², m and n at each split, the newest first."""
        for s in range(len(self.sizes) - 1, 0, -1):
            parts = np.s_[:s, :s], np.s_[s:, s:], np.s_[:s, s:]
            xx, yy, xy = (self.sums[part].sum() / self.terms[part].sum() for part in parts)
            yield xx + yy - 2 * xy, sum(self.sizes[:s]), sum(self.sizes[s:])

    def merge(self) -> None:
        """Lines 15 to 17, and the cap on the number of windows."""
        while len(self.sizes) > 1 and self.sizes[-1] == self.sizes[-2]:
            size, level = 2 * self.sizes.pop(), self.sizes[-1].bit_length()
            if level == self.detector.levels:
                self.kept, self.sums, self.terms = (
                    self.kept[1:],
                    self.sums[1:, 1:],
                    self.terms[1:, 1:],
                )
                return
            rows = np.vstack(self.kept[-2:])
            if self.detector.subsample:
                rows = self._subsample(rows, max(level, self.detector.min_window))
            self.sizes[-1], self.kept[-2:] = size, [rows]
            joining = np.eye(len(self.sizes))[:, [*range(len(self.sizes)), -1]]
            self.sums, self.terms = (
                joining @ self.sums @ joining.T,
                joining @ self.terms @ joining.T,
            )

    def _subsample(self, rows: Float32s, wanted: int) -> Float32s:
        if wanted >= len(rows):
            return rows
        taken: list[int] = []
        for j in range(len(rows)):
            if draw(self.counter + j, len(rows) - j) < wanted - len(taken):
                taken.append(j)
        self.counter += len(rows)
        return rows[taken]


def scores(
    detector: Mmdew, fitted: Bytes, samples: Float32s, started: bool
) -> Iterator[tuple[float, int]]:
    """The statistic at the best split, and the samples after that split."""
    (decay, mean, deviation), history = unpack(detector.shape(samples.shape[1]), fitted)
    windows = Windows(detector, bandwidth_of(decay))
    for row in history if started else ():
        windows.insert(row)
        windows.merge()
    for sample in samples:
        windows.insert(sample)
        ratios = {n: square / (1 / m + 1 / n) for square, m, n in windows.splits()}
        windows.merge()
        n = max(ratios, key=ratios.__getitem__, default=1)
        if detector.threshold == "formula":
            level = np.exp(-(max(np.sqrt(ratios.get(n, 0)) - 1, 0) ** 2) / 2) * max(len(ratios), 1)
            yield -np.log(level), min(n, detector.horizon)
        else:
            yield (ratios.get(n, 0) - mean) / deviation, min(n, detector.horizon)

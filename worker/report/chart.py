"""From outlines to SVG paths. x counts columns, and y runs down from 0 to `HEIGHT`."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats
from worker.report.outline import Outline
from worker.report.wording import number, pair

HEIGHT = 100
# The share of a statistic's chart that lies under the threshold, when it is far exceeded.
_KNEE = 0.6
# Labels closer than this share of the height would overlap.
_LABEL_GAP = 0.17

Scale = Callable[[Floats], Floats]
"""From values to heights between 0 and 1."""


class Chart(NamedTuple):
    """One series, ready for the template."""

    width: float
    path: str
    filled: bool
    """Whether the path is a band between extremes, and not a line through samples."""
    labels: list[tuple[float, str]]
    """The value axis: percent from the top, and text."""
    gaps: str = ""
    threshold: str = ""
    doubt: tuple[float, float] | None = None
    """The top and height of the threshold's interval."""
    compressed: bool = False


def channel_chart(outline: Outline) -> Chart:
    """Readings on a linear scale, from their least to their greatest."""
    low, high = outline.extent
    bottom, top = pair(low, high)
    labels = [(0.0, top), (100.0, bottom)] if low < high else [(50.0, top)]
    return Chart(
        outline.samples / outline.step,
        _path(outline, _linear(low, high)),
        outline.step > 1,
        labels if outline.present.any() else [],
        gaps=spans(outline.missing > 0),
    )


def statistic_chart(statistic: Outline, threshold: Outline, doubt: list[float] | None) -> Chart:
    """Linear up to the threshold, and logarithmic above it if the statistic goes far beyond."""
    least, peak = statistic.extent
    knee = threshold.extent[1]
    low = min(least, threshold.extent[0], 0.0)
    linear_top = low + (knee - low) / _KNEE
    compressed = peak > linear_top and knee > low
    high = max(peak, *(doubt or ()), low + (knee - low) * 1.2)
    scale = _bent(low, knee, high) if compressed else _linear(low, high)

    labels: list[tuple[float, str]] = []
    for value in [knee, max(peak, knee), 0.0]:
        top = 100 * (1 - float(scale(np.array(value))))
        if all(abs(top - other) > 100 * _LABEL_GAP for other, _ in labels):
            labels.append((round(top, 1), number(value)))
    band = None
    if doubt:
        lower, upper = _heights(np.array(doubt), scale).tolist()
        band = upper, lower - upper
    width, path = statistic.samples / statistic.step, _path(statistic, scale)
    limit = _steps(threshold, scale)
    return Chart(width, path, statistic.step > 1, labels, "", limit, band, compressed)


def spans(marked: NDArray[np.bool_]) -> str:
    """A rectangle of the full height over each run of marked columns."""
    return "".join(f"M{a} 0h{b - a}v{HEIGHT}H{a}z" for a, b in _runs(marked))


def _linear(low: float, high: float) -> Scale:
    half_range = high / 2 - low / 2  # halved, because the whole can overflow
    if not half_range:
        return lambda values: values * 0 + 0.5
    return lambda values: (np.clip(values, low, high) / 2 - low / 2) / half_range


def _bent(low: float, knee: float, high: float) -> Scale:
    unit = knee - low
    decades = math.log(high - low) - math.log(unit)

    def scale(values: Floats) -> Floats:
        above = np.log(np.clip(values, knee, high) - low) - math.log(unit)
        below = (np.clip(values, low, knee) - low) / unit
        return np.asarray(_KNEE * below + (1 - _KNEE) * above / decades)

    return scale


def _heights(values: Floats, scale: Scale) -> NDArray[np.int64]:
    return np.rint(HEIGHT * (1 - np.nan_to_num(scale(values)))).astype(np.int64)


def _path(outline: Outline, scale: Scale) -> str:
    """Out along the greatest values and back along the least, with a break at each gap."""
    tops, bottoms = _heights(outline.high, scale), _heights(outline.low, scale)
    parts = []
    for first, stop in _runs(outline.present > 0):
        parts.append(f"M{first}.5 {tops[first]}l0 0")  # so that a lone sample is a dot
        parts += [f" 1{rise:+}" for rise in np.diff(tops[first:stop]).tolist()]
        if outline.step > 1:
            parts.append(f" 0{bottoms[stop - 1] - tops[stop - 1]:+}")
            parts += [f"-1{rise:+}" for rise in np.diff(bottoms[first:stop][::-1]).tolist()]
            parts.append("z")
    return "".join(parts)


def _steps(outline: Outline, scale: Scale) -> str:
    """A level line that goes on through gaps, and steps where the value changes."""
    known = np.flatnonzero(outline.present)
    if not len(known):
        return ""
    heights = _heights(outline.high[known], scale)
    turns = "".join(f"H{known[i]}V{heights[i]}" for i in np.flatnonzero(np.diff(heights)) + 1)
    return f"M{known[0]} {heights[0]}{turns}H{outline.samples / outline.step:g}"


def _runs(marked: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)

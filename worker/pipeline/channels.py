"""Matching a sample's readings to a stream's channels, by name."""

import math
from array import array

from worker.models.stream_model import Layout
from worker.pipeline.decode import Sample
from worker.pipeline.records import Reason, UnusableError


def align(sample: Sample, layout: Layout) -> tuple["array[float]", int]:
    """Readings in the layout's order, NaN where missing, and how many readings were left over."""
    check_length(sample, layout)
    if sample.names == layout.channels:
        return sample.readings, 0
    unmatched = dict(zip(sample.names, sample.readings, strict=True))
    readings = array("d", [unmatched.pop(name, math.nan) for name in layout.channels])
    if len(unmatched) == len(sample.names):
        expected = ", ".join(map(repr, layout.channels[:3])) + ", …" * (len(layout.channels) > 3)
        raise UnusableError(Reason.NO_CHANNEL, f"none of the stream's channels ({expected})")
    return readings, len(unmatched)


def check_length(sample: Sample, layout: Layout) -> None:
    """Refuse an array of another length than the stream's."""
    given, expected = sample.array_length, layout.array_length
    if given != expected and given is not None and expected is not None:
        raise UnusableError(Reason.WRONG_LENGTH, f"{given} values, where the stream has {expected}")

import numpy as np
import pytest

from detectors.bounds import FINITE, FINITE_OR_NAN, NOT_NEGATIVE, POSITIVE, Bounds, Range, whole_to
from scripts.plain.bounds import keeps

RECORD = np.dtype([("double", "f8"), ("single", "f4"), ("lanes", "f4", (3,))])
VALUES = np.nan, np.inf, -np.inf, 0.0, -0.0, -1.0, 0.5, 3.0, 4.0, 1e-45, 3e38
RANGES = FINITE, FINITE_OR_NAN, NOT_NEGATIVE, POSITIVE, whole_to(3), Range(1, 3, True, True)


@pytest.mark.parametrize("count", [0, 1, 2, 5])
@pytest.mark.parametrize("guarded", RECORD.names)
def test_verdict_is_the_plain_one_wherever_a_value_lies(guarded, count):
    for allowed in RANGES:
        blank = np.ones(count, RECORD)
        bounds = Bounds(blank, {"the record": [(blank[guarded], allowed)]})
        bounds.require(blank.tobytes())
        for name in RECORD.names:
            for place in np.ndindex(blank[name].shape):
                for value in VALUES:
                    record = blank.copy()
                    record[name][place] = value
                    try:
                        bounds.require(record.tobytes())
                    except ValueError:
                        assert not keeps(record[guarded], allowed)
                    else:
                        assert keeps(record[guarded], allowed)


def test_refusal_names_the_part_or_the_length():
    blank = np.zeros(2)
    bounds = Bounds(blank, {"the head": [(blank[:1], FINITE)], "the tail": [(blank[1:], FINITE)]})
    with pytest.raises(ValueError, match="impossible values in the tail"):
        bounds.require(np.array([0, np.nan]).tobytes())
    with pytest.raises(ValueError, match="8 bytes, not 16"):
        bounds.require(bytes(8))

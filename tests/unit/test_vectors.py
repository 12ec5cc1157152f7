"""The vectors of compiled code against numpy."""

import numba
import numpy as np
import pytest

from detectors import vectors

LANES = 8
TRIPLE = np.dtype([(name, np.float32) for name in "abc"])


@numba.njit
def rotate_fields(records, start, seen):
    a, b, c = vectors.load_fields(records, start, LANES)
    vectors.store(seen, 0, b)
    vectors.store_fields(records, start, (b, c, a))


@numba.njit
def choose(a, b, out):
    x, y = vectors.load(a, 0, LANES), vectors.load(b, 0, LANES)
    vectors.store(out[0], 0, vectors.greater(x, y))
    vectors.store(out[1], 0, vectors.lesser(x, y))
    vectors.store(out[2], 0, vectors.if_greater(x, y, x + y, x - y))


@numba.njit
def rearrange(values, out):
    vector = vectors.load(values, 0, LANES)
    vectors.store(out, 0, vectors.with_first(vectors.shifted(vector), -1.0))
    vectors.store(out, LANES, vectors.part(vector, 3, 5))
    return vectors.lane_at(vector, 6)


@numba.njit
def greatest_of_five_and_of_all(values):
    five, every = vectors.load(values, 0, 5), vectors.load(values, 0, LANES)
    return vectors.greatest(five), vectors.greatest(every)


@numba.njit
def sum_in_doubles(values):
    return vectors.lane_sum(vectors.doubled(vectors.load(values, 0, LANES)))


@pytest.mark.parametrize("left", [1, LANES - 1, LANES, LANES + 1])
def test_fields_are_loaded_and_stored_up_to_the_last_record(left):
    memory = np.arange(1, 61, dtype=np.float32).reshape(-1, 3)
    expected, seen, reached = memory.copy(), np.empty(LANES, np.float32), min(left, LANES)
    rotate_fields(memory.view(TRIPLE)[: 2 + left, 0], 2, seen)
    assert seen.tolist() == [*expected[2 : 2 + reached, 1], *[0] * (LANES - reached)]
    expected[2 : 2 + reached] = np.roll(expected[2 : 2 + reached], -1, axis=1)
    np.testing.assert_array_equal(memory, expected)


def test_comparison_with_nan_takes_the_second_choice():
    a = np.float32([1, 2, 3, np.nan, 5, -np.inf, 0, -1])
    b = np.float32([2, 1, 3, 4, np.nan, 6, np.inf, -2])
    out = np.empty((3, LANES), np.float32)
    choose(a, b, out)
    expected = np.where([a > b, a < b, a > b], [a, a, a + b], [b, b, a - b])
    np.testing.assert_array_equal(out, expected)


def test_lanes_are_shifted_replaced_and_picked():
    values, out = np.arange(LANES, dtype=np.float32), np.empty(LANES + 5, np.float32)
    assert rearrange(values, out) == values[6]
    assert out.tolist() == [-1, *values[:-1], *values[3:]]


def test_greatest_is_found_with_the_first_lane_that_has_it():
    for values in np.random.default_rng(0).integers(-4, 4, (200, LANES)).astype(np.float32):
        expected = tuple((some.max(), some.argmax()) for some in (values[:5], values))
        assert greatest_of_five_and_of_all(values) == expected


def test_doubled_lanes_are_summed_in_double_precision():
    values = np.float32([2**30, 1, 2, 3, 4, 5, 6, 0.5])
    assert sum_in_doubles(values) == values.sum(dtype=np.float64)

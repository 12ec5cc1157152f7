from collections import deque

import pytest

from worker.faust_bridge.portion import Portion


def batch_times(portion, seconds_a_byte, count=60):
    """As in the worker, several batches are fetched before the first is scored."""
    fetched, times = deque([portion.size] * 8), []
    for _ in range(count):
        size = fetched.popleft()
        times.append(size * seconds_a_byte)
        portion.note(size, times[-1])
        fetched.append(portion.size)
    return times


def test_cheap_records_come_in_large_batches():
    batch_times(portion := Portion(), 2e-8)
    assert portion.size == 2**20


@pytest.mark.parametrize("seconds_a_byte", [3e-7, 1e-6, 2e-6])
def test_dear_records_come_in_short_batches(seconds_a_byte):
    batch_times(portion := Portion(), 2e-8)
    times = batch_times(portion, seconds_a_byte)[20:]
    assert 0.05 < min(times) <= max(times) < 0.15


def test_a_new_partition_starts_small():
    batch_times(portion := Portion(), 2e-8)
    portion.start_small()
    assert portion.size == Portion().size < 2**17

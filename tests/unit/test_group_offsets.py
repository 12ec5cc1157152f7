from unittest.mock import Mock

import pytest
from confluent_kafka import KafkaError, KafkaException, TopicPartition

from worker.errors import ShiftwatchError
from worker.kafka.group_offsets import group_offsets

MOVED = KafkaException(KafkaError(KafkaError.NOT_COORDINATOR))
DENIED = KafkaException(KafkaError(KafkaError.GROUP_AUTHORIZATION_FAILED))
FOUND = [TopicPartition("sensors", 0, 7)]


def offsets_after(answers, timeout=30):
    cluster, topic = Mock(timeout=timeout), Mock(partitions=1, id="now")
    cluster.reader().committed.side_effect, topic.name = answers, "sensors"
    return group_offsets(cluster, topic)


def test_offsets_are_asked_for_again_while_the_coordinator_moves():
    assert offsets_after([MOVED, MOVED, FOUND]) == {0: 7}


def test_coordinator_that_never_comes_is_an_error():
    with pytest.raises(ShiftwatchError, match="Not coordinator"):
        offsets_after([MOVED] * 3 + [FOUND], timeout=0.05)


def test_denial_is_not_asked_again():
    with pytest.raises(ShiftwatchError, match="authorization failed"):
        offsets_after([DENIED, FOUND])


class Commit:
    partition, offset = 0, 7

    def __init__(self, read):
        self._read = read

    @property
    def metadata(self):
        return self._read.decode()


@pytest.mark.parametrize("beyond", [b"", b"V1", b"\xd1\x01"])
def test_bytes_past_the_end_of_a_commits_note_do_not_count(beyond):
    assert offsets_after([[Commit(b"topic now" + beyond)]]) == {0: 7}
    assert offsets_after([[Commit(b"topic old" + beyond)]]) == {}

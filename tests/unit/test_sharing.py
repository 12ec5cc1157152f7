"""Who gets which partition, and what stays on a worker's disk."""

import itertools
import random
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import pytest
from aiokafka.coordinator.protocol import ConsumerProtocolMemberMetadata

from worker.faust_bridge.assignor import Assignor
from worker.faust_bridge.batch import Place
from worker.faust_bridge.copies import Copies
from worker.faust_bridge.rocks import Rocks
from worker.faust_bridge.sharing import Member, share_out


def owners_of(sizes, shares):
    return {
        name: Member(sizes, share, dict.fromkeys(share, 1000)) for name, share in shares.items()
    }


def first_shares(sizes, workers):
    return share_out(sizes, {f"w{n}": Member(sizes, [], {}) for n in range(workers)})


@pytest.mark.parametrize("seed", range(40))
def test_shares_are_even_in_each_topic_and_in_all_and_then_stay(seed):
    rng = random.Random(seed)
    sizes = {f"t{n}": rng.choice([1, 1, 2, 3, 8, 12]) for n in range(rng.randint(1, 6))}
    places = [Place(topic, n) for topic, size in sizes.items() for n in range(size)]

    def some():
        return rng.sample(places, rng.randint(0, len(places)))

    members = {
        f"w{n}": Member(sizes, some(), {place: rng.randrange(10**9) for place in some()})
        for n in range(rng.randint(1, 9))
    }
    shares = share_out(sizes, members)
    assert sorted(itertools.chain(*shares.values())) == sorted(places)
    for topics in [sizes, *([topic] for topic in sizes)]:
        counts = [sum(place.topic in topics for place in share) for share in shares.values()]
        assert max(counts) - min(counts) <= 1
    assert share_out(sizes, owners_of(sizes, shares)) == shares


@pytest.mark.parametrize(("size", "workers"), [(12, 3), (40, 10), (8, 3), (3, 2), (7, 7)])
def test_rolling_restart_moves_only_the_restarted_workers_partitions_and_gives_them_back(
    size, workers
):
    sizes = {"a": size, "b": size + 1}
    shares = first_shares(sizes, workers)
    for name in list(shares):
        left, before = shares.pop(name), shares
        shares = share_out(sizes, owners_of(sizes, before))
        if size % workers == 0:
            assert all(set(before[other]) <= set(shares[other]) for other in shares)
        back = Member(sizes, [], dict.fromkeys(left, 1000))
        shares = share_out(sizes, owners_of(sizes, shares) | {name: back})
        assert set(shares[name]) <= set(left) or set(left) <= set(shares[name])


@pytest.mark.parametrize(
    ("topics", "size", "workers"), [(4, 1, 2), (6, 1, 3), (4, 6, 4), (5, 3, 5)]
)
def test_restarted_worker_gets_back_what_was_left_over_of_several_topics(topics, size, workers):
    sizes = {f"t{n}": size for n in range(topics)}
    first = first_shares(sizes, workers)
    for name, left in first.items():
        others = {other: share for other, share in first.items() if other != name}
        meanwhile = share_out(sizes, owners_of(sizes, others))
        back = Member(sizes, [], dict.fromkeys(left, 1000))
        assert share_out(sizes, owners_of(sizes, meanwhile) | {name: back})[name] == left


@pytest.mark.parametrize("seed", range(20))
def test_no_even_sharing_keeps_more_copies(seed):
    rng, names = random.Random(seed), "xyz"
    sizes = {topic: rng.randint(1, 2) for topic in "abc"}
    places = [Place(topic, n) for topic, size in sizes.items() for n in range(size)]
    copies = {name: {place: 9 for place in places if rng.random() < 0.4} for name in names}

    def kept(pairs):
        return sum(place in copies[name] for name, place in pairs)

    def is_even(pairs):
        shares = Counter((name, place.topic) for name, place in pairs)
        totals = [sum(name == owner for owner, _ in pairs) for name in names]
        return max(shares.values()) == 1 and max(totals) - min(totals) <= 1

    owners = itertools.product(names, repeat=len(places))
    every = [list(zip(choice, places, strict=True)) for choice in owners]
    shares = share_out(sizes, {name: Member(sizes, [], copies[name]) for name in names})
    chosen = [(name, place) for name, share in shares.items() for place in share]
    assert kept(chosen) == max(map(kept, filter(is_even, every)))


def test_topic_that_a_stale_broker_omits_stays_with_its_workers():
    said = {"x": b'{"owned":{"a":[0]},"copies":{}}', "y": b'{"owned":{},"copies":{"a":[[1,9]]}}'}
    members = {name: ConsumerProtocolMemberMetadata(0, ["a"], text) for name, text in said.items()}
    cluster = SimpleNamespace(partitions_for_topic=lambda topic: None)
    shares = Assignor(SimpleNamespace(tables=None)).assign(cluster, members)
    assert [share.assignment for share in shares.values()] == [[("a", [0])], [("a", [1])]]


def test_worker_that_started_first_gives_up_what_it_has_hardly_restored():
    sizes, places = {"a": 6}, [Place("a", n) for n in range(6)]
    own = {"first": places[2:4], "second": places[:2]}
    copies = {name: dict.fromkeys(share, 10**8) for name, share in own.items()}
    members = {
        "first": Member(sizes, places, dict.fromkeys(places, 10**5) | copies["first"]),
        "second": Member(sizes, [], copies["second"]),
    }
    shares = share_out(sizes, members)
    assert all(set(own[name]) < set(shares[name]) for name in own)


def test_worker_gets_only_topics_that_it_watches():
    members = {"old": Member(["a"], [], {}), "new": Member(["a", "b", "gone"], [], {})}
    shares = share_out({"a": 2, "b": 2, "gone": 0}, members)
    assert Counter(place.topic for place in shares["old"]) == {"a": 1}
    assert Counter(place.topic for place in shares["new"]) == {"a": 1, "b": 2}


def test_what_a_released_worker_says_is_understood_and_new_fields_are_passed_over():
    said = {
        "x": b'{"owned":{"a":[0,1,2]},"copies":{"a":[[0,9],[1,9],[2,9]]}}',
        "y": b'{"owned":{},"copies":{"a":[[1,9]]},"rack":"north"}',
        "z": b'{"owned":{},"copies":{"a":[[0,9]]}}',
    }
    members = {name: ConsumerProtocolMemberMetadata(0, ["a"], text) for name, text in said.items()}
    cluster = SimpleNamespace(partitions_for_topic=lambda topic: {0, 1, 2})
    assignor = Assignor(SimpleNamespace(tables=None))
    shares = assignor.assign(cluster, members)
    assert {name: share.assignment for name, share in shares.items()} == {
        "x": [("a", [2])],
        "y": [("a", [1])],
        "z": [("a", [0])],
    }
    assignor.on_assignment(shares["x"])
    assignor.copies = lambda: {Place("a", 2): 9}
    assert assignor.name == "shiftwatch"
    assert assignor.metadata({"a"}).user_data == b'{"owned":{"a":[2]},"copies":{"a":[[2,9]]}}'


def test_only_copies_that_are_unwanted_and_that_nobody_has_open_are_deleted(tmp_path):
    folders = {Place("a", n): tmp_path / f"a-{n}.db" for n in range(4)}
    for name in "a-0.db", "a-1.db", "a-2.db", "a-3.db.discarded", "of-another-app-0.db":
        Rocks().open(tmp_path / name).close()
    hold = (
        "import sys, rocksdict as r; db = r.Rdict(sys.argv[1], r.Options(True)); print(); input()"
    )
    call = [sys.executable, "-u", "-c", hold, tmp_path / "a-2.db"]
    with subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        Copies(folders).keep_only({Place("a", 0)})
        other.communicate(b"\n")
    assert {path.name for path in tmp_path.iterdir()} == {"a-0.db", "a-2.db", "of-another-app-0.db"}
    assert Copies(folders).sizes().keys() == {Place("a", 0), Place("a", 2)}

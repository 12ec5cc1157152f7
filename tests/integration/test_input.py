"""What real topics hold, through one worker and through `calibrate`.

Each case has its own topic. The worker must give the alerts, and store the very states, that the
pipeline gives in this process for just the records that should count.
"""

import json
import time
from contextlib import closing
from itertools import pairwise

import jsonschema
import numpy as np
import pytest

from tests.support.data import SCHEMA, interleaved, message, series
from tests.support.deployment import Deployment, wait_until
from tests.support.encodings import REGISTRY_HEADER, UNSUPPORTED
from tests.support.input_topics import (
    has_emptied_marker,
    stop_cleaning,
    transaction,
    transactional,
    write,
    write_with_headers,
)
from tests.support.pipelines import NOON, Rig, TimedRecord
from worker.calibration.job import Calibration
from worker.config.settings import Limits, Monitor
from worker.models.file import read_models
from worker.service.marker import MARKER_KEY
from worker.text import time_text

CODECS = ["gzip", "snappy", "lz4", "zstd"]
FORMATS = {"avro": "Avro in Schema Registry framing", "protobuf": "Protobuf, by the look of it"}
PLAIN = ["transactions", "tombstones", "keys", "times", "headers", "oversized", *FORMATS]
WIDE = ["wide", "cramped"]
QUICK = {"name": "default", "detectors": ["multiscale"], "warmup": 100}
DEFAULT = {"name": "wide", "detectors": ["multiscale"], "warmup": 500}
STEP = 150


def stream(key="k", seed=1):
    return interleaved({key: series(seed, 200, [STEP])})


def wild(key="k", rows=30):
    """Samples that would show in any state or model that took them in."""
    return interleaved({key: series(9, rows) + 100})


def write_compressed(app, topic, codec, pairs):
    """Half as librdkafka compresses, and half as Java does: the broker does that for the topic."""
    half = len(pairs) // 2
    own = write(app.producer(compression_type=codec, linger_ms=50), topic, pairs[:half])
    return own + write(app.producer(), topic, pairs[half:])


def write_transactions(app, topic, pairs):
    """Committed and aborted transactions of two producers, overlapping. Gives the committed."""
    one, other = transactional(app, f"{topic}.one"), transactional(app, f"{topic}.other")
    committed = []
    for start in range(0, len(pairs), 40):
        with transaction(one, commits=False), transaction(other, commits=True):
            write(one, topic, wild())
            committed += write(other, topic, pairs[start : start + 40])
            write(one, topic, wild("aborted"))
        one, other = other, one
    return committed


def write_odd_headers(app, topic, pairs):
    odd = [[], [(b"\xff\xfe", b"1")], [(b"trace", None)], [(b"", b""), (b"caf\xe9", None)]]
    written = []
    for start, codec in zip(range(0, 200, 50), [None, "gzip", None, "gzip"], strict=True):
        headers = [odd[n % len(odd)] for n in range(50)]
        written += write_with_headers(app, topic, pairs[start : start + 50], headers, codec)
    return written


class Site:
    """A deployment whose one worker serves every case."""

    def __init__(self, app):
        self.app = app
        self.topics = {name: app.topic(name, 1, retention_ms=-1) for name in PLAIN + WIDE}
        for codec in CODECS:
            self.topics[codec] = app.topic(codec, 1, retention_ms=-1, compression_type=codec)
        app.topic(f"state.{self.topics['cramped']}", 1, cleanup_policy="compact")
        self.topics["compacted"], self.survivors = compacted_topic(app)
        quick = [topic for name, topic in self.topics.items() if name not in WIDE]
        wide = [self.topics[name] for name in WIDE]
        self.worker = app.start(
            monitors=[QUICK | {"topics": quick}, DEFAULT | {"topics": wide}], session_timeout=30
        )

    def send(self, name, pairs, timestamps=None, **options):
        return write(self.app.producer(**options), self.topics[name], pairs, timestamps)

    def check(self, name, counted, monitor=QUICK):
        """The topic's alerts, which are those of `counted`. The last record sent must count."""
        topic, rig = self.topics[name], Rig(**monitor)
        outcome = rig.pipeline.process(
            counted, lambda offset: {"topic": topic, "partition": 0, "offset": offset}
        )
        assert not outcome.rejections
        self.app.wait_for_commit(topic, counted[-1].offset + 1)
        stored = {m.key(): m.value() for m in self.app.read(f"{self.app.app_id}.state.{topic}")}
        del stored[MARKER_KEY]
        assert {key: value for key, value in stored.items() if value is not None} == rig.save()
        alerts = [alert for alert in self.app.raw_alerts() if alert["source"]["topic"] == topic]
        assert alerts == [alert.fields for alert in outcome.alerts]
        return alerts

    def dead_letters(self, name):
        """Each one's headers, with its key and value."""
        letters = [
            {k: v.decode() for k, v in m.headers()} | {"key": m.key(), "value": m.value()}
            for m in self.app.read(f"{self.app.app_id}.dead-letters")
        ]
        return [letter for letter in letters if letter["topic"] == self.topics[name]]


def compacted_topic(app):
    """A topic that the cleaner has been through, and the samples that it has left.

    A producer died in a transaction there, so a marker has been emptied too.
    """
    eager = {"segment_ms": 1, "min_cleanable_dirty_ratio": 0, "delete_retention_ms": 0}
    topic = app.topic("compacted", 1, cleanup_policy="compact", **eager)
    producer, dying = app.producer(), transactional(app, "dying")
    write(producer, topic, interleaved({f"old-{n}": series(n, 5) for n in range(20)}))
    dying.begin_transaction()
    write(dying, topic, wild())
    transactional(app, "dying")
    later = [pair for n in range(20) for pair in interleaved({f"old-{n}": series(n + 50, 3)})]
    survivors = write(producer, topic, later)[2::3]

    def cleaned():
        # A later time rolls the segment, and the cleaner leaves the newest alone.
        write(producer, topic, [(b"tick", b"1")], [time.time_ns() // 10**6])
        return has_emptied_marker(app, topic)

    wait_until(cleaned, "compaction")
    stop_cleaning(app, topic)
    return topic, survivors


@pytest.fixture(scope="module", autouse=True)
def site(broker, tmp_path_factory):
    """Its worker starts while the first tests, of `calibrate`, run."""
    with closing(Deployment(broker, tmp_path_factory.mktemp("input"))) as app:
        site = Site(app)
        yield site
        site.worker.stop()


def check_calibration(app, topics, counted):
    """`calibrate` gives the models of just these records. An id is a digest of a whole model."""
    path = app.folder / "models"
    app.command("calibrate", *(f"--topic={topic}" for topic in topics), "--out", path)
    with closing(Calibration(Monitor(), Limits())) as job:
        job.read(counted)
        expected = {key: fit.binding.model for key, fit in job.models(pooled=False)}
    assert {b.key: b.model.id for b in read_models(path)} == {k: m.id for k, m in expected.items()}
    return {key: model.panel.rows for key, model in expected.items()}


def test_calibrate_reads_every_codec_and_any_headers(app):
    topic = app.topic("reference", 1, retention_ms=-1)
    counted = write_odd_headers(app, topic, interleaved({"k": series(5, 200)}))
    for seed, codec in enumerate(CODECS):
        with app.configured(topic, compression_type=codec):
            counted += write_compressed(app, topic, codec, interleaved({"k": series(seed, 100)}))
    assert check_calibration(app, [topic], counted) == {b"k": 600}


def test_calibrate_reads_only_what_is_committed_and_waits_for_no_open_transaction(app):
    topics = [app.topic(name, 1, retention_ms=-1) for name in ("reference", "only-open")]
    counted = write_transactions(app, topics[0], interleaved({"k": series(1, 120)}))
    with transaction(producer := transactional(app, "slow"), commits=True):
        for topic in topics:
            write(producer, topic, wild())
        assert check_calibration(app, topics, counted) == {b"k": 120}


def changes(alerts):
    return [alert["change_index"] for alert in alerts]


@pytest.mark.parametrize("codec", CODECS)
def test_compressed_batches_are_read(site, codec):
    written = write_compressed(site.app, site.topics[codec], codec, stream())
    assert changes(site.check(codec, written)) == [STEP]


def test_only_committed_records_count_and_an_open_transaction_holds_back_what_follows(site):
    topic, pairs = site.topics["transactions"], stream()
    counted = write_transactions(site.app, topic, pairs[:120])
    assert counted[-1].offset > 2 * len(counted)
    producer = transactional(site.app, "slow")
    with transaction(producer, commits=True):
        pending = write(producer, topic, pairs[120:180]) + site.send("transactions", pairs[180:190])
        assert site.check("transactions", counted) == []
    with transaction(producer, commits=False):
        write(producer, topic, wild())
    counted += pending + site.send("transactions", pairs[190:])
    assert changes(site.check("transactions", counted)) == [STEP]
    assert not site.dead_letters("transactions")

    # Markers and aborted records at the end are no lag, and their expiry is no loss.
    with transaction(producer, commits=False):
        write(producer, topic, wild())
    site.app.wait_for_commit(topic, counted[-1].offset + len(wild()) + 2)


def test_compacted_topic_is_read_across_its_gaps_and_emptied_markers(site):
    topic = site.topics["compacted"]
    left = [
        TimedRecord(m.key(), m.value(), m.offset(), m.timestamp()[1]) for m in site.app.read(topic)
    ]
    assert [record for record in left if record.key != b"tick"] == site.survivors
    assert all(b.offset - a.offset == 3 for a, b in pairwise(site.survivors))
    assert changes(site.check("compacted", left + site.send("compacted", stream()))) == [STEP]
    assert "deleted before being read" not in site.worker.log


def test_tombstones_are_dead_letters_and_delete_no_stream(site):
    pairs = stream()
    for place in (140, 50, 0):
        pairs.insert(place, (b"k", None))
    written = site.send("tombstones", pairs)
    counted = [record for record in written if record.value is not None]
    assert changes(site.check("tombstones", counted)) == [STEP]
    letters = [(d["reason"], d["offset"], d["value"]) for d in site.dead_letters("tombstones")]
    assert letters == [("tombstone", offset, None) for offset in ("0", "51", "142")]


def test_binary_keys_stay_apart_and_key_their_alerts_unchanged(site):
    shown = {b"\0\0\0\x2a": "\0\0\0*", b"\xff/\xfe": r"\xff/\xfe", rb"\xff/\xfe": r"\xff/\xfe"}
    pairs = [(key, value) for _, value in stream() for key in shown]
    alerts = site.check("keys", site.send("keys", pairs))
    assert changes(alerts) == [STEP] * 3
    keys = {
        json.loads(m.value())["id"]: m.key() for m in site.app.read(f"{site.app.app_id}.alerts")
    }
    assert {keys[alert["id"]]: alert["key"] for alert in alerts} == shown
    for alert in alerts:
        jsonschema.validate(alert, SCHEMA)


def test_samples_are_taken_in_offset_order_whatever_their_timestamps(site):
    pairs = [(b"k", message(row)) for row in series(1, 200, [STEP])]
    timestamps = ((NOON + np.random.default_rng(0).permutation(200)) * 1000).tolist()
    (alert,) = site.check("times", site.send("times", pairs, timestamps))
    assert (alert["change_index"], alert["source"]["offset"]) == (STEP, alert["index"])
    assert alert["detected_at"] == time_text(timestamps[alert["index"]] * 1000)


@pytest.mark.parametrize("name", FORMATS)
def test_avro_and_protobuf_are_named_in_the_dead_letter_and_the_log(site, name):
    value = UNSUPPORTED[FORMATS[name]]
    framed_json = [(key, REGISTRY_HEADER + text) for key, text in stream()]
    written = site.send(name, [(b"k", value), *framed_json])
    assert changes(site.check(name, written[1:])) == [STEP]
    (letter,) = site.dead_letters(name)
    assert (letter["reason"], letter["value"]) == ("unsupported_format", value)
    assert letter["detail"].startswith(f"the value is {FORMATS[name]}")
    (line,) = [line for line in site.worker.log.splitlines() if letter["detail"] in line]
    assert site.topics[name] in line


def test_record_counts_whatever_its_headers(site):
    topic = site.topics["headers"]
    with transaction(producer := transactional(site.app, "headers"), commits=False):
        write(producer, topic, wild())
        written = write_odd_headers(site.app, topic, stream())  # so that one fetch has them all
        write(producer, topic, wild())
    written += site.send("headers", stream("j"))
    assert changes(site.check("headers", written)) == [STEP, STEP]


def test_oversized_bad_records_are_cut_short_and_stop_nothing(site):
    pairs = stream()
    barely = b"x" + np.random.default_rng(0).bytes(1_048_400)  # with headers, it would not fit
    inflating = b"x" * 5_000_000  # the broker's limit is on what is compressed
    counted = site.send("oversized", pairs[:120])
    site.send("oversized", [(b"k", barely)])
    site.send("oversized", [(b"k", inflating)], compression_type="zstd")
    counted += site.send("oversized", pairs[120:])
    assert changes(site.check("oversized", counted)) == [STEP]
    letters = site.dead_letters("oversized")
    assert [letter["reason"] for letter in letters] == ["unsupported_format", "message_too_large"]
    for letter, value in zip(letters, [barely, inflating], strict=True):
        assert int(letter["truncated"]) == 1 + len(value)
        assert len(letter["value"]) > 1_000_000
        assert value.startswith(letter["value"])


def wide_stream():
    values = series(0, 560, channels=1024)
    values[530:, :8] += 6
    names = [f"line-3.press-{n:04}.bearing_temperature" for n in range(1024)]
    rows = [dict(zip(names, row, strict=True)) for row in values.tolist()]
    return [(b"wide", json.dumps(row).encode()) for row in rows]


def test_stream_of_1024_channels_is_checkpointed_and_alerts_under_default_limits(site):
    pairs = wide_stream()
    counted = site.send("wide", pairs[:499])  # a warm-up that lacks one row is the largest state
    assert site.check("wide", counted, DEFAULT) == []
    counted += site.send("wide", pairs[499:])
    assert changes(site.check("wide", counted, DEFAULT)) == [530]
    assert not site.dead_letters("wide")


def test_stream_too_wide_for_a_default_changelog_is_refused_and_its_neighbour_goes_on(site):
    site.send("cramped", wide_stream()[:3])
    counted = site.send("cramped", interleaved({"k": series(1, 600, [550])}))
    assert changes(site.check("cramped", counted, DEFAULT)) == [550]
    assert [letter["reason"] for letter in site.dead_letters("cramped")] == ["state_too_large"] * 3

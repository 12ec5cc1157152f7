"""What a sample of a sensor topic's latest records shows."""

from collections import Counter
from collections.abc import Iterator

from worker.config.settings import Limits, Monitor
from worker.doctor.finding import Finding, fault, ok, warning
from worker.doctor.keys import KeyPlaces
from worker.doctor.survey import Survey
from worker.doctor.tail import Tail
from worker.kafka.reading import TopicRecord
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder
from worker.pipeline.records import Reason, UnusableError
from worker.text import counted, some

_RECORDS_A_PARTITION = 5000
_RECORDS_A_TOPIC = 50_000

_SEND_JSON = "have the producer send JSON in one of the forms of docs/messages.md"
_REMEDIES = {
    Reason.NO_KEY: "have the producer set the stream's name as the Kafka key",
    Reason.KEY_TOO_LONG: "shorten the keys, or raise limits.key_bytes",
    Reason.MESSAGE_TOO_LARGE: "send smaller messages, or raise limits.message_bytes",
    Reason.NO_CHANNEL: "check `channels` and `ignore` against the messages' fields",
    Reason.TOO_MANY_CHANNELS: "choose some with `channels` or `ignore`, or raise limits.channels",
    Reason.NAME_TOO_LONG: "leave that field out with `ignore`",
    Reason.TOMBSTONE: "nothing, if they are meant; they go to the dead-letter topic",
}


def check_records(survey: Survey, topic: str) -> Iterator[Finding]:
    """Decode the sample as each of the topic's monitors would, and see where its keys are."""
    if not survey.can_read(topic):
        return
    settings, tail, places = survey.settings, Tail(survey, topic), KeyPlaces()
    trials = [_Trial(m, settings.limits) for m in settings.monitors if topic in m.topics]
    each = max(1, min(_RECORDS_A_PARTITION, _RECORDS_A_TOPIC // len(tail.end)))
    count = 0
    for record in tail.records(each):
        count += 1
        places.add(record)
        for trial in trials:
            trial.add(record)
    findings = [f for trial in trials for f in trial.findings(topic, count)]
    findings += places.findings(topic)
    if tail.unfinished:
        yield warning(
            f"time ran out while sampling partition {some(sorted(tail.unfinished))} of {topic!r}",
            "raise broker_timeout",
        )
    elif not count:
        yield warning(f"{topic!r} holds no record", "check that the producers are sending to it")
    if count and not findings:
        yield ok(
            f"a sample of {topic!r} ({counted(count, 'record')}, {counted(len(places), 'key')}) "
            "is usable, with each key on one partition"
        )
    yield from findings


class _Trial:
    """One monitor's verdicts."""

    def __init__(self, monitor: Monitor, limits: Limits) -> None:
        self._name = monitor.name
        self._decoder = Decoder(monitor, limits, Counts())
        self._rejected = Counter[Reason]()
        self._examples: dict[Reason, str] = {}

    def add(self, record: TopicRecord) -> None:
        try:
            self._decoder.key(record)
            self._decoder.sample(record)
        except UnusableError as error:
            self._rejected[error.reason] += 1
            place = f"partition {record.partition}, offset {record.offset}"
            self._examples.setdefault(error.reason, f"{place}: {error}")

    def findings(self, topic: str, count: int) -> Iterator[Finding]:
        # A few bad records are what the dead-letter topic is for. A tombstone is no sample.
        meant = self._rejected[Reason.TOMBSTONE]
        mostly = 2 * (self._rejected.total() - meant) > count - meant
        for reason, times in self._rejected.most_common():
            yield (fault if mostly and reason != Reason.TOMBSTONE else warning)(
                f"the monitor {self._name!r} rejects {times:,} of {count:,} sampled records of "
                f"{topic!r} as {reason}, such as {self._examples[reason]}",
                _REMEDIES.get(reason, _SEND_JSON),
            )

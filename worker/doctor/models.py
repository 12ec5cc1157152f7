"""Whether the worker can use the published models."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from worker.config.settings import Monitor
from worker.doctor.finding import Finding, fault, ok, warning
from worker.doctor.survey import Survey
from worker.envelope import CorruptError, NewerFormatError
from worker.kafka.model_topic import names_binding
from worker.kafka.reading import TopicScan
from worker.kafka.topics import Topic
from worker.models.binding import Binding, monitor_of
from worker.text import counted, key_text, some


class _Flaw(NamedTuple):
    cause: str
    remedy: str


def check_models(survey: Survey) -> Iterator[Finding]:
    """Judge the latest record of each key. Models with the same flaw make one finding."""
    name = survey.settings.models
    if name not in survey.absent and not survey.can_read(name):
        return
    monitors = {monitor.name: monitor for monitor in survey.settings.monitors}
    usable, strangers = Counter[str](), Counter[str]()
    flawed: defaultdict[_Flaw, list[str]] = defaultdict(list)
    for key, flaw in ({} if name in survey.absent else _current(survey, monitors)).items():
        if flaw:
            flawed[flaw].append(repr(key_text(key)))
        else:
            (usable if monitor_of(key) in monitors else strangers)[monitor_of(key)] += 1
    for flaw, keys in flawed.items():
        yield fault(
            f"the worker ignores {counted(len(keys), 'model')} ({some(keys)}): {flaw.cause}",
            flaw.remedy,
        )
    if strangers:
        yield warning(
            f"no monitor here is named {some(map(repr, strangers))}, "
            f"so the worker ignores {counted(strangers.total(), 'model')}",
            "if the monitor has been renamed, calibrate under its present name, and use "
            "`shiftwatch models withdraw`",
        )
    for monitor in monitors.values():
        has = f"the monitor {monitor.name!r} has {counted(usable[monitor.name], 'usable model')}"
        if usable[monitor.name]:
            yield ok(has)
        elif monitor.reference_topics:
            yield warning(f"{has}, though it has a reference", "run `shiftwatch calibrate`")
        else:
            yield ok(f"{has}, so each key learns its own baseline")


def _current(survey: Survey, monitors: Mapping[str, Monitor]) -> dict[bytes, _Flaw | None]:
    found: dict[bytes, _Flaw | None] = {}
    first_partition = Topic(survey.settings.models, 1, "")  # the only one that the worker reads
    for record in TopicScan(survey.cluster, first_partition).records():
        if not names_binding(key := record.key or b""):
            continue
        if record.value is None:
            found.pop(key, None)
        else:
            monitor = monitors.get(monitor_of(key))
            found[key] = _flaw(record.value, monitor) if monitor else None
    return found


def _flaw(sealed: bytes, monitor: Monitor) -> _Flaw | None:
    try:
        conflict = Binding.from_bytes(sealed).model.conflict_with(monitor)
    except NewerFormatError as error:
        return _Flaw(str(error), "upgrade the worker, or calibrate again with this release")
    except CorruptError as error:
        return _Flaw(str(error), "calibrate again, or `shiftwatch models publish` a saved file")
    if conflict is None:
        return None
    return _Flaw(
        f"it contradicts the settings, since {conflict}",
        "calibrate again with these settings, change them, or use `shiftwatch models withdraw`",
    )

"""`shiftwatch calibrate`."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from rich.progress import Progress

from detectors import Model
from detectors.reference import require_fault_taker
from worker.calibration.job import Calibration
from worker.calibration.missing import MissingModels
from worker.cli import flags as shared
from worker.cli.output import file_records, progress
from worker.config.settings import Monitor, Settings
from worker.errors import ShiftwatchError, UsageError
from worker.kafka.cluster import Cluster
from worker.kafka.model_topic import ModelPublisher
from worker.kafka.reading import TopicRecord, TopicScan
from worker.kafka.topics import existing_topic
from worker.models.binding import Binding
from worker.models.file import writing_models
from worker.report.calibration import CalibrationRecorder
from worker.report.destination import writing_report
from worker.text import key_text

log = logging.getLogger(__name__)


@click.command()
@click.option("--topic", "reference_topics", multiple=True, help="A reference topic. Repeatable.")
@click.option(
    "--from",
    "since",
    metavar="TIME",
    callback=shared.milliseconds,
    help="Record time, or how long ago, as in 7d.",
)
@click.option(
    "--until", metavar="TIME", callback=shared.milliseconds, help="The same, and excluded."
)
@click.option("--file", type=shared.EXISTING_FILE, help="A reference in CSV or JSON Lines.")
@click.option(
    "--fault-topic", "fault_topics", multiple=True, help="Examples of a known fault, for l2."
)
@click.option("--fault-file", type=shared.EXISTING_FILE, help="The same, in a file.")
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="Save the models here."
)
@click.option(
    "--report",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="OUT.html",
    help="Draw the references, their statistics and the warnings on one page.",
)
@click.option("--pooled/--per-key", default=None, help="One model for all keys, or one for each.")
@click.option("--if-missing", is_flag=True, help="Skip each monitor that has published models.")
@shared.config_flag
@shared.kafka_flags
@shared.detection_flags
@shared.file_flags
def calibrate(**flags: Any) -> None:
    """Fit models to healthy data, with thresholds for the budget, and publish or save them."""
    settings = shared.settings_from(flags)
    if flags["if_missing"]:
        _check_if_missing(settings, flags)
    monitors = _monitors(settings, flags)
    for monitor in monitors:
        _check_faults(monitor, flags)
    others = [flags[name] for name in ("file", "fault_file", "out", "config")]
    with writing_report(flags["report"], others) if flags["report"] else nullcontext() as page:
        recorder = CalibrationRecorder(page.tape, len(monitors) > 1) if page else None
        _calibrate_all(settings, monitors, flags, recorder)
        if page and recorder:
            page.write(recorder.contents(_sources(monitors, flags["file"])))
    if flags["report"]:
        log.info("the report is in %s", flags["report"])


def _calibrate_all(
    settings: Settings,
    monitors: list[Monitor],
    flags: dict[str, Any],
    recorder: CalibrationRecorder | None,
) -> None:
    offline = flags["file"] and (flags["fault_file"] or not monitors[0].fault_topics)
    cluster = Cluster(settings) if settings.bootstrap or not offline else None
    publisher = ModelPublisher(cluster) if cluster else None
    sinks: list[Callable[[Binding], None]] = [publisher.add] if publisher else []
    missing = None
    if cluster and publisher and flags["if_missing"]:
        missing = MissingModels(cluster, publisher)
        monitors = [monitor for monitor in monitors if _lacks_models(monitor, missing)]
    with ExitStack() as stack:
        if flags["out"]:
            sinks.append(stack.enter_context(writing_models(flags["out"])))
        bars = stack.enter_context(progress())
        for monitor in monitors:
            with closing(Calibration(monitor, settings.limits)) as job:
                _read(job, cluster, monitor, flags, bars)
                bindings = _models(job, monitor, flags, bars, recorder)
                for binding in missing.among(monitor.name, bindings) if missing else bindings:
                    _log_model(binding)
                    for sink in sinks:
                        sink(binding)
            if publisher and not missing and not flags["file"]:
                publisher.mark(monitor.name, unfinished=False)  # it finishes a run cut short too
        if publisher:
            publisher.flush()
    places = [settings.models if publisher else None, flags["out"]]
    log.info("the models are in %s", " and ".join(str(place) for place in places if place))


def _check_if_missing(settings: Settings, flags: dict[str, Any]) -> None:
    if flags["out"] or flags["report"]:
        raise UsageError(
            "--out and --report would lack the models that --if-missing skips; leave it out, or "
            "save the published models with `models show --out`"
        )
    if not settings.bootstrap:
        raise UsageError("--if-missing looks in the models topic; pass --bootstrap")


def _lacks_models(monitor: Monitor, missing: MissingModels) -> bool:
    name, count = monitor.name, missing.count(monitor.name)
    if missing.was_cut_short(name):
        log.info(
            "monitor %s: finishing a run that was cut short, and keeping models=%d", name, count
        )
        return True
    if count:
        log.info("monitor %s is skipped: it already has models=%d", name, count)
    return not count


def _monitors(settings: Settings, flags: dict[str, Any]) -> list[Monitor]:
    """The monitors to calibrate, once the flags are known to make sense together."""
    since, until = flags["since"], flags["until"]
    if flags["file"]:
        if flags["reference_topics"] or since is not None or until is not None:
            raise UsageError("--topic, --from and --until are for topics, and --file was given")
        if not settings.bootstrap and not flags["out"]:
            raise UsageError("the models would go nowhere; pass --out MODEL or --bootstrap")
        return [settings.only_monitor()]
    if flags["stream"] or ((flags["time"] or flags["key"]) and not flags["fault_file"]):
        raise UsageError("--time, --key and --stream are for --file")
    if since is not None and until is not None and since >= until:
        raise UsageError("--from must be before --until")
    if flags["fault_file"]:
        settings.only_monitor()
    if monitors := [monitor for monitor in settings.monitors if monitor.reference_topics]:
        return monitors
    raise UsageError("there is no reference to read; pass --topic or --file")


def _sources(monitors: list[Monitor], file: Path | None) -> list[str]:
    if file:
        return [key_text(os.fsencode(file.name))]
    return sorted({topic for monitor in monitors for topic in monitor.reference_topics})


def _check_faults(monitor: Monitor, flags: dict[str, Any]) -> None:
    if flags["fault_file"] and flags["fault_topics"]:
        raise UsageError("--fault-file and --fault-topic both give the examples; pass one")
    if flags["fault_file"]:
        try:
            require_fault_taker(monitor.build_detectors())
        except ValueError as error:
            raise UsageError(str(error)) from None


def _read(
    job: Calibration,
    cluster: Cluster | None,
    monitor: Monitor,
    flags: dict[str, Any],
    bars: Progress,
) -> None:
    options = shared.file_options_from(flags, monitor)
    if flags["fault_file"]:
        with file_records(flags["fault_file"], options, bars=bars) as records:
            job.read_faults(records, for_any_key=options.key is None)
    elif cluster and monitor.fault_topics:
        job.read_faults(_topic_records(cluster, monitor.fault_topics, bars), for_any_key=False)
    if flags["file"]:
        with file_records(flags["file"], options, bars=bars) as records:
            job.read(records)
    elif cluster:
        since, until = flags["since"], flags["until"]
        job.read(_topic_records(cluster, monitor.reference_topics, bars, since, until))


def _topic_records(
    cluster: Cluster,
    names: tuple[str, ...],
    bars: Progress,
    since: int | None = None,
    until: int | None = None,
) -> Iterator[TopicRecord]:
    topics = [existing_topic(cluster, name) for name in dict.fromkeys(names)]
    for scan in [TopicScan(cluster, topic, since) for topic in topics]:
        records = bars.track(scan.records(), total=scan.size, description="Reading")
        yield from (record for record in records if until is None or record.timestamp < until)


def _models(
    job: Calibration,
    monitor: Monitor,
    flags: dict[str, Any],
    bars: Progress,
    recorder: CalibrationRecorder | None,
) -> Iterator[Binding]:
    keys = job.key_count()
    log.info("monitor %s: keys=%d %s", monitor.name, keys, job.counts)
    if not keys:
        timed = flags["since"] is not None or flags["until"] is not None
        where = " between --from and --until, which are Kafka's record times" if timed else ""
        raise ShiftwatchError(f"the reference of {monitor.name!r} has no usable sample{where}")
    pooled = monitor.pooled or (flags["file"] is not None and keys == 1)
    results = bars.track(
        job.models(pooled=pooled), 1 if pooled else keys, description="Calibrating"
    )
    made = 0
    for key, fit in results:
        binding = fit.binding
        if recorder:
            model = binding.model if binding else None
            recorder.add(monitor.name, key, job.reference(key), model, fit.warnings)
        if binding is None:
            continue
        made += 1
        yield binding
        if flags["stream"]:  # so that the next file's model, which serves any key, does not oust it
            yield replace(binding, key=os.fsencode(flags["stream"]))
    if not made:
        raise ShiftwatchError(f"the reference of monitor {monitor.name!r} is too short for a model")


def _log_model(binding: Binding) -> None:
    name = f"key {key_text(binding.key)!r}" if binding.key else "any key"
    panel = binding.model.panel
    thresholds = ", ".join(map(_threshold_text, panel.models))
    log.info("%s: model %s, %d rows, %s", name, binding.model.id, panel.rows, thresholds)


def _threshold_text(model: Model) -> str:
    text = f"{model.detector.name} threshold {model.threshold:.2f}"
    if model.threshold_range:
        text += " (90% range {:.2f} to {:.2f})".format(*model.threshold_range)
    return text

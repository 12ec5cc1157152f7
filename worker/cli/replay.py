"""`shiftwatch replay`."""

import logging
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import click

from worker.cli import flags as shared
from worker.cli.output import file_records, print_json
from worker.config.settings import Monitor, Settings
from worker.errors import ShiftwatchError, UsageError
from worker.files.options import FileOptions
from worker.models.binding import ANY_KEY, record_key
from worker.models.catalog import Catalog, Edition
from worker.models.file import read_models
from worker.pipeline.alerts import Alert
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Outcome, Pipeline
from worker.pipeline.stream import Phase
from worker.report.destination import writing_report
from worker.report.replay import ReplayRecorder
from worker.text import key_text

log = logging.getLogger(__name__)

_BATCH = 1000
_NAMED_AT_MOST = 10
# A record's offset is its line, plus this for each file before, so that offsets keep rising.
_FILE_STRIDE = 2**40


@click.command()
@click.argument("files", nargs=-1, required=True, type=shared.EXISTING_FILE)
@click.option("--model", type=shared.EXISTING_FILE, help="A file from `calibrate --out`.")
@click.option(
    "--report",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="OUT.html",
    help="Draw the channels, the statistic and the alerts on one page.",
)
@shared.config_flag
@shared.detection_flags
@shared.file_flags
def replay(files: tuple[Path, ...], model: Path | None, report: Path | None, **flags: Any) -> None:
    """Run the worker's pipeline over CSV or JSON Lines files, and print alerts as JSON Lines."""
    settings = shared.settings_from(flags)
    options = shared.file_options_from(flags, settings.only_monitor())
    others = *files, model, flags["config"]
    with writing_report(report, others) if report else nullcontext() as page:
        recorder = ReplayRecorder(page.tape, settings.limits) if page else None
        counts = _replay_all(files, model, settings, options, recorder)
        if page and recorder:
            page.write(recorder.contents([key_text(os.fsencode(f.name)) for f in files], counts))
    if report:
        log.info("the report is in %s", report)


def _replay_all(
    files: tuple[Path, ...],
    model: Path | None,
    settings: Settings,
    options: FileOptions,
    recorder: ReplayRecorder | None,
) -> Counts:
    monitor = settings.only_monitor()
    edition, channels = _edition(model, monitor, keyed=options.key is not None)
    options = replace(options, spellings=(*options.spellings, *channels))
    counts = Counts()
    tracer = recorder.trace if recorder else None
    # A key that the user names goes on from file to file; a file's own name is that file's alone.
    groups = [files] if options.key or options.stream else [(path,) for path in files]
    for group in groups:
        pipeline = Pipeline(monitor, settings.limits, edition, counts, tracer=tracer)
        for number, path in enumerate(group):
            for alert in _replay_file(pipeline, path, options, number * _FILE_STRIDE, counts):
                print_json(alert.fields)
                if recorder:
                    recorder.alert(alert)
        _name_unwatched(pipeline, had_models=model is not None)
        if recorder:
            recorder.finish(pipeline, key_text(bytes(group[0])) if len(groups) > 1 else "")
    allowed = counts.allowed_false_alarms
    log.info("%s; the budget allows %.2g false alarms in as many samples", counts, allowed)
    return counts


def _edition(path: Path | None, monitor: Monitor, *, keyed: bool) -> tuple[Edition, list[str]]:
    """The models, and their channels."""
    bindings = read_models(path) if path else []
    monitors = {binding.monitor for binding in bindings}
    if len(monitors) > 1:
        if monitor.name not in monitors:
            names = ", ".join(sorted(monitors))
            raise UsageError(f"{path} has models for several monitors ({names}); use --monitor")
        bindings = [binding for binding in bindings if binding.monitor == monitor.name]
    catalog = Catalog()
    for offset, binding in enumerate(bindings):
        if conflict := binding.model.conflict_with(monitor):
            raise UsageError(f"the model in {path} contradicts the settings: {conflict}")
        # One model and one stream are meant for each other, whatever they are called.
        key = binding.key if keyed or len(bindings) > 1 else ANY_KEY
        catalog.add(offset, record_key(monitor.name, key), binding.model)
    channels = sorted({name for binding in bindings for name in binding.model.layout.channels})
    return Edition(catalog, monitor.name, catalog.version), channels


def _replay_file(
    pipeline: Pipeline, path: Path, options: FileOptions, base: int, counts: Counts
) -> Iterator[Alert]:
    samples, named = counts["samples"], 0
    for outcome in _outcomes(pipeline, path, options, base):
        yield from outcome.alerts
        for rejection in outcome.rejections[: _NAMED_AT_MOST - named]:
            line = rejection.record.offset - base
            log.warning("%s, line %d is skipped: %s", path, line, rejection.detail)
            named += 1
    if counts["samples"] == samples:
        raise ShiftwatchError(f"{path} has no usable row")


def _outcomes(pipeline: Pipeline, path: Path, options: FileOptions, base: int) -> Iterator[Outcome]:
    def locate(offset: int) -> dict[str, str | int]:
        return {"file": key_text(bytes(path)), "line": offset - base}

    with file_records(path, options, "Replaying") as rows:
        records = (record._replace(offset=base + record.offset) for record in rows)
        while batch := list(islice(records, _BATCH)):
            yield pipeline.process(batch, locate)


def _name_unwatched(pipeline: Pipeline, *, had_models: bool) -> None:
    streams = [s for s in pipeline.cache.streams.values() if s.phase is not Phase.CALIBRATED]
    for stream in streams[:_NAMED_AT_MOST] if had_models else ():
        log.warning("--model has no model for the key %r", key_text(stream.key))
    for stream in [s for s in streams if s.phase is Phase.LEARNING][:_NAMED_AT_MOST]:
        log.warning(
            "%r was never watched: it has %d samples, and learns from %d (--warmup)",
            key_text(stream.key),
            stream.count,
            pipeline.monitor.warmup,
        )

"""`shiftwatch replay`."""

import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import click

from worker.cli import flags as shared
from worker.cli.output import print_json
from worker.config.settings import Monitor
from worker.errors import ShiftwatchError, UsageError
from worker.files.options import FileOptions
from worker.files.reader import read_file
from worker.models.binding import ANY_KEY, record_key
from worker.models.catalog import Catalog, Edition
from worker.models.file import read_models
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Outcome, Pipeline
from worker.pipeline.stream import Phase
from worker.text import key_text

log = logging.getLogger(__name__)

_BATCH = 1000
_NAMED_AT_MOST = 10
# A record's offset is its line, plus this for each file before, so that offsets keep rising.
_FILE_STRIDE = 2**40


@click.command()
@click.argument("files", nargs=-1, required=True, type=shared.EXISTING_FILE)
@click.option("--model", type=shared.EXISTING_FILE, help="A file from `calibrate --out`.")
@shared.config_flag
@shared.detection_flags
@shared.file_flags
def replay(files: tuple[Path, ...], model: Path | None, **flags: Any) -> None:
    """Run the worker's pipeline over CSV or JSON Lines files, and print alerts as JSON Lines."""
    settings = shared.settings_from(flags)
    monitor = settings.only_monitor()
    options = shared.file_options_from(flags, monitor)
    edition = _edition(model, monitor, keyed=options.key is not None)
    counts = Counts()
    # A key that the user names goes on from file to file; a file's own name is that file's alone.
    for group in [files] if options.key or options.stream else [(path,) for path in files]:
        pipeline = Pipeline(monitor, settings.limits, edition, counts)
        for number, path in enumerate(group):
            _replay_file(pipeline, path, options, number * _FILE_STRIDE, counts)
        _name_unwatched(pipeline, had_models=model is not None)
    allowed = counts.allowed_false_alarms
    log.info("%s; the budget allows %.2g false alarms in as many samples", counts, allowed)


def _edition(path: Path | None, monitor: Monitor, *, keyed: bool) -> Edition:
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
    return Edition(catalog, monitor.name, catalog.version)


def _replay_file(
    pipeline: Pipeline, path: Path, options: FileOptions, base: int, counts: Counts
) -> None:
    samples, named = counts["samples"], 0
    for outcome in _outcomes(pipeline, path, options, base):
        for alert in outcome.alerts:
            print_json(alert.fields)
        for rejection in outcome.rejections[: _NAMED_AT_MOST - named]:
            line = rejection.record.offset - base
            log.warning("%s, line %d is skipped: %s", path, line, rejection.detail)
            named += 1
    if counts["samples"] == samples:
        raise ShiftwatchError(f"{path} has no usable row")


def _outcomes(pipeline: Pipeline, path: Path, options: FileOptions, base: int) -> Iterator[Outcome]:
    def locate(offset: int) -> dict[str, str | int]:
        return {"file": key_text(bytes(path)), "line": offset - base}

    records = (record._replace(offset=base + record.offset) for record in read_file(path, options))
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

"""`shiftwatch models`."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

import click

from worker.cli import flags as shared
from worker.cli.output import print_json, print_table
from worker.errors import ShiftwatchError, UsageError
from worker.kafka.cluster import Cluster
from worker.kafka.model_topic import ModelPublisher, published
from worker.models.binding import Binding
from worker.models.file import read_models, writing_models
from worker.text import key_text

log = logging.getLogger(__name__)


@click.group()
def models() -> None:
    """List, show, publish and withdraw models."""


@models.command("list")
@click.option("--all", "history", is_flag=True, help="Include replaced models not yet compacted.")
@shared.config_flag
@shared.kafka_flags
def list_models(history: bool, **flags: Any) -> None:
    """List the published models: a table on a terminal, JSON Lines in a pipe."""
    rows: list[dict[str, Any]] = []
    for binding, time, current in published(Cluster(shared.settings_from(flags))):
        if current or history:
            fields = binding.describe()
            counted = {"channels": len(fields["channels"]), "published_at": time}
            rows.append(fields | counted | {"current": current})
    if not sys.stdout.isatty():
        for row in rows:
            print_json(row)
        return
    for row in rows:
        row |= {"key": row["key"] or "(any)", "arl": f"{row['arl']:g}"}
        thresholds = ",".join(f"{detector['threshold']:.2f}" for detector in row["detectors"])
        row |= {"threshold": thresholds, "published_at": row["published_at"][:16]}
    columns = ["id", "monitor", "key", "detector", "arl", "threshold", "published_at"]
    columns += ["current"] * history
    print_table(columns, ([row[column] for column in columns] for row in rows))


@models.command()
@click.argument("model", required=False)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="Also save them here.")
@shared.config_flag
@shared.kafka_flags
def show(model: str | None, out: Path | None, **flags: Any) -> None:
    """Print models in full as JSON Lines. MODEL is a file, an id or a key; by default, all."""
    bindings = _in_file(model) or _in_topic(model, _connect(model, flags))
    for binding in bindings:
        print_json(binding.describe())
    if out:
        with writing_models(out) as add:
            for binding in bindings:
                add(binding)


@models.command()
@click.argument("model")
@shared.config_flag
@shared.kafka_flags
def publish(model: str, **flags: Any) -> None:
    """Publish a model file, or an earlier model by its id. This is also how to roll back."""
    bindings = _in_file(model)
    cluster = _connect(None if bindings else model, flags)
    bindings = bindings or _in_topic(model, cluster)
    publisher = ModelPublisher(cluster)
    for binding in bindings:
        publisher.add(binding)
    publisher.flush()
    log.info("published %d to %s", len(bindings), cluster.settings.models)


@models.command()
@click.argument("model")
@shared.config_flag
@shared.kafka_flags
def withdraw(model: str, **flags: Any) -> None:
    """Withdraw current models, by id or key. Their streams take the shared model, or learn."""
    cluster = Cluster(shared.settings_from(flags))
    current = [b for b, _, is_current in published(cluster) if is_current]
    bindings = [b for b in current if model in (b.model.id, key_text(b.key) or None)]
    if not bindings:
        raise ShiftwatchError(f"no current model has the id or key {model!r}")
    publisher = ModelPublisher(cluster)
    for binding in bindings:
        publisher.withdraw(binding)
    publisher.flush()
    log.info("withdrew %d from %s", len(bindings), cluster.settings.models)


def _in_file(wanted: str | None) -> list[Binding]:
    if wanted is not None and os.path.isfile(wanted):  # noqa: PTH113 (a key may be too long)
        return read_models(Path(wanted))
    return []


def _connect(wanted: str | None, flags: dict[str, Any]) -> Cluster:
    settings = shared.settings_from(flags)
    if wanted is not None and not settings.bootstrap:
        raise UsageError(f"there is no file {wanted!r}; to look up an id or key, pass --bootstrap")
    return Cluster(settings)


def _in_topic(wanted: str | None, cluster: Cluster) -> list[Binding]:
    found = {
        binding.record_key: binding
        for binding, _, current in published(cluster)
        if binding.model.id == wanted or (current and wanted in (None, key_text(binding.key)))
    }
    if not found:
        subject = (
            "there is no model" if wanted is None else f"{wanted!r} is no file, nor an id or key"
        )
        raise ShiftwatchError(f"{subject} in {cluster.settings.models!r}")
    return list(found.values())

"""A digest of the settings that learning depends on. A stream learns again when it changes.

So it must not change with the release. A detector's parameter is left out while it has its default,
so that a later release can add one. A setting that is added here must be left out likewise.
"""

from dataclasses import fields
from hashlib import blake2b

import orjson

from detectors import Detector
from worker.config.settings import Monitor


def recipe_of(monitor: Monitor) -> str:
    """Equal for two spellings of the same settings."""
    budget = {"seconds": monitor.budget_seconds} if monitor.budget_seconds else monitor.arl
    recipe = {
        "detectors": [_described(detector) for detector in monitor.build_detectors()],
        "arl": budget,
        "warmup": monitor.warmup,
        "seed": monitor.seed,
        "season": monitor.season,
        "after_alert": monitor.after_alert,  # a hold must not wait for a baseline long relearned
        "channels": sorted(monitor.channels),
        "ignore": sorted(monitor.ignore),
        "categorical": sorted(monitor.categorical),
    }
    return blake2b(orjson.dumps(recipe, option=orjson.OPT_SORT_KEYS), digest_size=8).hexdigest()


def _described(detector: Detector) -> tuple[str, dict[str, object]]:
    values = ((field, getattr(detector, field.name)) for field in fields(detector))
    return detector.name, {
        field.name: float(value) if type(value) is int else value
        for field, value in values
        if value != field.default
    }

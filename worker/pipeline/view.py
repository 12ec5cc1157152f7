"""One stream as an operator sees it. Looking loads and changes nothing."""

import math
from collections.abc import Sequence
from typing import Any

from worker.models.catalog import Edition
from worker.models.stream_model import StreamModel
from worker.pipeline.cache import StreamCache
from worker.pipeline.stream import Phase, SavedStream, Stream, Watch

_UNWATCHED = dict.fromkeys(("detector", "statistic", "threshold", "arl", "channels"))


def view_of(key: bytes, cache: StreamCache, edition: Edition) -> dict[str, Any] | None:
    """None if there is no such stream. Raises CorruptError or NewerFormatError."""
    if (stream := cache.streams.get(key)) is not None:
        return _in_memory(stream, cache)
    if (saved := cache.stored(key)) is not None:
        return _stored(key, saved, cache, edition)
    return None


def _in_memory(stream: Stream, cache: StreamCache) -> dict[str, Any]:
    view = _outline(stream.phase, stream.count, stream.offset) | {"in_memory": True}
    if isinstance(watch := stream.activity, Watch):
        scores = _scores(cache.model_of(stream), watch.bank.latest_statistics(watch.slot))
        return view | scores | {"model": watch.model_id, "held": watch.bank.is_held(watch.slot)}
    return view | {"held": False, "warmup_samples": len(watch or ())}


def _stored(key: bytes, saved: SavedStream, cache: StreamCache, edition: Edition) -> dict[str, Any]:
    view = _outline(saved.phase, saved.samples, saved.offset) | {"model": saved.model}
    if saved.phase is Phase.LEARNING:
        return view | {"warmup_samples": len(saved.warm_up())}
    if saved.phase is Phase.LEARNED:
        model: StreamModel | None = cache.baseline(key, second=saved.second_baseline)
    else:
        model = edition.model_for(key)
    if model is None or model.id != saved.model:  # it has been replaced since the last sample
        return view
    return view | _scores(model, [math.nan] * len(model.panel.models))


def _outline(phase: Phase, samples: int, offset: int) -> dict[str, Any]:
    """Every field, in the order in which it is shown."""
    known = {"phase": phase.value, "samples": samples, "offset": offset, "in_memory": False}
    return known | {"warmup_samples": None, "model": None} | _UNWATCHED | {"held": None}


def _scores(model: StreamModel, statistics: Sequence[float]) -> dict[str, Any]:
    """Of the detector that is nearest to its threshold, or else the first."""
    pairs = list(zip(model.panel.models, statistics, strict=True))
    scoring = [pair for pair in pairs if math.isfinite(pair[1])]
    nearest, statistic = max(scoring, key=lambda p: p[1] / p[0].threshold, default=pairs[0])
    return {
        "detector": nearest.detector.name,
        "statistic": statistic if scoring else None,
        "threshold": float(nearest.threshold),
        "arl": float(model.panel.arl),
        "channels": model.layout.channels,
    }

"""Loading or compiling the kernels before the first real record needs them."""

import numpy as np
import orjson

from detectors.baseline import LEAST_BASELINE_ROWS
from worker.config.settings import Limits, Monitor
from worker.models.catalog import Catalog, Edition
from worker.pipeline.counts import Counts
from worker.pipeline.packed import Packed, Unpacked
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.shelf import Storage


def prime(monitors: tuple[Monitor, ...]) -> None:
    """Take a made-up stream through all that a stream does under the default detector.

    Any other detector's kernels load when its first stream is watched.
    """
    is_default = any(d.takes_levels for monitor in monitors for d in monitor.build_detectors())
    monitor = Monitor.model_validate({"warmup": LEAST_BASELINE_ROWS, "expire_after": "1h"})
    rows = np.random.default_rng(0).standard_normal((2 * monitor.warmup if is_default else 9, 2))
    rows[-20:] += 50
    values = [orjson.dumps(row) for row in rows.tolist()]
    batch = Packed.of(Unpacked(b"key", value, n, n) for n, value in enumerate(values))
    table: dict[bytes, bytes | None] = {}
    edition = Edition(Catalog(), monitor.name, 0)
    pipeline = Pipeline(monitor, Limits(), edition, Counts(), Storage(table.get))
    pipeline.reach(batch)
    for part in batch.part(0, -1), batch.part(-1):
        pipeline.process(part, lambda _: {})
        table.update(pipeline.cache.save(b"key"))
        pipeline.cache.evict(keep=0)


if __name__ == "__main__":
    prime((Monitor(),))

"""Thresholds of `multiscale`, simulated beforehand on Gaussian streams that learn as any other.

Preprocessing and the detector's own estimates make healthy data look much alike, so one table
serves every stream, and no key waits for a simulation. `python -m scripts.simulate_null` writes it.
"""

import json
import math
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from detectors.arrays import Floats

TABLE_FILE = "null.json"


@lru_cache(maxsize=1024)
def threshold_for(channels: int, rows: int, arl: float) -> float:
    """For so many varying channels and rows of reference."""
    (of_channels, of_rows, of_arl), table = _table()
    most_channels, top = of_channels[-1], of_arl[-1]
    # Further channels add false alarms in proportion.
    wanted = math.log(arl) + max(math.log(channels) - most_channels, 0)
    table = _between(of_channels, table, min(math.log(channels), most_channels))
    table = _between(of_rows, table, min(max(math.log(rows), of_rows[0]), of_rows[-1]))
    earlier, last, within = (_between(of_arl, table, at) for at in (top - 4, top, min(wanted, top)))
    # Evidence is in nats, so its tail is exponential; estimated variances only make it heavier.
    return float(within + max(float(last - earlier) / 4, 1.0) * max(wanted - top, 0))


def _between(axis: Floats, table: Floats, at: float) -> Floats:
    """Along the table's first axis, on the line through the nearest two entries."""
    i = min(max(int(np.searchsorted(axis, at)), 1), len(axis) - 1)
    share = (at - axis[i - 1]) / (axis[i] - axis[i - 1])
    found: Floats = (1 - share) * table[i - 1] + share * table[i]
    return found


@cache
def _table() -> tuple[list[Floats], Floats]:
    table = json.loads(files(__package__).joinpath(TABLE_FILE).read_text())
    axes = [np.log(table[axis]) for axis in ("channels", "rows", "arl")]
    return axes, np.array(table["thresholds"])

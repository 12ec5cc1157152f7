"""Thresholds of `multiscale`, simulated beforehand on Gaussian streams that learn as any other.

Preprocessing and the detector's own estimates make healthy data look much alike, so one table
serves every stream, and no key waits for a simulation. `python -m scripts.simulate_null` writes it.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np
import scipy

TABLE_FILE = "null.json"


def threshold_for(channels: int, rows: int, arl: float) -> float:
    """For so many varying channels and rows of reference."""
    table = _table()
    (_, most_channels), (least_rows, most_rows), (_, top) = (axis[[0, -1]] for axis in table.grid)
    # Further channels add false alarms in proportion.
    wanted = math.log(arl) + max(math.log(channels) - most_channels, 0)
    place = min(math.log(channels), most_channels), np.clip(math.log(rows), least_rows, most_rows)
    earlier, last, within = table([(*place, at) for at in (top - 4, top, min(wanted, top))])
    # Evidence is in nats, so its tail is exponential; estimated variances only make it heavier.
    return float(within + max((last - earlier) / 4, 1.0) * max(wanted - top, 0))


@cache
def _table() -> "scipy.interpolate.RegularGridInterpolator":
    table = json.loads(files(__package__).joinpath(TABLE_FILE).read_text())
    axes = [np.log(table[axis]) for axis in ("channels", "rows", "arl")]
    return scipy.interpolate.RegularGridInterpolator(
        axes, table["thresholds"], bounds_error=False, fill_value=None
    )

"""Write the table of `multiscale`'s thresholds. Run it after any change to that detector."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from detectors import Multiscale
from detectors.baseline import gaussian_runs
from detectors.scales import null
from scripts.papers.trials import RunLengths

CHANNELS = 1, 2, 4, 8, 16, 32
ROWS = 50, 150, 500, 5000
ARLS = 50, 1000, 10_000, 100_000


def run_lengths(channels: int, rows: int, runs: int, length: int, seed: int = 0) -> RunLengths:
    """Of Gaussian streams, each after a reference of its own."""
    run = gaussian_runs([Multiscale()], rows, channels, [seed, channels, rows])
    return RunLengths(lambda: run(length)[0], runs)


def _cell(channels: int, rows: int, runs: int) -> list[float]:
    lengths = run_lengths(channels, rows, runs // (2 if channels > 8 else 1), 25_000)
    return [round(lengths.threshold(arl).value, 2) for arl in ARLS]


def main() -> None:
    """Simulate every cell, and replace the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="of 25,000 samples, for each cell")
    runs = parser.parse_args().runs
    with ProcessPoolExecutor() as pool:
        cells = [pool.submit(_cell, *cell, runs) for cell in product(CHANNELS, ROWS)]
        thresholds = np.reshape([cell.result() for cell in cells], (len(CHANNELS), len(ROWS), -1))
    axes = json.dumps({"channels": CHANNELS, "rows": ROWS, "arl": ARLS})[:-1]
    lines = ",\n".join(f"  {json.dumps(block.tolist())}" for block in thresholds)
    text = f'{axes},\n "thresholds": [\n{lines}\n]}}\n'
    Path(null.__file__).with_name(null.TABLE_FILE).write_text(text)


if __name__ == "__main__":
    main()

"""Check each detector against its paper, and write a table and a plot. Exits 1 on a miss."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from scripts.papers import kcusum, l2, mmdew, newma, okcusum
from scripts.papers.findings import Findings
from scripts.papers.plot import draw

_PAPERS = {"okcusum": okcusum, "l2": l2, "kcusum": kcusum, "newma": newma, "mmdew": mmdew}
_PLOT = "delay-against-arl.png"
_INTRODUCTION = """# The papers' figures against ours

Written by `scripts/reproduce`. Delays and run lengths are in samples, and ± is one standard error.
"""


def _reproduce(name: str, seed: int) -> Findings:
    found: Findings = _PAPERS[name].reproduce(np.random.default_rng(seed))
    print(f"{name} is done", file=sys.stderr)
    return found


def _table(name: str, found: Findings) -> str:
    rows = ["| Figure | Paper | Ours | Target | Met |", "|---|---|---|---|---|"]
    for what, paper, ours, target, met in found.checks:
        verdict = "" if met is None else "yes" if met else "**no**"
        rows.append(f"| {what} | {paper} | {ours} | {target} | {verdict} |")
    return "\n".join([f"## {_PAPERS[name].TITLE}", "", *rows, ""])


def main() -> int:
    """Write the files, print the table, and return the exit status."""
    parser = argparse.ArgumentParser("scripts/reproduce", description=__doc__)
    parser.add_argument("--papers", nargs="+", default=list(_PAPERS), choices=list(_PAPERS))
    parser.add_argument("--out", type=Path, default=Path("build/papers"), help="a directory")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        findings = list(pool.map(_reproduce, args.papers, [args.seed] * len(args.papers)))
    parts = [_INTRODUCTION, *map(_table, args.papers, findings)]
    if curves := [curve for found in findings for curve in found.curves]:
        draw(curves, args.out / _PLOT)
        parts.insert(1, f"![Delay against run length]({_PLOT})\n")
    (args.out / "results.md").write_text("\n".join(parts), encoding="utf-8")
    print(*parts, sep="\n")
    return int(
        any(check.met is not None and not check.met for found in findings for check in found.checks)
    )


if __name__ == "__main__":
    sys.exit(main())

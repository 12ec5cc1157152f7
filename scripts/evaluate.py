"""Measure every detector, and what one might use instead, against the default detector's targets.

Prints Markdown. Exits 1 if the default detector misses a target.
"""

import argparse
import os
import sys
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from scripts.evaluation import healthy, nab, paper, skab, step, tep
from scripts.evaluation.methods import METHODS
from scripts.evaluation.plan import Plan
from scripts.evaluation.recordings import CommandError
from scripts.evaluation.report import print_report

SECTIONS = {
    "healthy": healthy.SECTION,
    "skab": skab.SECTION,
    "tep": tep.SECTION,
    "nab": nab.SECTION,
    "paper": paper.SECTION,
    "step": step.SECTION,
}


def _names_among(known: Collection[str]) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        chosen = list(dict.fromkeys(name.strip() for name in text.split(",")))
        if unknown := [name for name in chosen if name not in known]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is none of {', '.join(known)}")
        return chosen

    return names


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return integer


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scripts.evaluate", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, metavar="FOLDER", help="holds skab/, tep/ and nab/")
    add("--only", type=_names_among(SECTIONS), metavar="SECTION,...", help=", ".join(SECTIONS))
    add("--methods", type=_names_among(METHODS), metavar="NAME,...", help=", ".join(METHODS))
    add("--quick", action="store_true", help="few trials, and healthy streams at ARL 1,000 alone")
    add("--repeat", type=_at_least(1), default=1, help="multiplies the references and trials")
    add("--seed", type=_at_least(0), default=0, help="of the synthetic data")
    add("--processes", type=_at_least(1), help="default: one for each core, or 1 with --quick")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the report, and return the exit status."""
    parser = _parser()
    args = parser.parse_args(arguments)
    chosen = args.only or list(SECTIONS)
    left_out = [name for name in chosen if SECTIONS[name].files and args.data is None]
    sections = [SECTIONS[name] for name in chosen if name not in left_out]
    if not sections:
        parser.error(f"--data is needed for {', '.join(left_out)}")
    for pattern in (pattern for section in sections for pattern in section.files):
        if not any(args.data.glob(pattern)):
            parser.error(f"{args.data} has no {pattern}")

    print("# Evaluation\n")
    if left_out:
        print(
            f"The real data ({', '.join(left_out)}) are left out, because --data was not given.\n"
        )
    plan = Plan(args.data or Path(), args.quick, args.repeat, args.seed)
    processes = args.processes or (1 if args.quick else os.cpu_count() or 1)
    try:
        return int(not print_report(sections, args.methods or METHODS, plan, processes))
    except CommandError as error:
        print(error, file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())

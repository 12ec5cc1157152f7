"""Run seeded hostile cases for a time, and report those that break a promise.

    python -m scripts.fuzz --seconds 120 --seed 0

With NUMBA_BOUNDSCHECK=1 and an empty NUMBA_CACHE_DIR, compiled code also checks its indices.
"""

import argparse
import faulthandler
import logging
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable
from random import Random

from scripts.fuzz import messages, readers, readings, states

TARGETS: dict[str, Callable[[Random], str]] = {
    "messages": messages.case,
    "readings": readings.case,
    "states": states.case,
    "readers": readers.case,
}
"""Each returns a word for the outcome, or raises."""

_HANG_SECONDS = 120  # the first case may have to compile


def run_case(name: str) -> str:
    """`name` is TARGET/SEED/NUMBER. A hang or a crash ends the process, with its stack."""
    faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
    try:
        return TARGETS[name.partition("/")[0]](Random(name))
    except Exception:
        print(f"{name} failed:\n{traceback.format_exc(limit=-2)}", file=sys.stderr)
        return "FAILED"
    finally:
        faulthandler.cancel_dump_traceback_later()


def main() -> int:
    """The exit status: 1 if a case failed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="shared among the targets")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--target", choices=TARGETS, action="append")
    parser.add_argument("--case", help="repeat one that was reported, with its log")
    arguments = parser.parse_args()
    faulthandler.enable()
    if arguments.case:
        print(outcome := run_case(arguments.case))
        return int(outcome == "FAILED")
    logging.disable()
    targets, total = arguments.target or list(TARGETS), Counter[str]()
    for target in targets:
        outcomes, deadline = Counter[str](), time.monotonic() + arguments.seconds / len(targets)
        while time.monotonic() < deadline:
            outcomes[run_case(f"{target}/{arguments.seed}/{outcomes.total()}")] += 1
        tally = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
        print(f"{target}: {outcomes.total()} cases ({tally})", flush=True)
        total += outcomes
    print(f"{total.total()} cases, {total['FAILED']} failures")
    return int(total["FAILED"] > 0)


if __name__ == "__main__":
    sys.exit(main())

"""Measure Shiftwatch on real Kafka, and print each figure beside its target.

The table goes to standard output at the end, and its rows to standard error as they are measured.
The exit status is 1 if a target is missed or a scenario fails.
"""

import argparse
import os
import platform
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from confluent_kafka import KafkaException

from scripts.speed.bench import Bench
from scripts.speed.cluster import Cluster
from scripts.speed.figures import HEADING, Figure
from scripts.speed.fleets import Fleets
from tests.support.broker import from_jars

# The fleets are deleted after each group, which bounds the disk.
_TIMED = ("rate", "profile", "workers", "latency"), ("learning", "keys", "recovery"), ("calibrate",)
# These count bytes and alerts, not seconds, so the two lines run side by side.
_UNTIMED = ("soak",), ("million", "changelog")
_SCENARIOS = [name for group in _TIMED + _UNTIMED for name in group]

_JAVA = "-Xms1g", "-Xmx1g"
_BROKER = {"log.cleaner.backoff.ms": "15000", "log.segment.delete.delay.ms": "1000"}


def main() -> None:
    flags = _flags()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    figures: dict[str, list[Figure]] = {name: [] for name in flags.only or _SCENARIOS}
    began = time.monotonic()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="shiftwatch-speed-")))
        if not (bootstrap := flags.bootstrap):
            (node,) = stack.enter_context(from_jars(folder, properties=_BROKER, java=_JAVA))
            bootstrap = node.address
        try:
            bench = Bench(Cluster(bootstrap), folder, flags.scale, flags.runs, flags.seed)
        except KafkaException as error:
            sys.exit(f"no broker answers at {bootstrap}: {error}")
        fleets = stack.enter_context(closing(Fleets(bench)))
        pool = stack.enter_context(ThreadPoolExecutor(len(_UNTIMED)))
        stack.enter_context(closing(bench))
        fleets.compile_kernels()
        for group in _TIMED:
            _run(group, fleets, figures)
            fleets.close()
        for line in [pool.submit(_run, group, fleets, figures) for group in _UNTIMED]:
            line.result()
    print(
        f"{len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}, scale "
        f"{flags.scale:g}, seed {flags.seed}, checkpoints every {bench.interval:g} s; "
        f"{(time.monotonic() - began) / 60:.1f} minutes in all.\n\n{HEADING}"
    )
    for name in _SCENARIOS:
        for figure in figures.get(name, ()):
            print(figure.row(name))
    sys.exit(any(figure.missed for found in figures.values() for figure in found))


def _run(names: Sequence[str], fleets: Fleets, figures: dict[str, list[Figure]]) -> None:
    for name in names:
        if name in figures and not fleets.bench.ended.is_set():
            began = time.monotonic()
            print(f"{name} begins", file=sys.stderr)
            for figure in _figures(name, fleets):
                figures[name].append(figure)
                print(figure.row(name), file=sys.stderr)
            print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)


def _figures(name: str, fleets: Fleets) -> Iterator[Figure]:
    """A scenario that fails is a miss, and the others still run."""
    try:
        yield from import_module(f"scripts.speed.scenarios.{name}").measure(fleets)
    except Exception as error:
        if not fleets.bench.ended.is_set():
            traceback.print_exc()
        yield Figure("Failures", 1, most=0, note=str(error).partition("\n")[0].rstrip(":"))


def _flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    add = parser.add_argument
    add("--only", action="append", choices=_SCENARIOS, help="a scenario; may be repeated")
    add("--runs", type=_within(int, 1, 100), default=3, help="for each median (default: 3)")
    add(
        "--scale",
        type=_within(float, 0.001, 1),
        default=1.0,
        help="shrink keys and times, as with 0.01 for a quick try; the targets are for 1",
    )
    add("--seed", type=_within(int, 0, 2**32), default=0, help="of the readings (default: 0)")
    add("--bootstrap", metavar="HOST:PORT", help="a plaintext cluster, instead of a new broker")
    return parser.parse_args()


def _within(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"expected from {least} to {most}, not {text}")
        return value

    return number


if __name__ == "__main__":
    main()

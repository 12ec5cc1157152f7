"""The long run of the fault harness. See scripts/faults."""

import logging
import random
import re
import shutil
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import mkdtemp

import click

from tests.faults.clusters import cluster
from tests.faults.faults import FAULTS, disturb
from tests.faults.mutants import MUTANTS
from tests.faults.run import Run

FAULTS_A_RUN = 15


def plan(count, rng):
    """Runs, as their brokers and faults. Every kind comes up before any is repeated."""
    names = []
    while len(names) < count:
        names += rng.sample(list(FAULTS), len(FAULTS))
    replicated = [name for name in names[:count] if name == "lose_leader"]
    lone = [name for name in names[:count] if name != "lose_leader"]
    beside = rng.sample(lone, min(len(replicated), len(lone)))
    for name in beside:
        lone.remove(name)
    runs = [(1, lone[i : i + FAULTS_A_RUN]) for i in range(0, len(lone), FAULTS_A_RUN)]
    mixed = rng.sample(replicated + beside, len(replicated + beside))
    return runs + [(3, mixed)] * bool(mixed)


def attempt(size, names, seed, outage, mutant="none"):
    """What went wrong, and how much was compared. A real failure's logs are kept."""
    folder = Path(mkdtemp(prefix="shiftwatch-faults-"))

    def report(name, seconds):
        print(f"  {name}: settled after {seconds:.0f} s", file=sys.stderr, flush=True)

    try:
        with cluster(folder, size) as nodes, Run(nodes, folder, seed, outage, mutant) as run:
            wrong, compared = disturb(run, names, report)
    except Exception as error:  # so that the other runs still take place
        wrong, compared = [f"{type(error).__name__}: {error}"], Counter()
    if wrong and mutant == "none":
        wrong.append(f"the logs are in {folder}")
    else:
        shutil.rmtree(folder)
    return wrong, compared


@click.command()
@click.option("--faults", "count", default=4 * len(FAULTS), help="How many.", show_default=True)
@click.option("--only", multiple=True, type=click.Choice(list(FAULTS)), help="These, in one run.")
@click.option("--outage", default=60.0, help="Seconds that a broker is away.", show_default=True)
@click.option("--mutants", is_flag=True, help="Instead, show that wrong checkpoints are caught.")
@click.option("--seed", default=0, show_default=True)
def main(count, only, outage, mutants, seed):
    """Disturb real workers on real Kafka, and compare each run with an undisturbed one."""
    logging.getLogger("librdkafka").disabled = True
    started, failures, total = time.monotonic(), 0, Counter()
    if mutants:
        for name, mutant in MUTANTS.items():
            wrong, _ = attempt(1, mutant.faults, seed, outage, name)
            caught = any(re.search(mutant.complaint, complaint) for complaint in wrong)
            failures += not caught
            said = "; ".join(complaint.partition(", such as")[0] for complaint in wrong)
            print(f"{name}: {'caught' if caught else 'NOT CAUGHT'}: {said}", flush=True)
        sys.exit(bool(failures))
    runs = [(3 if "lose_leader" in only else 1, only)] if only else plan(count, random.Random(seed))
    for number, (size, names) in enumerate(runs, 1):
        wrong, compared = attempt(size, names, 1000 * seed + number, outage)
        failures += bool(wrong)
        total += compared + Counter(faults=len(names))
        outcome = "; ".join(wrong) or "equal to the undisturbed run"
        print(f"run {number}, {len(names)} faults, {size} brokers: {outcome}", flush=True)
    print(", ".join(f"{n:,} {what.replace('_', ' ')}" for what, n in total.items()))
    print(f"{failures} of {len(runs)} runs failed, in {(time.monotonic() - started) / 60:.0f} min")
    sys.exit(bool(failures))


main(prog_name="scripts/faults")

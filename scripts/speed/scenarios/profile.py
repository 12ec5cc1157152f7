"""Where a worker's CPU time goes, in one more window of the `rate` workload."""

from collections import Counter
from collections.abc import Iterator

from scripts.speed.deployment import Worker
from scripts.speed.environment import peer_program
from scripts.speed.figures import Figure, number
from scripts.speed.fleets import Fleets
from scripts.speed.stages import by_stage

_SAMPLES_A_SECOND = 100


def measure(fleets: Fleets) -> Iterator[Figure]:
    fleet, spy = fleets.usual, peer_program("py-spy")
    site = fleet.deployment.site
    stacks = site.folder / "stacks.txt"
    threads: dict[int, float] = {}

    def sample(worker: Worker) -> None:
        flags = f"--pid {worker.process.pid} --rate {_SAMPLES_A_SECOND} --threads --full-filenames"
        flags += f" --duration {round(fleets.bench.interval)} --format raw --output"
        before = Counter(worker.process.cpu_by_thread())
        site.launch("py-spy", [spy, "record", *flags.split(), stacks]).finish()
        threads.clear()
        threads.update(Counter(worker.process.cpu_by_thread()) - before)

    cost = fleet.window(during=sample).cost
    for stage, seconds in by_stage(stacks.read_text(), threads).items():
        share = seconds / sum(threads.values())
        yield Figure(stage, 100 * share, "%", note=f"{number(share * cost)} µs a message")

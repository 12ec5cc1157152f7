"""Running the sections' jobs, and printing each section as soon as it is done."""

import multiprocessing
import operator
import os
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from itertools import chain, islice

from detectors.registry import DEFAULT_DETECTOR
from scripts.evaluation.peers import PEERS
from scripts.evaluation.plan import Job, Plan, Section
from scripts.evaluation.tables import MISS, Figure, markdown


def print_report(
    sections: Sequence[Section], methods: Sequence[str], plan: Plan, processes: int
) -> bool:
    """Whether the default detector missed no target."""
    print(*_preamble(methods, plan), "", sep="\n", flush=True)
    work = [{method: section.jobs(method, plan) for method in methods} for section in sections]
    every_job = [job for by_method in work for jobs in by_method.values() for job in jobs]
    judged: list[tuple[Section, Figure]] = []
    with closing(_results(every_job, processes)) as results:
        for section, by_method in zip(sections, work, strict=True):
            figures = {
                method: list(chain.from_iterable(islice(results, len(jobs))))
                for method, jobs in by_method.items()
            }
            print(f"## {section.title}\n\n{section.protocol}\n")
            print(*markdown(figures, DEFAULT_DETECTOR), sep="\n", flush=True)
            judged += [(section, f) for f in figures.get(DEFAULT_DETECTOR, []) if f.target]
    print(*_summary(judged), sep="\n")
    return not any(figure.missed for _, figure in judged)


def _results(jobs: list[Job], processes: int) -> Generator[list[Figure], None, None]:
    if processes == 1:
        yield from (job() for job in jobs)
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the processes already fill the cores
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(operator.call, jobs)


def _preamble(methods: Sequence[str], plan: Plan) -> Iterator[str]:
    yield f"Shiftwatch's detectors have their default settings. {MISS} marks a missed target."
    if plan.quick:
        yield "This is a quick run, whose synthetic figures are too rough to quote."
    yield "\nBehind each synthetic figure:\n"
    for effort in dict.fromkeys(map(plan.effort, methods)):
        names = ", ".join(f"`{method}`" for method in methods if plan.effort(method) == effort)
        yield f"- {names}: {effort}."
    if peers := [method for method in methods if method in PEERS]:
        yield "\nThe peers:\n"
        yield from (f"- `{peer}`: {PEERS[peer].set_up}." for peer in peers)


def _summary(judged: list[tuple[Section, Figure]]) -> Iterator[str]:
    yield "## Verdict\n"
    if not judged:
        yield f"None: the default detector, `{DEFAULT_DETECTOR}`, was not measured."
        return
    met = sum(not figure.missed for _, figure in judged)
    yield f"`{DEFAULT_DETECTOR}` meets {met} of the {len(judged)} targets measured."
    if misses := Counter(section.title for section, figure in judged if figure.missed):
        yield ""
        yield from (f"- {title}: {number} missed" for title, number in misses.items())

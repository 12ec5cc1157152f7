"""Fitting many models on all cores."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from queue import SimpleQueue

from worker.calibration.cores import usable_cores
from worker.calibration.fit import Fit, Task, fit_model
from worker.calibration.fitter import Fitter

# Threads are done with fewer fits than these in about the time that a process takes to start.
_LEAST_FOR_PROCESSES = 40
_WAITING_FOR_A_CORE = 3


def fit_all(tasks: Iterable[Task], count: int) -> Generator[tuple[bytes, Fit]]:
    """The key and fit of each of `count` tasks, in order. Only a few are in memory at a time."""
    usable = usable_cores()
    cores = max(1, min(usable, count))
    cores_for_each = usable // cores
    apart = cores > 1 and count >= _LEAST_FOR_PROCESSES
    idle: SimpleQueue[Fitter] = SimpleQueue()

    def fit(task: Task) -> tuple[bytes, Fit]:
        if not apart:
            return task.key, fit_model(*task, threads=cores_for_each)
        fitter = idle.get()
        try:
            return task.key, fitter.fit(task)
        finally:
            idle.put(fitter)

    with ExitStack() as stack:
        fitters = [stack.enter_context(closing(Fitter())) for _ in range(cores if apart else 0)]
        threads = ThreadPoolExecutor(cores)
        # Undone in reverse: killing the processes frees the threads that wait for them.
        stack.callback(threads.shutdown, cancel_futures=True)
        for fitter in fitters:
            stack.callback(fitter.kill)
            idle.put(fitter)
        pending: deque[Future[tuple[bytes, Fit]]] = deque()
        for task in tasks:
            pending.append(threads.submit(fit, task))
            if len(pending) > cores * _WAITING_FOR_A_CORE:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

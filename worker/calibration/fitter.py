"""A process that fits models for `calibrate`, whose threads would wait for each other's GIL.

`multiprocessing` does not suit: a fork is unsafe beside a Kafka client's threads, and its spawned
processes hear Ctrl-C while they start, and outlive a parent that is killed.
"""

import os
import pickle
import signal
import subprocess
import sys
import traceback
from contextlib import suppress
from typing import IO, cast

from worker.calibration.fit import Fit, Task, fit_model
from worker.errors import ShiftwatchError
from worker.models.binding import Binding

# The processes already fill the cores.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Fitter:
    """The parent's end. The process ends with its input, and so with its parent."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent
        )
        self._tasks = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)

    def fit(self, task: Task) -> Fit:
        """As `fit_model`, for one thread at a time. Blocks until done, or until `kill`."""
        try:
            pickle.dump(task, self._tasks)
            self._tasks.flush()
            answer = pickle.load(self._answers)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            self.kill()
            status = self._process.wait()
            how = f"by signal {-status}" if status < 0 else f"with status {status}"
            advice = "; if memory ran out, allow it fewer cores" * (status == -signal.SIGKILL)
            raise ShiftwatchError(f"a process that fits models ended {how}{advice}") from None
        if isinstance(answer, Exception):
            raise answer
        sealed, warnings = answer
        return Fit(sealed and Binding.from_bytes(sealed), warnings)

    def kill(self) -> None:
        """End the process at once. It holds nothing that needs saving."""
        self._process.kill()

    def close(self) -> None:
        """End the process and release its pipes, once no thread is in `fit`."""
        self.kill()
        self._process.wait()
        self._answers.close()
        with suppress(BrokenPipeError):
            self._tasks.close()


def _answer(task: Task) -> object:
    try:
        binding, warnings = fit_model(*task)
    except ShiftwatchError as error:
        return error
    except Exception:
        return RuntimeError(f"in a process that fits models:\n{traceback.format_exc()}")
    return binding and binding.to_bytes(), warnings


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing a library prints is taken for an answer
    with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError), answers:
        while True:
            pickle.dump(_answer(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()

"""A program that the benchmark has started, as /proc shows it."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from scripts.speed.figures import MeasurementError

ROOT = Path(__file__).parents[2]

_PROC = Path("/proc")
_TICKS = os.sysconf("SC_CLK_TCK")
_PARENT, _USER_TICKS, _SYSTEM_TICKS = 1, 11, 12  # in `stat`, after the name
_PATIENCE = 900.0


class Process:
    """It leads a session of its own, and its figures include all its children."""

    def __init__(
        self, call: Sequence[str | Path], log: Path, variables: Mapping[str, str] | None = None
    ) -> None:
        self._log = log
        self._cpu: dict[str, float] = {}
        self._peak = 0
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("SHIFTWATCH_")}
        environment = inherited | {"PYTHONUNBUFFERED": "1", **(variables or {})}
        self.started = time.monotonic()
        with log.open("wb") as out:
            self._popen = subprocess.Popen(
                call, stdout=out, stderr=out, cwd=ROOT, env=environment, start_new_session=True
            )
        self.pid = self._popen.pid

    @property
    def output(self) -> str:
        """Both standard streams, so far."""
        return self._log.read_text(errors="replace")

    def cpu(self) -> float:
        """Seconds, of all threads."""
        self._look()
        return sum(self._cpu.values())

    def cpu_by_thread(self) -> dict[int, float]:
        """Seconds, for each thread of the first process."""
        return {int(at.name): _seconds(stat) for at, stat in _stats(_PROC / f"{self.pid}/task")}

    def resident(self) -> int:
        """Bytes in memory now."""
        return self._look()

    def peak(self) -> int:
        """The most bytes in memory: the sum of the high-water marks of processes alive at once."""
        self._look()
        return self._peak

    def check(self) -> None:
        """Raise if it has ended."""
        if self._popen.poll() is not None:
            raise self.failure(f"ended with status {self._popen.returncode}")

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        """Raise if it ends first, or takes absurdly long."""
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            self.check()
            if time.monotonic() > deadline:
                raise self.failure(f"did not {what} in {_PATIENCE:.0f} s")
            time.sleep(0.05)

    def finish(self) -> float:
        """Wait for a clean exit, and give the seconds since the start."""
        deadline = time.monotonic() + _PATIENCE
        # It is not reaped until its last figures have been read.
        while not os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            if time.monotonic() > deadline:
                raise self.failure(f"did not end in {_PATIENCE:.0f} s")
            self._look()
            time.sleep(0.05)
        seconds = time.monotonic() - self.started
        self._look()
        if self._popen.wait():
            raise self.failure(f"ended with status {self._popen.returncode}")
        return seconds

    def stop(self) -> None:
        """SIGTERM, and a clean exit."""
        self.check()
        os.kill(self.pid, signal.SIGTERM)
        self.finish()

    def close(self) -> None:
        """SIGKILL, unless it has ended."""
        if self._popen.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self._popen.wait()

    def failure(self, what: str) -> MeasurementError:
        """An error that quotes the end of the output."""
        return MeasurementError(f"{self._log.stem} {what}:\n{self.output[-3000:]}")

    def _look(self) -> int:
        resident = peak = 0
        for folder, stat in _stats(_PROC) if self._popen.returncode is None else ():
            if self.pid in (int(folder.name), int(stat[_PARENT])):
                self._cpu[folder.name] = _seconds(stat)
                with suppress(OSError, KeyError):  # it has just ended
                    lines = (folder / "status").read_text().splitlines()
                    sizes = {line.split()[0]: line.split()[1] for line in lines if "kB" in line}
                    resident += 1024 * int(sizes["VmRSS:"])
                    peak += 1024 * int(sizes["VmHWM:"])
        self._peak = max(self._peak, peak)
        return resident


def _stats(parent: Path) -> Iterator[tuple[Path, list[bytes]]]:
    for folder in parent.iterdir():
        if folder.name.isdecimal():
            with suppress(OSError):
                yield folder, (folder / "stat").read_bytes().rpartition(b")")[2].split()


def _seconds(stat: Sequence[bytes]) -> float:
    return (int(stat[_USER_TICKS]) + int(stat[_SYSTEM_TICKS])) / _TICKS

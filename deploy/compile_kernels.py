"""Compile the installed package's kernels, for each family of processors that this one can run.

numba compiles a kernel when it is first called, for the types it is given. So this runs the real
commands on made-up readings, and then fails if they have left a kernel out.
"""

import os
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import orjson
from numba.core.codegen import get_host_cpu_features
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

import detectors
import worker
from detectors.processors import families
from worker.cli.main import shiftwatch
from worker.config.settings import Monitor
from worker.faust_bridge.unpacking import compile_now
from worker.pipeline.priming import prime

_ROWS, _CYCLE = 1200, 60
_MONITORS: list[dict[str, Any]] = [
    *({"detectors": name} for name in detectors.DETECTORS),
    {"detectors": [{"name": "newma", "feature_map": "fastfood"}]},
    {"detectors": [{"name": "mmdew", "subsample": True}]},
    {"detectors": "l2", "categorical": "mode"},
    {"detectors": "multiscale,newma", "season": "1m", "after_alert": "hold", "min_effect": 1},
    {"silent_after": "20s", "expire_after": "40s"},
]


def main() -> None:
    """Each family has a process of its own, since numba fixes its target when it is imported."""
    if "NUMBA_CPU_NAME" in os.environ:
        exercise()
        return
    triple = cpu_target.target_context.codegen().magic_tuple()[0]
    if not (targets := families(triple, get_host_cpu_features())):
        sys.exit(f"detectors/processors.py lists no family for this processor ({triple})")
    print("Compiling for", " and ".join(target.name for target in targets), flush=True)
    variables = [{"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": has} for name, has in targets]
    builds = [subprocess.Popen([sys.executable, __file__], env=os.environ | v) for v in variables]
    if any([build.wait() for build in builds]):  # noqa: C419 (all are waited for)
        sys.exit("The kernels did not compile")
    if missing := sorted(_never_compiled()):
        sys.exit(f"Nothing in {__file__} calls these kernels: {', '.join(missing)}")


def exercise() -> None:
    """Call every kernel as `run`, `calibrate` and `replay` do."""
    compile_now()
    prime((Monitor(),))
    with TemporaryDirectory() as name:
        files = "config", "healthy.jsonl", "live.jsonl", "model", "report.html"
        config, healthy, live, model, report = (Path(name, file) for file in files)
        healthy.write_bytes(b"\n".join(_messages(has_trouble=False)))
        live.write_bytes(b"\n".join(_messages(has_trouble=True)))
        for monitor in _MONITORS:
            config.write_bytes(orjson.dumps({"monitors": [monitor | {"arl": 1000}]}))
            common = "--config", config, "--key", "key"
            _run("calibrate", *common, "--file", healthy, "--out", model, "--report", report)
            _run("replay", *common, live)
            _run("replay", *common, live, "--model", model)
            _run("replay", *common, live, "--model", model, "--report", report)


def _run(*arguments: object) -> None:
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere):
        shiftwatch([str(argument) for argument in arguments], standalone_mode=False)


def _messages(*, has_trouble: bool) -> Iterator[bytes]:
    """Channels of every kind that preprocessing tells apart, a change, gaps and silences."""
    time, noise = np.arange(_ROWS), np.random.default_rng(has_trouble).normal(size=(6, _ROWS))
    shift = 30.0 * has_trouble * (abs(time - 850) < 50)
    channels = {
        "plain": noise[0] + shift,
        "related": noise[0] + 0.1 * noise[1],
        "slow": np.convolve(noise[2], 0.9 ** np.arange(50))[:_ROWS],
        "cyclic": noise[3] + 5 * np.sin(2 * np.pi * time / _CYCLE),
        "spiky": noise[4] ** 3,
        "coarse": noise[5].round(),
        "counter": time,
        "constant": np.ones(_ROWS),
    }
    for second in range(_ROWS):
        values = {name: float(series[second]) for name, series in channels.items()}
        if second % 97 == 0:
            del values["plain"]
        message = {"ts": 1_772_366_400 + second, "mode": "ab"[int(noise[1, second] > 0)], **values}
        yield orjson.dumps(message | {"key": "steady"})
        if has_trouble and second % 300 < 100:
            yield orjson.dumps(message | {"key": "fitful"})
        if has_trouble and second < 300:  # enough keys that their index grows
            yield orjson.dumps(message | {"key": f"passing-{second}"})


def _never_compiled() -> Iterator[str]:
    for package in detectors, worker:
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            module = import_module(found.name)
            source = Path(module.__file__ or "")
            for name, kernel in vars(module).items():
                # One that is pasted into its callers has no code of its own.
                if (
                    isinstance(kernel, Dispatcher)
                    and kernel.__module__ == found.name
                    and kernel.targetoptions.get("inline") != "always"
                    and not any(source.parent.glob(f"__pycache__/{source.stem}.{name}.*.nbc"))
                ):
                    yield f"{found.name}.{name}"


if __name__ == "__main__":
    main()

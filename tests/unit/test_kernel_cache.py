"""Kernels are compiled once, and again only when a source that they rest on has changed."""

import shutil
import subprocess
import sys
from pathlib import Path

import detectors
from tests.support.commands import clean_environment
from worker.config.settings import Monitor
from worker.pipeline.priming import prime

CALLER = """from detectors.compiled import compiled
from detectors.callee import value
@compiled
def twice():
    return 2 * value()
"""
CALLEE = "from detectors.compiled import inlined\n@inlined\ndef value():\n    return %d\n"
COUNT_COMPILATIONS = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    %s
print(len(recorder.buffer) // 2)
"""


def run(code, folder=None):
    call = [sys.executable, "-B", "-c", COUNT_COMPILATIONS % code]
    options = {"cwd": folder, "env": clean_environment(), "text": True}
    return subprocess.check_output(call, **options).split()


def test_edit_in_another_file_and_damage_are_both_noticed(tmp_path):
    (package := tmp_path / "detectors").mkdir()
    for name in "compiled.py", "kernel_cache.py":
        shutil.copy(Path(detectors.__file__).with_name(name), package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE % 1)
    call = "from detectors.caller import twice; print(twice())"
    assert [run(call, tmp_path) for _ in range(2)] == [["2", "2"], ["2", "0"]]
    (package / "callee.py").write_text(CALLEE % 5)
    assert run(call, tmp_path) == ["10", "2"]
    (saved,) = package.glob("__pycache__/caller.twice.*")
    saved.write_bytes(saved.read_bytes()[:-9])
    assert run(call, tmp_path) == ["10", "1"]


def test_start_with_a_warm_cache_compiles_nothing():
    prime((Monitor(),))
    assert run("from worker.pipeline.priming import *; prime((Monitor(),))") == ["0"]

"""Kernels are compiled once, and again only when a source that they rest on has changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import pytest

import detectors
from detectors.kernel_folders import Folder
from detectors.processors import families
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
CALL = "from detectors.caller import twice; print(twice())"
COUNT_COMPILATIONS = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    %s
print(len(recorder.buffer) // 2)
"""
HOST = llvm.get_process_triple(), llvm.get_host_cpu_features().flatten()
# Permissions do not stop root, so the system's refusal is made where Python asks for it.
READ_ONLY = """import os, sys
def refuse(event, arguments):
    if event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""


def run(code, folder=None, first="", **variables):
    call = [sys.executable, "-B", "-c", first + COUNT_COMPILATIONS % code]
    options = {"cwd": folder, "env": clean_environment(**variables), "text": True}
    return subprocess.check_output(call, **options).split()


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (package := tmp_path / "detectors").mkdir()
    for name in "compiled.py", "kernel_cache.py", "kernel_folders.py", "processors.py":
        shutil.copy(Path(detectors.__file__).with_name(name), package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE % 1)
    return package


def test_edit_in_another_file_and_damage_are_both_noticed(package, tmp_path):
    assert [run(CALL, tmp_path) for _ in range(2)] == [["2", "2"], ["2", "0"]]
    (package / "callee.py").write_text(CALLEE % 5)
    assert run(CALL, tmp_path) == ["10", "2"]
    (saved,) = package.glob("__pycache__/caller.twice.*")
    saved.write_bytes(saved.read_bytes()[:-9])
    assert run(CALL, tmp_path) == ["10", "1"]


@pytest.mark.skipif(not families(*HOST), reason="this processor is of no listed family")
def test_read_only_install_loads_a_familys_code_and_compiles_the_rest(package, tmp_path):
    name, features = families(*HOST)[0]
    build = "from detectors.callee import value; value()"
    assert run(build, tmp_path, NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features) == ["1"]
    before = set(tmp_path.rglob("*"))
    assert run(CALL, tmp_path, first=READ_ONLY) == ["2", "1"]
    assert set(tmp_path.rglob("*")) == before


def test_users_cache_keeps_what_the_package_cannot(package, tmp_path):
    (package / "__pycache__").touch()  # no folder can be made there, even by root
    assert [run(CALL, tmp_path) for _ in range(2)] == [["2", "2"], ["2", "0"]]
    assert len(list(tmp_path.glob("cache/shiftwatch/kernels/*/*.nbc"))) == 2


@pytest.mark.parametrize("flaw", ["open folder", "open file", "link", "another's"])
def test_folder_that_another_user_could_have_filled_is_not_read(tmp_path, monkeypatch, flaw):
    folder = Folder(tmp_path / "kernels")
    assert folder.write("code", b"x")
    assert folder.read("code") == b"x"
    if flaw == "open folder":
        folder.path.chmod(0o1777)
    elif flaw == "open file":
        (folder.path / "code").chmod(0o664)
    elif flaw == "link":
        folder.path.symlink_to(folder.path.rename(tmp_path / "elsewhere"))
    elif os.geteuid() == 0:
        os.chown(folder.path, 4242, 4242)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert folder.read("code") is None
    assert folder.write("more", b"x") == (flaw == "open file")


def test_processor_is_given_only_code_whose_every_instruction_it_has():
    def names(triple, features):
        return [family.name for family in families(triple, features)]

    old = "+cmov,+crc32,+cx16,+cx8,+fxsr,+mmx,+popcnt,+sahf,+sse,+sse2,+sse3,+sse4.1,+sse4.2,+ssse3"
    new = old + ",+aes,+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+xsave"
    assert names("x86_64-unknown-linux-gnu", new) == ["x86-64-v3", "x86-64-v2"]
    assert names("x86_64-unknown-linux-gnu", new.replace("+fma", "-fma")) == ["x86-64-v2"]
    assert names("x86_64-unknown-linux-gnu", "") == []
    assert names("aarch64-unknown-linux-gnu", "+neon") == ["generic"]
    assert names("riscv64-unknown-linux-gnu", new) == []


def test_start_with_a_warm_cache_compiles_nothing():
    prime((Monitor(),))
    assert run("from worker.pipeline.priming import *; prime((Monitor(),))") == ["0"]

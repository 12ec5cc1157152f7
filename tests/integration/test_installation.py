"""The package, installed into an empty environment outside the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import clean_environment

ROOT = Path(__file__).parents[2]


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=True)


def wheel(folder):
    uv("build", "--wheel", "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_demo_works_once_installed(tmp_path, source):
    venv, home = tmp_path / "venv", tmp_path / "home"
    home.mkdir()
    uv("venv", "--python", sys.executable, venv)
    pins = "--constraint", ROOT / "requirements.txt"
    uv("pip", "install", "--python", venv, *pins, source(tmp_path))
    if source is git_url:  # the wheel shows that the kernels compile once installed
        (packages,) = venv.glob("lib/*/site-packages")
        for kernel in [*ROOT.glob("detectors/**/*.nbc"), *ROOT.glob("worker/**/*.nbc")]:
            (copy := packages / kernel.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(kernel.read_bytes())
    environment = clean_environment(TMPDIR=str(home), PYTHONPATH="")
    demo = subprocess.run(
        [venv / "bin/shiftwatch", "demo"], cwd=home, env=environment, capture_output=True, text=True
    )
    assert demo.returncode == 0, demo.stderr
    assert "found 5 of 5 changes" in demo.stdout
    assert not list(home.iterdir())
    assert list(venv.glob("lib/*/site-packages/worker/pipeline/alert.schema.json"))

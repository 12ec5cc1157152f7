"""The virtual environment of the peers and the profiler."""

import subprocess
import sys
from pathlib import Path

from tests.support.broker import cache_folder

_PINS = Path(__file__).with_name("peers") / "requirements.txt"


def peer_program(name: str) -> Path:
    """A program in that environment, which is installed if need be."""
    folder: Path = cache_folder() / "speed-peers"
    stamp, wanted = folder / "installed", f"{sys.version}\n{_PINS.read_text()}"
    if not stamp.exists() or stamp.read_text() != wanted:
        uv = sys.executable, "-m", "uv", "--quiet"
        subprocess.run([*uv, "venv", "--clear", "--python", sys.executable, folder], check=True)
        subprocess.run([*uv, "pip", "sync", "--python", folder / "bin/python", _PINS], check=True)
        stamp.write_text(wanted)
    return folder / "bin" / name

"""Replay simulated pumps, and save a picture of the report: `python -m scripts.picture_report`."""

import os
import shutil
import subprocess
import sys
import tempfile
from itertools import chain
from pathlib import Path

import click
import orjson

from worker.demo.fleet import LIVE_ROWS, messages

_PICTURE = Path(__file__).parents[1] / "docs" / "report.png"
_PUMPS = (b"pump-02", b"pump-03", b"pump-04")
_HEALTHY_ROWS = 400
_WINDOW = "1200,812"
_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_BROWSER_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
    "--force-device-scale-factor=1.5",
)


@click.command()
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), default=_PICTURE)
def main(out: Path) -> None:
    """Save a picture of the top of a replay's report."""
    browser = next(filter(None, map(shutil.which, _BROWSERS)), None)
    if browser is None:
        raise click.ClickException("Chromium is not on PATH; install it")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data, page = folder / "pumps.jsonl", folder / "report.html"
        data.write_bytes(_pumps())
        replay = "replay", str(data), "--key", "pump", "--report", str(page)
        _run(sys.executable, "-m", "worker", *replay)
        # Chromium refuses to start as root with its sandbox on.
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        shot = f"--window-size={_WINDOW}", f"--screenshot={out.resolve()}", page.as_uri()
        _run(browser, *_BROWSER_FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", *shot)
    click.echo(f"the picture is in {out}")


def _pumps() -> bytes:
    """The end of the demo's reference, and then its live data."""
    lines = [
        orjson.dumps({"pump": key.decode()} | orjson.loads(value))
        for key, value in chain(messages(0, live=False), messages(0, live=True))
        if key in _PUMPS
    ]
    return b"\n".join(lines[-len(_PUMPS) * (_HEALTHY_ROWS + LIVE_ROWS) :])


def _run(*command: str) -> None:
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    if result.returncode:
        raise click.ClickException(f"{command[0]} failed:\n{result.stderr}")


if __name__ == "__main__":
    main()

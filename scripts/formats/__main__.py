"""Write the examples of the formats that this release stores.

    python -m scripts.formats

Run it once whenever an envelope's version rises. A folder that has been released never changes.
"""

import argparse
import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from scripts.formats.envelopes import envelopes
from scripts.formats.examples import write_examples

ROOT = Path(__file__).parents[2] / "tests" / "fixtures" / "formats"


def main(arguments: list[str] | None = None) -> int:
    """The exit status: 1 if the folder exists."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", type=Path, default=ROOT, help="holds a folder for each version")
    root = parser.parse_args(arguments).root
    folder = root / f"v{max(envelope.version for envelope in envelopes())}"
    if folder.exists():
        print(f"{folder} exists and is frozen; a new format needs a new version", file=sys.stderr)
        return 1
    logging.disable(logging.WARNING)  # of the short references, which keep the files small
    root.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=root) as scratch:
        (partial := Path(scratch, folder.name)).mkdir()
        write_examples(partial)
        partial.rename(folder)
    print(f"wrote {folder}")
    return 0


if __name__ == "__main__":
    sys.exit(main())

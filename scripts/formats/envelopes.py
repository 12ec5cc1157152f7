"""Finding every kind of stored thing, so that none can be forgotten."""

from importlib import import_module
from pathlib import Path

import worker
from worker.envelope import Envelope


def envelopes() -> set[Envelope]:
    """Those that the worker's modules define. Each must be a module's constant."""
    package, found = Path(worker.__file__).parent, set()
    for path in package.rglob("*.py"):
        if made := path.read_text().count("Envelope("):
            module = import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
            own = {value for value in vars(module).values() if isinstance(value, Envelope)}
            if len(own) < made:
                raise LookupError(f"{path} makes an envelope that is not one of its constants")
            found |= own
    return found

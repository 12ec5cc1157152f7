"""Where compiled kernels are kept between runs, in place of numba's own files.

Those go by the time of one source file, and so miss an edit to a function that is called from
another. They also share an index with no lock, by which one process can load another's wrong code.
"""

import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path
from threading import get_ident
from typing import Any

import numba
from numba.core.caching import _cache_log
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from ((?:detectors|worker)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


class KernelFiles:
    """One function's machine code: a file for each signature and processor, written at a stroke."""

    def __init__(self, folder: str, module: str, name: str) -> None:
        self._folder = Path(folder)
        self._module = module
        self._name = f"{module.rpartition('.')[2]}.{name}.{sys.implementation.cache_tag}"

    def load(self, key: Any) -> Any:
        """What `save` was given, unless the sources have changed since, or the file is damaged."""
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if content[:16] == self._seal(content[16:]):
                saved_key, code = pickle.loads(content[16:])
                if saved_key == key:
                    _cache_log("[cache] data loaded for %s", self._name)
                    return code
        return None

    def save(self, key: Any, code: Any) -> None:
        """A full disk costs only a compilation at the next start."""
        path, content = self._path(key), dumps((key, code))
        _cache_log("[cache] data saved for %s", self._name)
        partial = path.with_suffix(f".{os.getpid()}-{get_ident()}")
        try:
            partial.write_bytes(self._seal(content) + content)
            partial.replace(path)
        except OSError:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        digest = blake2b(repr((signature, processor)).encode(), digest_size=8).hexdigest()
        return self._folder / f"{self._name}.{digest}.nbc"

    def _seal(self, content: bytes) -> bytes:
        return blake2b(content, digest_size=16, key=_stamp(self._module)).digest()


@cache
def _stamp(module: str) -> bytes:
    """A digest of the module, and of all of Shiftwatch that it imports, however indirectly."""
    source = Path(sys.modules[module].__file__ or "")
    found, pending = set[Path](), [source]
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            pending += _imports(path)
    digest = blake2b(numba.__version__.encode())
    for path in sorted(found):
        digest.update(path.read_bytes())
    return digest.digest()


@cache
def _imports(path: Path) -> list[Path]:
    paths = []
    for package, names in _IMPORT.findall(path.read_bytes()):
        base = _ROOT.joinpath(*package.decode().split("."))
        paths += [base, *(base / name.decode() for name in re.findall(rb"\w+", names))]
    return [found for path in paths if (found := path.with_suffix(".py")).is_file()]

"""How compiled kernels are kept between runs, in place of numba's own cache.

That goes by one source file, and so misses an edit to a function that is called from another. It
shares an index with no lock, by which one process can load another's wrong code. And it reads only
from a folder that it can write, and only what was compiled for the very same processor.
"""

import pickle
import re
import sys
from collections.abc import Callable
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numba
from numba.core import config
from numba.core.caching import NullCache, _cache_log
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from detectors.kernel_folders import Folder, folders
from detectors.processors import families

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from ((?:detectors|worker)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


class KernelCache(NullCache):  # type: ignore[misc]
    """One function's machine code: a file for each signature and processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if function.__closure__:
            raise TypeError(f"{function.__qualname__} is a closure; pass its values as arguments")
        self._module = function.__module__
        module = self._module.rpartition(".")[2]
        self._name = f"{module}.{function.__qualname__}.{sys.implementation.cache_tag}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Code for this very processor, or else for a family that it belongs to.

        None if the sources have changed since, or the file is damaged.
        """
        # All that loaded code needs. A refresh of the context would import the whole compiler.
        rtsys.initialize(context)
        triple, _, features = own = context.codegen().magic_tuple()
        # Whoever names a processor, as a build for a family does, gets code for no other.
        others = [] if config.CPU_NAME else families(triple, features)
        for target in own, *((triple, *family) for family in others):
            for folder in self._folders():
                content = folder.read(self._file(signature, target))
                if content and content[:16] == self._seal(content[16:]):
                    key, code = pickle.loads(content[16:])
                    if key == (signature, target):
                        _cache_log("[cache] data loaded for %s on %s", self._name, target[1])
                        return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep code in the first folder that takes it. If none does, the next start compiles."""
        target = result.codegen.magic_tuple()
        if not result.library.has_dynamic_globals:  # which are addresses in this process
            content = dumps(((signature, target), result._reduce()))
            for folder in self._folders():
                if folder.write(self._file(signature, target), self._seal(content) + content):
                    _cache_log("[cache] data saved for %s in %s", self._name, folder.path)
                    return
        _cache_log("[cache] compiled and not kept: %s", self._name)

    def _folders(self) -> list[Folder]:
        return folders(Path(sys.modules[self._module].__file__ or "").parent)

    def _file(self, signature: Any, target: tuple[str, ...]) -> str:
        digest = blake2b(repr((signature, target)).encode(), digest_size=8).hexdigest()
        return f"{self._name}.{digest}.nbc"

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

"""The folders in which compiled kernels are looked for and kept.

Loading a kernel runs what its file says. So a folder away from the package counts only if no other
user, root aside, could have put a file there; the package's own is trusted as its sources are.
"""

import os
import stat
from contextlib import suppress
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from threading import get_ident

from numba.core import config


@dataclass(frozen=True)
class Folder:
    """A place for files, which may be missing, read-only or full."""

    path: Path
    is_of_package: bool = False

    def read(self, name: str) -> bytes | None:
        """None if there is no such file, or none to be trusted."""
        with suppress(OSError), (self.path / name).open("rb") as file:
            # The open file is asked too, since the folder may have been swapped meanwhile.
            if self._trusts(self.path.lstat()) and self._trusts(os.fstat(file.fileno())):
                return file.read()
        return None

    def write(self, name: str, content: bytes) -> bool:
        """Write at a stroke, and say whether it was done."""
        partial = self.path / f"{name}.{os.getpid()}-{get_ident()}"
        try:
            self.path.mkdir(0o777 if self.is_of_package else 0o755, parents=True, exist_ok=True)
            if not self._trusts(self.path.lstat()):
                return False
            with open(partial, "xb", opener=lambda path, how: os.open(path, how, 0o644)) as file:
                file.write(content)
            partial.replace(self.path / name)
        except OSError:
            with suppress(OSError):
                partial.unlink()
            return False
        return True

    def _trusts(self, status: os.stat_result) -> bool:
        if self.is_of_package or os.name != "posix":
            return True
        is_open_to_others = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        is_link = stat.S_ISLNK(status.st_mode)
        return status.st_uid in (0, os.geteuid()) and not is_open_to_others and not is_link


def folders(package: Path) -> list[Folder]:
    """Where the kernels of the modules in `package` belong, in order of preference."""
    name = f"{package.name}-{blake2b(os.fsencode(package), digest_size=8).hexdigest()}"
    if config.CACHE_DIR:
        return [Folder(Path(config.CACHE_DIR, name))]
    found = [Folder(package / "__pycache__", is_of_package=True)]
    with suppress(RuntimeError):  # a container's user may have no home
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if cache.is_absolute():
            found.append(Folder(cache / "shiftwatch" / "kernels" / name))
    return found

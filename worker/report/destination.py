"""The report's file, which is claimed before the work and replaced only when the page is whole."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TextIO

from worker.errors import ShiftwatchError, UsageError
from worker.report.contents import Contents
from worker.report.page import render
from worker.report.tape import Tape


class Report:
    """Record on its `tape`, then `write` it."""

    def __init__(self, path: Path, file: TextIO, tape: Tape) -> None:
        self.path = path
        self.tape = tape
        self._file = file

    def write(self, contents: Contents) -> None:
        """Render the page. It takes the place of `path` when `writing_report` ends."""
        try:
            self._file.writelines(render(contents))
            self._file.flush()
        except OSError as error:
            raise _unwritable(self.path, error) from None


@contextmanager
def writing_report(path: Path, others: Iterable[Path | None]) -> Iterator[Report]:
    """Raises at once if `path` cannot be written, or is one of the command's `others`."""
    target = Path(os.path.realpath(path))
    if any(other and Path(os.path.realpath(other)) == target for other in others):
        raise UsageError(f"the report would overwrite {path}; give --report another path")
    if path.exists() and not path.is_file():
        raise UsageError(f"--report needs an ordinary file, and {path} is not one")
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        file = partial.open("w", encoding="utf-8")
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        with file, closing(Tape()) as tape:
            yield Report(path, file, tape)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _unwritable(path: Path, error: OSError) -> ShiftwatchError:
    return ShiftwatchError(f"cannot write {path}: {error.strerror}")

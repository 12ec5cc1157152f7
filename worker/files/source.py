"""An open file: its lines, a look ahead, and warnings about it."""

import logging
from collections import Counter
from collections.abc import Iterator
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path

from worker.files.encoding import decoded_lines

log = logging.getLogger(__name__)

_OPENING_LINES = 200


class Source:
    """Holds the opening lines, from which the file's form is found, and streams the rest."""

    def __init__(self, path: Path, file: BufferedReader, encoding: str | None, quiet: bool) -> None:
        self.path = path
        self._encoding = encoding
        self._quiet = quiet
        self._warned: Counter[str] = Counter()
        self._rest = decoded_lines(file, encoding, self.warn)
        self.opening = list(islice(self._rest, _OPENING_LINES))

    def lines(self) -> Iterator[str]:
        """Every line. Call it once."""
        return chain(self.opening, self._rest)

    def preview(self) -> Iterator[str]:
        """The lines again, to settle a doubt. Of a pipe, only the opening."""
        if not self.path.is_file():
            yield from self.opening
            return
        with self.path.open("rb") as file:
            yield from decoded_lines(file, self._encoding, self.warn)

    def warn(self, line: int | None, text: str, kind: str | None = None, times: int = 1) -> None:
        """Log a warning, unless there have been `times` of its kind."""
        self._warned[kind or text] += 1
        if not self._quiet and self._warned[kind or text] <= times:
            log.warning("%s%s: %s", self.path, f", line {line}" if line else "", text)

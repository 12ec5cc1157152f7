"""Keys whose alerts are not published."""

import fnmatch
import re
from collections.abc import Sequence

from worker.text import key_text


class MutedKeys:
    """Each entry stands for itself, and for the keys that it matches as a glob pattern."""

    def __init__(self, entries: Sequence[str]) -> None:
        self._exact = frozenset(entries)
        patterns = [fnmatch.translate(entry) for entry in entries if set(entry) & set("*?[")]
        self._pattern = re.compile("|".join(patterns)) if patterns else None

    def __contains__(self, key: bytes) -> bool:
        text = key_text(key)
        return text in self._exact or bool(self._pattern and self._pattern.match(text))

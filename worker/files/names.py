"""Matching the names that a user gives to those in a file."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from worker.errors import UsageError


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """What is left of a name without its case and spacing."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


def find_name(wanted: str, names: Iterable[str]) -> str | None:
    """The name itself, or else the one that differs from it only in case and spacing."""
    alike = [name for name in names if folded(name) == folded(wanted)]
    if wanted in alike:
        return wanted
    if len(alike) > 1:
        raise UsageError(f"{wanted!r} could be {alike[0]!r} or {alike[1]!r}; spell it exactly")
    return alike[0] if alike else None

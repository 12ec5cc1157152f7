"""Where a monitor's streams are in a partition's table."""

import math
from collections.abc import Callable, Iterable
from itertools import count, takewhile
from typing import NamedTuple

Entry = tuple[bytes, bytes]
"""A key and a value of the table."""
Change = tuple[bytes, bytes | None]
"""As an entry. None deletes."""
Lookup = Callable[[bytes], bytes | None]
Scan = Callable[[bytes], Iterable[Entry]]
"""From a prefix to the entries whose keys start with it."""


class Storage(NamedTuple):
    """The table under a pipeline. By default there is none."""

    lookup: Lookup | None = None
    record_bytes: float = math.inf
    """A stream whose state could outgrow this is refused at its start."""


class Shelf:
    """Names the entries, and holds a baseline or a block while it is on its way to the table."""

    def __init__(self, monitor: str, storage: Storage) -> None:
        self.has_table = storage.lookup is not None
        self.record_bytes = storage.record_bytes
        self.stored: Lookup = storage.lookup or (lambda _name: None)
        self.state_prefix = f"state/{monitor}/".encode()
        self._baseline_prefixes = f"baseline/{monitor}/".encode(), f"baseline2/{monitor}/".encode()
        self._block_prefix = f"rows/{monitor}/".encode()
        self._in_transit: dict[bytes, bytes] = {}

    def state(self, key: bytes) -> bytes:
        """The name of a stream's state."""
        return self.state_prefix + key

    def baseline(self, key: bytes, *, second: bool) -> bytes:
        """The name of one of the two places for a stream's baseline."""
        return self._baseline_prefixes[second] + key

    def block(self, key: bytes, number: int) -> bytes:
        """The name of a block of a stream's warm-up."""
        return b"%b%d/%b" % (self._block_prefix, number, key)

    def stored_blocks(self, key: bytes) -> list[bytes]:
        """Their names, the last first: deleted in this order, they never have a gap."""
        names = (self.block(key, number) for number in count())
        return list(takewhile(lambda name: self.stored(name) is not None, names))[::-1]

    def read(self, name: bytes) -> bytes | None:
        """What has been sent under this name, whether or not it has arrived."""
        return self._in_transit.get(name) or self.stored(name)

    def send(self, name: bytes, value: bytes) -> Entry:
        """The entry to write."""
        self._in_transit[name] = value
        return name, value

    def note_stored(self, changes: Iterable[Change]) -> None:
        """Note that the table has these."""
        for name, value in changes if self._in_transit else ():
            if value is not None:  # a new block may follow the tombstone of an old one
                self._in_transit.pop(name, None)

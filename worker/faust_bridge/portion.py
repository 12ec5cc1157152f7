"""How many bytes of one partition a fetch asks for."""

_LEAST, _MOST = 2**16, 2**20
_SECONDS = 0.1
_GROWTH = 1.25


class Portion:
    """Batches are scored one after another, so one that takes long holds up every partition.

    A record whose stream must be read from disk, or fitted, costs a hundred usual ones or more.
    """

    def __init__(self) -> None:
        self.size = _LEAST

    def start_small(self) -> None:
        """For a partition that has just been opened, and has no stream in memory."""
        self.size = _LEAST

    def note(self, size: int, seconds: float) -> None:
        """A batch of so many bytes took so long. One cheap batch among dear ones proves little."""
        in_time = size * _SECONDS / seconds if seconds else _MOST
        self.size = max(int(min(in_time, _GROWTH * self.size, _MOST)), _LEAST)

"""One partition of a changelog, which only a writer that has read all of it can add to.

Each record says at which offset its writer expects it. One that lands elsewhere is a stray, and no
reader takes it: somebody else wrote first, or an earlier record was refused. A new owner's first
record therefore fences every former owner, however late that one's records arrive.
"""

from collections.abc import Sequence

from confluent_kafka import Message

from worker.kafka.sending import Receipts, Sender
from worker.pipeline.shelf import Change

_EXPECTED_OFFSET = "at"
# A count of one header, and its name. Counts and lengths are doubled, as zigzag numbers.
_USUAL_HEADERS = b"\2\4at%c%s"


class Changelog:
    """Appends, and does not give up while the broker is merely away."""

    def __init__(self, sender: Sender, topic: str, partition: int) -> None:
        self._sender = sender
        self._topic = topic
        self._partition = partition

    async def append(self, changes: Sequence[Change], at: int) -> bool:
        """Send changes to the offsets from `at` on. False if some became strays."""
        receipts = Receipts()
        records = (
            (key, value, [(_EXPECTED_OFFSET, b"%d" % offset)])
            for offset, (key, value) in enumerate(changes, at)
        )
        await self._sender.send_many(self._topic, self._partition, records, receipts)
        await self._sender.confirm(receipts)
        return receipts.last_offset == at + len(changes) - 1


def is_stray(message: Message) -> bool:
    """A record that names no offset is an operator's, and is taken as it is."""
    landed = b"%d" % (message.offset() or 0)
    return dict(message.headers() or ()).get(_EXPECTED_OFFSET, landed) != landed


def has_stray_headers(content: bytes, at: int, offset: int) -> bool:
    """As `is_stray`, for a record in a batch's bytes, whose headers begin at `at`."""
    landed = b"%d" % offset
    if content.startswith(_USUAL_HEADERS % (2 * len(landed), landed), at):
        return False
    expected, (count, at) = landed, _number(content, at)
    while count > 0 and at < len(content):
        name, at = _field(content, at)
        value, at = _field(content, at)
        if name == _EXPECTED_OFFSET.encode():
            expected = value
        count -= 1
    return expected != landed


def _field(content: bytes, at: int) -> tuple[bytes, int]:
    size, at = _number(content, at)
    return content[at : (end := at + max(size, 0))], end


def _number(content: bytes, at: int) -> tuple[int, int]:
    """A zigzag varint, and where it ends."""
    number = 0
    for place, octet in enumerate(content[at : at + 5]):
        number |= (octet & 127) << 7 * place
        if octet < 128:
            return (number >> 1) ^ -(number & 1), at + place + 1
    return 0, len(content)

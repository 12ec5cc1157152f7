"""The streams in memory: a row of numbers for each, and no Python object."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from detectors.arrays import Ints
from worker.models.stream_model import StreamModel
from worker.pipeline.banks import Banks
from worker.pipeline.blobs import Blobs
from worker.pipeline.collector import Collector
from worker.pipeline.growth import reaching
from worker.pipeline.key_index import NOWHERE, KeyIndex
from worker.pipeline.layouts import Layouts
from worker.pipeline.stream import Phase, Stream, Watch
from worker.pipeline.warm_up import BLOCK_ROWS, WarmUp

WARMING, IDLE = -1, -2
"""The `bank` of a stream whose activity is a warm-up, or nothing."""

ROW = np.dtype(
    [
        # As in Stream, and in its order.
        *((name, np.int64) for name in ("offset", "first_offset", "count")),
        *((name, np.bool_) for name in ("following", "dirty", "second_baseline", "littered")),
        ("silence_row", np.int32),
        *((name, np.float64) for name in ("heard_elapsed", "heard_now")),
        *((name, np.int32) for name in ("phase", "bank", "slot", "layout")),
        ("model_id", np.uint64),
        ("since", np.int64),
        *((name, np.int32) for name in ("warmed", "saved_blocks")),
        *((name, np.int64) for name in ("foreseen", "foreseen_at")),
    ],
    align=True,
)
"""`warmed` counts the rows of a warm-up. The last two are scratch for `routing.reach`."""

_PHASES = tuple(Phase)
_VACANT = (-1, -1, 0, *[False] * 4, -1, math.nan, math.nan, 0, IDLE, 0, NOWHERE, *[0] * 6)


class Roster(Mapping[bytes, Stream]):
    """Gives copies. A change to one counts once it is `put` back, before any other is made."""

    def __init__(self, banks: Banks, number_of: Callable[[str], int]) -> None:
        self.index = KeyIndex()
        self.rows = np.zeros(0, ROW)
        self.layouts = Layouts(number_of)
        self.tails = Blobs()
        """Of each warm-up, in doubles: room for a block's times, and then for its readings."""
        self.unsaved_bytes = 0
        """Of the blocks and baselines that are in memory only until they are saved."""
        self._banks = banks
        self._models: list[StreamModel | None] = []
        self._blocks: dict[int, list[bytes]] = {}
        self._unsaved: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.index)

    def __iter__(self) -> Iterator[bytes]:
        return map(self.index.key, self.index.rows().tolist())

    def __getitem__(self, key: bytes) -> Stream:
        if (row := self.index.find(key)) == NOWHERE:
            raise KeyError(key)
        return self.at(row, key)

    @property
    def weight(self) -> int:
        """The bytes of memory in use, with the banks'."""
        parts = self.index, self.tails, self.layouts.packed, self._banks
        return sum(part.weight for part in parts) + self.rows.nbytes + self.unsaved_bytes

    @property
    def waste(self) -> int:
        """As `Bank.waste`."""
        return self._banks.waste

    @property
    def stragglers(self) -> Ints:
        """The rows of the streams that keep the most wasteful bank alive."""
        rows = self.index.rows()
        return rows[np.flatnonzero(self.rows["bank"][rows] == self._banks.most_wasteful())]

    @property
    def unsaved_rows(self) -> Ints:
        """Those that `unsaved_bytes` belong to."""
        return np.fromiter(self._unsaved, np.int64)

    def count_phases(self) -> dict[Phase, int]:
        """How many streams are in each."""
        counts = np.bincount(self.rows["phase"][self.index.rows()], minlength=len(_PHASES))
        return dict(zip(_PHASES, counts.tolist(), strict=True))

    def add(self, key: bytes) -> Stream:
        """A stream with no past, for a key that has none here."""
        if (row := self.index.add(key)) == len(self._models):
            self.rows = reaching(self.rows, row)
            self._models.append(None)
        self.rows[row] = _VACANT
        return Stream(key, row)

    def at(self, row: int, key: bytes | None = None) -> Stream:
        """The stream in this row."""
        *plain, elapsed, now, phase, bank, slot, layout, model, since, warmed, saved, _, _ = (
            self.rows.item(row)
        )
        stream = Stream(key or self.index.key(row), row, *plain)
        stream.phase = _PHASES[phase]
        if not math.isnan(elapsed):
            stream.heard = elapsed, None if math.isnan(now) else now
        if bank >= 0:
            known = f"{model:016x}", self.layouts[layout], self._banks[bank], slot
            stream.activity = Watch(*known, self._models[row])
        elif bank == WARMING:
            stream.activity = rows = WarmUp(since)
            rows.saved_blocks, rows.unsaved = saved, self._blocks.get(row, [])
            rows.tail.layout = self.layouts[layout]
            if count := warmed % BLOCK_ROWS:
                tail, size = self.tails[row].data, 8 * count * len(rows.layout.channels)
                rows.tail.times.frombytes(tail[: 8 * count])
                rows.tail.readings.frombytes(tail[8 * BLOCK_ROWS :][:size])
        return stream

    def put(self, stream: Stream) -> None:
        """Make the stream's row what the stream is now."""
        row, activity = stream.row, stream.activity
        earlier = int(self.rows["layout"][row])
        layout = NOWHERE if activity is None else self.layouts.take(activity.layout)
        if earlier != NOWHERE:
            self.layouts.give_back(earlier)
        watch, warm_up = (IDLE, 0, layout, 0), (0, 0, 0)
        if isinstance(activity, Watch):
            bank = self._banks.number_of(activity.bank)
            watch = bank, activity.slot, layout, int(activity.model_id, 16)
        elif activity is not None:
            watch = WARMING, 0, layout, 0
            warm_up = activity.since, len(activity), activity.saved_blocks
        self._keep_objects(stream)
        elapsed, now = stream.heard or (math.nan, None)
        self.rows[row] = (
            stream.offset,
            stream.first_offset,
            stream.count,
            stream.following,
            stream.dirty,
            stream.second_baseline,
            stream.littered,
            stream.silence_row,
            elapsed,
            math.nan if now is None else now,
            _PHASES.index(stream.phase),
            *watch,
            *warm_up,
            0,
            0,
        )

    def remove(self, stream: Stream) -> None:
        """Free the row of a stream whose activity has ended."""
        self.put(Stream(stream.key, stream.row))
        self.index.free(stream.row)

    def _keep_objects(self, stream: Stream) -> None:
        row, activity, unsaved = stream.row, stream.activity, 0
        self._models[row] = model = activity.model if isinstance(activity, Watch) else None
        self._blocks.pop(row, None)
        if isinstance(activity, WarmUp):
            self._keep_tail(row, activity.tail)
            if activity.unsaved:
                self._blocks[row], unsaved = activity.unsaved, sum(map(len, activity.unsaved))
        else:
            self.tails.free(row)
            if model and stream.phase is Phase.LEARNED:
                unsaved = model.weight
        self.unsaved_bytes += unsaved - self._unsaved.pop(row, 0)
        if unsaved:
            self._unsaved[row] = unsaved

    def _keep_tail(self, row: int, rows: Collector) -> None:
        size = 8 * BLOCK_ROWS * (1 + len(rows.layout.channels))
        tail = self.tails.allot(row, size).view(np.float64)
        if len(rows):
            tail[: len(rows)], tail[BLOCK_ROWS:][: len(rows.readings)] = rows.times, rows.readings

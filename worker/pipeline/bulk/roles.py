"""What a monitor makes of a field's name, decided in compiled code so that new names are cheap."""

from collections import defaultdict

import numpy as np

from detectors.arrays import Bytes, Ints
from worker.config.settings import Limits, Monitor
from worker.pipeline.bulk import table
from worker.pipeline.bulk.compiling import inline, subroutine
from worker.pipeline.bulk.machine import byte_at
from worker.pipeline.bulk.table import COUNT, add, look_up
from worker.pipeline.times import TIME_FIELDS

MOST_NAMES = 8192
_MOST_UNASKED = MOST_NAMES // 2
"""Messages may bring names up to here. The rest of the room is for those that are asked for."""

MOST_BYTES, MOST_CHANNELS, OWN_TIME, LABELS, _LISTS, _TIME_SIZES, _TIME_INITIALS = range(7)
"""The places of `options_of`."""

IGNORED, DOUBTFUL, CRAMPED = -1, -2, -3
"""In place of a channel's number: no channel; one for `Decoder`; one that needs a larger table."""

_IGNORE, _LISTED, _LABELLED, _TIME, _TIME_IN_VALUES, _RANK = (1 << bit for bit in range(6))
OTHER_CASE = len(TIME_FIELDS) + 1
NO_TIME = OTHER_CASE + 1
"""The last two ranks of a field as the time. The best is 1."""

_POINT, _UPPER_A, _UPPER_Z = b".AZ"
_LONGEST_TIME = max(map(len, TIME_FIELDS))


def spelled(name: str) -> bytes:
    """A name as messages have it. One that is not valid Unicode matches none."""
    return name.encode(errors="surrogatepass")


def rules_of(monitor: Monitor) -> Ints:
    """A table of the names that the monitor mentions, with what it says of each."""
    flags: dict[str, int] = defaultdict(int)
    lists = {_IGNORE: monitor.ignore, _LISTED: monitor.channels, _LABELLED: monitor.categorical}
    for flag, names in (*lists.items(), *_time_names(monitor).items()):
        for name in names:
            flags[name] |= flag
    rules = table.empty()
    for name, flag in flags.items():
        rules = table.including(rules, spelled(name), flag)
    return rules


def options_of(monitor: Monitor, limits: Limits) -> Ints:
    """The settings that are not about one name."""
    times = [spelled(name) for names in _time_names(monitor).values() for name in names]
    options = [
        min(limits.message_bytes, 2**31),
        min(limits.channels, MOST_NAMES),
        bool(monitor.time_field),
        bool(monitor.categorical),
        bool(monitor.channels),
        sum({1 << (len(name) & 31) for name in times}),
        sum({1 << (name[0] & 31 if name else 0) for name in times}),
    ]
    return np.array(options, np.int64)


def _time_names(monitor: Monitor) -> dict[int, tuple[str, ...]]:
    if not (path := monitor.time_field):
        return {_RANK * rank: (name,) for rank, name in enumerate(TIME_FIELDS, 1)}
    inner = path.removeprefix("values.")
    return {_TIME: (path,), _TIME_IN_VALUES: (inner,) if inner != path else ()}


def entry_for(number: int, plain: bool) -> int:
    """A channel's value in the table of names. A plain channel is watched, and not categorical."""
    return 2 * number + plain


@inline
def _flags(rules: Ints, path: Bytes, size: int) -> int:
    return max(look_up(rules, path, size), 0)


@inline
def may_be_time(options: Ints, path: Bytes, size: int) -> bool:
    """A quick test that most names fail."""
    initial = byte_at(path, 0) & 31 if size else 0
    return bool(options[_TIME_SIZES] >> (size & 31) & options[_TIME_INITIALS] >> initial & 1)


@subroutine
def time_rank(rules: Ints, path: Bytes, size: int, in_values: bool, spare: Bytes) -> int:
    """How much this field is preferred as the time."""
    flags = _flags(rules, path, size)
    if flags & (_TIME_IN_VALUES if in_values else _TIME):
        return 1
    if flags >= _RANK:
        return flags // _RANK
    if size > _LONGEST_TIME:
        return NO_TIME
    for at in range(size):
        spare[at] = path[at] + 0x20 * (_UPPER_A <= path[at] <= _UPPER_Z)
    return OTHER_CASE if _flags(rules, spare, size) >= _RANK else NO_TIME


@inline
def is_labelled(rules: Ints, path: Bytes, size: int) -> bool:
    """Whether the channel is categorical."""
    return _flags(rules, path, size) & _LABELLED != 0


@subroutine
def admit(names: Ints, rules: Ints, options: Ints, path: Bytes, size: int) -> int:
    """A new number for a name that has no plain one, or why it gets none."""
    flags = _flags(rules, path, size)
    if flags & _LABELLED:
        return DOUBTFUL
    for at in range(size):
        if path[at] == _POINT:
            flags |= _flags(rules, path, at)
    if flags & _IGNORE or (options[_LISTS] and not flags & _LISTED):
        return IGNORED
    number = int(names[COUNT])
    if number >= _MOST_UNASKED:
        return DOUBTFUL
    return number if add(names, path, size, 2 * number + 1) else CRAMPED

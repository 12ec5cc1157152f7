"""What each column of a table is for."""

from typing import NamedTuple

from worker.errors import UsageError
from worker.files.dates import possible_days, split_time
from worker.files.layout import Cells
from worker.files.names import find_name, folded
from worker.files.options import FileOptions
from worker.files.rows import BadLineError
from worker.files.source import Source
from worker.pipeline.times import TIME_FIELDS


class Columns(NamedTuple):
    """Positions in a row."""

    key: int | None
    time: tuple[int, ...]
    """None, one, or a date and a time of day."""
    numbers: dict[int, str]
    labels: dict[int, str]


def assign_columns(
    header: Cells, rows: list[Cells], source: Source, options: FileOptions
) -> Columns:
    """`rows` are the first few, as wide as the header. Raises if a flag names no column."""
    names = [" ".join(name.splitlines()) for name in header.cells]
    ignored = _optional(names, options.ignore, "to ignore", source)
    labels = _optional(names, options.categorical, "to take as categorical", source)
    key = None if options.key is None else _required(names, options.key, "--key", source)
    free = {i: name for i, name in enumerate(names) if name not in ignored and i != key}
    if options.time is None:
        unlabelled = {i: name for i, name in free.items() if name not in labels}
        time = _usual_time(unlabelled, rows, options.time_field)
    else:
        wanted = [options.time] if find_name(options.time, names) else options.time.split(",")
        time = tuple(_required(names, name.strip(), "--time", source) for name in wanted)
    kept = [name for name in names if name and name not in ignored]
    if len(set(kept)) < len(kept):
        repeated = next(name for name in kept if kept.count(name) > 1)
        raise BadLineError(header.line, f"two columns are named {repeated!r}; rename one")
    channels = {i: name for i, name in free.items() if name and i not in time}
    spelled = {find_name(name, kept): name for name in options.spellings if name not in kept}
    return Columns(
        key,
        time,
        {i: spelled.get(name, name) for i, name in channels.items() if name not in labels},
        {i: labels[name] for i, name in channels.items() if name in labels},
    )


def _optional(
    names: list[str], wanted: tuple[str, ...], purpose: str, source: Source
) -> dict[str, str]:
    found = {}
    for given in wanted:
        if (name := find_name(given, names)) is None:
            source.warn(None, f"there is no column {given!r} {purpose}")
        else:
            found[name] = given
    return found


def _required(names: list[str], wanted: str, flag: str, source: Source) -> int:
    if (name := find_name(wanted, names)) is None:
        columns = ", ".join(map(repr, names[:20]))
        raise UsageError(f"{source.path} has no column {wanted!r} for {flag}; it has {columns}")
    return names.index(name)


def _usual_time(free: dict[int, str], rows: list[Cells], field: str | None) -> tuple[int, ...]:
    """A column with one of the usual names, or else a first column of dates."""
    by_name = {folded(name): i for i, name in reversed(free.items())}
    usual = (folded(name) for name in (field, *TIME_FIELDS) if name)
    named = [by_name[name] for name in usual if name in by_name]

    def holds(column: int, *, day: bool, clock: bool | None) -> bool:
        parts = (split_time(row.cells[column]) for row in rows)
        return any(
            (bool(possible_days(text)) if day else not text) and clock in (None, bool(time))
            for text, time in parts
        )

    candidates = named + [i for i in (0, 1) if i in free]
    day = next((i for i in candidates if holds(i, day=True, clock=False)), None)
    clock = next((i for i in candidates if holds(i, day=False, clock=True)), None)
    if day is not None and clock is not None and (not named or named[0] in (day, clock)):
        return day, clock
    if named:
        return (named[0],)
    return (0,) if 0 in free and holds(0, day=True, clock=None) else ()

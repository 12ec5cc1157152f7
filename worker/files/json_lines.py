"""JSON messages in a file, edited only where a flag or a local spelling calls for it."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from worker.errors import UsageError
from worker.files.json_values import document_values, is_document, line_values
from worker.files.names import find_name
from worker.files.numbers import Marks, NumberColumn, readings
from worker.files.options import FileOptions
from worker.files.rows import BadLineError, Row
from worker.files.source import Source
from worker.files.time_column import TimeColumn
from worker.pipeline.decode import LONGEST_NAME, parse_json, pop_path
from worker.pipeline.records import UnusableError
from worker.pipeline.times import TIME_FIELDS

Message = dict[str, Any]

_NOT_NUMBERS = {str, dict, list}


def read_json_lines(source: Source, options: FileOptions) -> Iterator[Row]:
    """Each message. A bad line goes through, for the pipeline to turn away."""
    return _Messages(source, options).rows()


class _Messages:
    def __init__(self, source: Source, options: FileOptions) -> None:
        self._source = source
        self._options = options
        self._split = document_values if is_document(source.opening) else line_values
        self._unseen = {"--key": options.key, "--time": options.time}
        self._times: dict[str, TimeColumn] = {}
        self._numbers: dict[str, NumberColumn] = {}
        views = (lambda: self._texts(source.opening), lambda: self._texts(source.preview()))
        self._marks = Marks(views, options.decimal, point_is_usual=True)

    def rows(self) -> Iterator[Row]:
        options = self._options
        for line, text in self._split(self._source.lines()):
            value = text.encode()
            if (message := _object(value)) is None:
                yield Row(line, None, value)
                continue
            if self._split is document_values:
                _refuse_wrapper(message, line)
            key = self._take(message, "--key", options.key) if options.key else None
            edited = self._edit_time(message, line) or key is not None
            for field in options.ignore:
                edited |= _take(message, field) is not None
            edited |= self._edit_numbers(message, line)
            value = json.dumps(message).encode() if edited else value
            yield Row(line, None if key is None else str(key), value)
        for flag, missing in self._unseen.items():
            if missing:
                path = self._source.path
                raise UsageError(f"no line of {path} has the field {missing!r} for {flag}")

    def _take(self, message: Message, flag: str, field: str) -> object:
        if (found := _take(message, field)) is not None:
            self._unseen[flag] = None
        return found

    def _edit_time(self, message: Message, line: int) -> bool:
        options, moved = self._options, False
        if options.time and (given := self._take(message, "--time", options.time)) is not None:
            message[options.time_field or "ts"], moved = given, True
        if (field := self._time_field(message)) is None:
            return moved
        given = message[field]
        # A number is an epoch, as on a topic, unless a flag says otherwise.
        if not (type(given) is str or (options.time_unit and type(given) in (int, float))):
            return moved
        if field not in self._times:
            name = options.time or field
            self._times[field] = TimeColumn(name, self._source, options, lambda: self._all(name))
        cell = str(given).strip()
        if (time := self._times[field].read(cell, line)) is None:
            self._times[field].warn_unreadable(cell, line)
            return moved
        message[field] = time
        return moved or time != given

    def _time_field(self, message: Message) -> str | None:
        if field := self._options.time_field:
            return field if field in message else None
        for field in TIME_FIELDS:
            if field in message:
                return field
        return next((name for name in message if name.lower() in TIME_FIELDS), None)

    def _edit_numbers(self, message: Message, line: int) -> bool:
        values = message.get("values")
        if type(values) is dict and _NOT_NUMBERS.isdisjoint(map(type, values.values())):
            return False
        edited = False
        for holder, field, name in self._text_fields(message):
            text = holder[field].strip()
            if name not in self._numbers:
                if not readings(text):
                    continue
                self._numbers[name] = NumberColumn(name, self._marks, self._source)
            number = self._numbers[name].read(text, line)
            if type(number) is float and number != _plain(text):
                holder[field], edited = number, True
        return edited

    def _text_fields(self, message: Message) -> Iterator[tuple[Any, Any, str]]:
        """The strings that could be channels: what holds each, its place there, and its name."""
        values = message.get("values")
        time = self._time_field(message)
        pending: list[tuple[str, Any]] = [("", values if type(values) in (dict, list) else message)]
        while pending:
            prefix, holder = pending.pop()
            for field, value in holder.items() if type(holder) is dict else enumerate(holder):
                if type(value) is float or (field == time and holder is message):
                    continue
                name = f"{prefix}{field}"
                if type(value) in (dict, list):
                    pending.append((f"{name[:LONGEST_NAME]}.", value))
                elif type(value) is str and name not in self._options.categorical:
                    yield holder, field, name

    def _objects(self, lines: Iterable[str]) -> Iterator[Message]:
        try:
            yield from filter(None, (_object(text.encode()) for _, text in self._split(lines)))
        except BadLineError:
            return  # the opening may end within an object, and a real fault is met in its turn

    def _texts(self, lines: Iterable[str]) -> Iterator[tuple[str, str]]:
        for message in self._objects(lines):
            yield from ((name, held[field]) for held, field, name in self._text_fields(message))

    def _all(self, field: str) -> Iterator[str]:
        return (str(_take(message, field)) for message in self._objects(self._source.preview()))


def _object(text: bytes) -> Message | None:
    try:
        message, _ = parse_json(text)
    except UnusableError:
        return None
    return message if isinstance(message, dict) else None


def _refuse_wrapper(message: Message, line: int) -> None:
    for field, value in message.items():
        if type(value) is list and len(value) > 1 and type(value[0]) is dict and line == 1:
            problem = f"{field!r} looks like a list of samples; save that list alone"
            raise BadLineError(line, f"{problem}, or put one whole message on each line")


def _plain(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _take(message: Message, field: str) -> object:
    holders = [holder for holder in (message, message.get("values")) if type(holder) is dict]
    for holder in holders:
        if (found := pop_path(holder, field)) is not None:
            return found
    for holder in holders:
        if name := find_name(field, holder):
            return holder.pop(name)
    return None

"""From a record's bytes to a sample."""

import json
import math
import unicodedata
from array import array
from collections.abc import Iterator
from hashlib import blake2b
from typing import Any, NamedTuple

import orjson

from worker.config.settings import Limits, Monitor
from worker.pipeline.counts import Counts
from worker.pipeline.foreign_formats import framed_json, unsupported_format
from worker.pipeline.records import Reason, Record, UnusableError
from worker.pipeline.times import TIME_FIELDS, parse_time, record_time

LONGEST_NAME = 256


class Sample(NamedTuple):
    """The finite readings of one record."""

    time: float | None
    """Microseconds since the epoch."""
    names: tuple[str, ...]
    """Sorted, so that the order of a message's fields changes nothing."""
    readings: "array[float]"
    array_length: int | None


class Decoder:
    """Applies a monitor's rules for messages. Notable fields are tallied in `counts`."""

    def __init__(self, monitor: Monitor, limits: Limits, counts: Counts) -> None:
        self._monitor = monitor
        self._limits = limits
        self._counts = counts
        self._time_fields = (monitor.time_field,) if monitor.time_field else TIME_FIELDS
        # The last channels found. A message of just these needs no search, filter or check.
        self._usual_names: tuple[str, ...] = ()

    def key(self, record: Record) -> bytes:
        """The stream key. Raises UnusableError."""
        key, limit = record.key, self._limits.key_bytes
        if not key:
            raise UnusableError(Reason.NO_KEY, "the record has no key")
        if len(key) > limit:
            raise UnusableError(Reason.KEY_TOO_LONG, _past(len(key), "bytes", "key_bytes", limit))
        return key

    def sample(self, record: Record) -> Sample:
        """Raises UnusableError."""
        value, limit = record.value, self._limits.message_bytes
        if value is None:
            raise UnusableError(Reason.TOMBSTONE, "the value is null; the stream keeps its state")
        if len(value) > limit:
            detail = _past(len(value), "bytes", "message_bytes", limit)
            raise UnusableError(Reason.MESSAGE_TOO_LARGE, detail)
        message, finite = parse_json(value)
        time = None
        if type(message) is dict:
            time = self._take_time(message)
            if type(message.get("values")) in (dict, list):
                message = message["values"]
        if time is None:
            time = record_time(record.timestamp)
        names = self._usual_names
        if finite and type(message) is dict and len(message) == len(names) > 0:
            try:
                return Sample(time, names, array("d", [message[name] for name in names]), None)
            except (KeyError, TypeError):
                pass  # other fields, or not all numbers
        found = self._channels(message)
        names = tuple(sorted(found))
        if not self._monitor.categorical:
            self._usual_names = names
        length = len(message) if type(message) is list else None
        return Sample(time, names, array("d", [found[name] for name in names]), length)

    def _take_time(self, message: dict[str, Any]) -> float | None:
        """Remove the time, so that it is never a channel."""
        for field in self._time_fields:
            if field in message:
                given = message.pop(field)
                break
        else:
            given = self._take_spelled_otherwise(message)
        time = parse_time(given)
        if time is None and given is not None:
            self._counts["unreadable_times"] += 1
        return time

    def _take_spelled_otherwise(self, message: dict[str, Any]) -> object:
        if self._monitor.time_field:
            return pop_path(message, self._monitor.time_field)
        name = next((name for name in message if name.lower() in TIME_FIELDS), None)
        return None if name is None else message.pop(name)

    def _channels(self, message: object) -> dict[str, float]:
        found: dict[str, float] = {}
        for name, value in _leaves(message):
            reading = _label(value) if name in self._monitor.categorical else _reading(value)
            if reading is not None and self._monitor.watches(name):
                _check_name(name)
                found[name] = reading
                if len(found) > self._limits.channels:
                    detail = f"more than {self._limits.channels} channels (limits.channels)"
                    raise UnusableError(Reason.TOO_MANY_CHANNELS, detail)
        if not found:
            raise UnusableError(Reason.NO_CHANNEL, "the message holds no finite number to watch")
        return found


def parse_json(value: bytes) -> tuple[Any, bool]:
    """The parsed value, and whether it was strict JSON, whose numbers are all finite."""
    try:
        return orjson.loads(value), True
    except orjson.JSONDecodeError as error:
        detail = f"the value is not JSON: {error.msg}" if value else "the value is empty"
    if framed := framed_json(value):
        return parse_json(framed)
    try:
        # Python's own encoder writes NaN and Infinity, and only its decoder reads them.
        return json.loads(value.decode("utf-8-sig")), False
    except (ValueError, RecursionError):
        pass
    if advice := unsupported_format(value):
        raise UnusableError(Reason.UNSUPPORTED_FORMAT, advice)
    raise UnusableError(Reason.NOT_JSON, detail)


def pop_path(message: object, path: str) -> object:
    """Remove and return the field at a dotted path; None if there is none."""
    while isinstance(message, dict):
        if path in message or "." not in path:
            return message.pop(path, None)
        parent, path = path.split(".", 1)
        message = message.get(parent)
    return None


def _leaves(message: object) -> Iterator[tuple[str, object]]:
    """Each scalar with its path, made only when it is reached: a vast message is refused early."""
    top = message if isinstance(message, dict | list) else {"value": message}
    pending = [("", _fields(top))]
    while pending:
        prefix, fields = pending[-1]
        for field, value in fields:
            name = f"{prefix}{field}"
            if isinstance(value, dict | list):
                # A path is cut just past the limit, so that deep nesting cannot fill memory.
                pending.append((f"{name[: LONGEST_NAME + 1]}.", _fields(value)))
                break
            yield name, value
        else:
            pending.pop()


def _fields(holder: dict[str, Any] | list[Any]) -> Iterator[tuple[str | int, object]]:
    return iter(holder.items()) if isinstance(holder, dict) else enumerate(holder)


def _reading(value: Any) -> float | None:
    # float() reads "2024_01" as a number, which nobody means.
    if value is None or (type(value) is str and "_" in value):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _label(value: Any) -> float | None:
    """A digest from 0 to 1. A number is one label however it is written, as in a file's cell."""
    if isinstance(value, str) and value.lower() in ("true", "false"):
        value = value.lower() == "true"
    if (number := _reading(value)) is not None:
        value = repr(number + 0.0)
    if not isinstance(value, str) or not value:
        return None
    text = unicodedata.normalize("NFC", value).encode(errors="surrogatepass")
    return int.from_bytes(blake2b(text, digest_size=6).digest()) / 2**48


def _check_name(name: str) -> None:
    try:
        size = len(name.encode())
    except UnicodeEncodeError:
        raise UnusableError(Reason.NOT_JSON, "a channel's name is not valid Unicode") from None
    if size > LONGEST_NAME:
        raise UnusableError(Reason.NAME_TOO_LONG, f"a channel's name is over {LONGEST_NAME} bytes")


def _past(size: int, unit: str, setting: str, limit: int) -> str:
    return f"{size} {unit} is more than {limit} (limits.{setting})"

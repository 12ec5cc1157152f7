"""JSON Lines: one sensor message a line."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from worker.errors import UsageError
from worker.files.options import FileOptions, Row
from worker.pipeline.decode import parse_json, pop_path
from worker.pipeline.records import UnusableError


def read_json_lines(lines: Iterable[str], options: FileOptions, name: str) -> Iterator[Row]:
    """Each line that is not blank. A bad one goes through, for the pipeline to turn away."""
    edits = options.key or options.time or options.ignore
    unseen = {
        flag: field for flag, field in [("--key", options.key), ("--time", options.time)] if field
    }
    for number, line in enumerate(lines, 1):
        if not (text := line.strip().encode()):
            continue
        message = _object(text) if edits else None
        if message is None:
            yield Row(number, None, text)
            continue
        key = _take(message, options.key) if options.key else None
        if key is not None:
            unseen.pop("--key", None)
        if options.time and (time := _take(message, options.time)) is not None:
            unseen.pop("--time", None)
            message[options.time_field or "ts"] = time
        for field in options.ignore:
            _take(message, field)
        yield Row(number, None if key is None else str(key), json.dumps(message).encode())
    for flag, field in unseen.items():
        raise UsageError(f"no line of {name} has the field {field!r} for {flag}")


def _object(text: bytes) -> dict[str, Any] | None:
    try:
        message, _ = parse_json(text)
    except UnusableError:
        return None
    return message if isinstance(message, dict) else None


def _take(message: dict[str, Any], field: str) -> object:
    found = pop_path(message, field)
    return pop_path(message.get("values"), field) if found is None else found

"""Cutting JSON text into messages: one a line, or as an array or an indented dump holds them."""

import json
import re
from collections.abc import Iterable, Iterator

from worker.files.encoding import LONGEST_LINE
from worker.files.rows import BadLineError

_REMARK = ("//", "#", "```")
_BETWEEN = re.compile(r"[\s,\[\]]*")
_ARRAY = re.compile(r"\[\s*\{")


def significant(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The numbers and trimmed text of lines that are neither blank nor comments."""
    for number, line in enumerate(lines, 1):
        if (text := line.strip()) and not text.startswith(_REMARK):
            yield number, text


def is_document(opening: list[str]) -> bool:
    """Whether these lines start an array of objects, or objects that span lines."""
    texts = [text for _, text in significant(opening)] or [""]
    if _ARRAY.match(texts[0]):
        return len(texts) == 1 or not texts[0].endswith("]")
    return texts[0] == "{" or (texts[0] == "[" and "".join(texts[1:2]).startswith("{"))


def line_values(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line's number and text, valid or not."""
    return ((number, text.removesuffix(",")) for number, text in significant(lines))


def document_values(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each object's first line and text. Where objects share a line, the number counts on."""
    decoder = json.JSONDecoder()
    pending: list[str] = []
    first = last = size = depth = 0
    for number, text in significant(lines):
        first = first if pending else number
        pending.append(text)
        size += len(text)
        bare = re.sub(r'"(?:[^"\\]|\\.)*+"', "", text) if "{" in text or "}" in text else ""
        depth += bare.count("{") - bare.count("}")
        if size > LONGEST_LINE:
            raise BadLineError(first, "this object is too long to be one sample's message")
        if depth > 0:
            continue
        joined, position = " ".join(pending), 0
        while (start := _next_value(joined, position)) < len(joined):
            try:
                _, position = decoder.raw_decode(joined, start)
            except (ValueError, RecursionError):
                problem = f"not valid JSON: {joined[start : start + 40]!r}…"
                raise BadLineError(first, problem) from None
            last = max(first, last + 1)
            yield last, joined[start:position]
        pending, size = [], 0
    if pending:
        raise BadLineError(first, "the file ends before this object does")


def _next_value(text: str, position: int) -> int:
    between = _BETWEEN.match(text, position)
    return between.end() if between else position

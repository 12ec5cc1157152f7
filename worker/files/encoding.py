"""From a file's bytes to lines of text."""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial

from worker.files.rows import BadLineError

LONGEST_LINE = 2**24

_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_NOT_TEXT = {
    (b"PK\3\4", b"\xd0\xcf\x11\xe0"): "a workbook or an archive; save the table as CSV",
    (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"): "compressed; unpack it first",
    (b"PAR1\x15",): "Parquet; save the table as CSV",
}
_BAD_BYTE = re.compile("[\udc80-\udcff]")
_UNDECODED = re.compile('[^\\s,;|"]{0,20}[\udc80-\udcff][^\\s,;|"]{0,20}')
# Western words have an accent here and there. In other scripts whole words are outside ASCII.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")

Warn = Callable[[int, str, str], None]


def decoded_lines(file: io.BufferedReader, encoding: str | None, warn: Warn) -> Iterator[str]:
    """Lines with their ends, accents composed. Raises BadLineError."""
    start = file.peek(64)[:64]
    for signatures, kind in _NOT_TEXT.items():
        if start.startswith(signatures):
            raise BadLineError(1, f"this is not text, but {kind}")
    marked = next((name for marks, name in _MARKS.items() if start.startswith(marks)), None)
    known = marked or encoding or _unmarked_utf16(start)
    number = 0
    with io.TextIOWrapper(file, known or "utf-8", "surrogateescape", newline="") as text:
        try:
            for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE), ""), 1):
                if len(line) == LONGEST_LINE:
                    problem = f"over {LONGEST_LINE:,} characters; write one sample on each line"
                    raise BadLineError(number, problem)
                if "\0" in line:
                    raise BadLineError(number, "this is not text; if it is, pass --encoding")
                yield line if line.isascii() else _mended(line, number, known, warn)
        except UnicodeError:
            problem = f"from about here the text is not {known}; it is damaged, or needs --encoding"
            raise BadLineError(number + 1, problem) from None


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 2 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mended(line: str, number: int, encoding: str | None, warn: Warn) -> str:
    if _BAD_BYTE.search(line):
        word = _UNDECODED.findall(line)[0].encode(errors="surrogateescape")
        raw = line.encode(errors="surrogateescape")
        if encoding or _NOT_WESTERN.search(raw):
            advice = "name the file's code page with --encoding, such as cp1251 or shift_jis"
            raise BadLineError(number, f"{repr(word)[1:]} is not {encoding or 'UTF-8'}; {advice}")
        # Digits are the same in every code page, so only a name or a label can be wrong.
        guess = f"not UTF-8, so read as Windows-1252, which gives {word.decode('cp1252')!r}"
        warn(number, f"{guess}; if that is wrong, pass --encoding", "encoding")
        line = raw.decode("cp1252")
    # Files that were joined have a byte-order mark at each seam.
    return unicodedata.normalize("NFC", line.removeprefix("\ufeff"))

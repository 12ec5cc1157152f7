"""Comparing the output that a page shows with a command's own.

A page may leave lines out, write … for any text, and round the numbers of JSON.
"""

import json
import re
from contextlib import suppress
from decimal import Decimal


def json_values(text, **options):
    """Values that follow one another, on a line or on several each."""
    decoder, values = json.JSONDecoder(**options), []
    while text := text.lstrip():
        value, end = decoder.raw_decode(text)
        values.append(value)
        text = text[end:]
    return values


def lacking(shown, output):
    """The lines or values of the shown block that the output does not have."""
    if shown is None:
        return []
    if shown.language == "json":
        expected, real = json_values(shown.text, parse_float=Decimal), []
        with suppress(ValueError):
            real = json_values(output)
    else:
        expected, real = _lines(shown.text), _lines(output)
    return [value for value in expected if not any(_fits(value, other) for other in real)]


def outline(value):
    """The names of a value's fields, at every depth."""
    if isinstance(value, dict):
        return {name: outline(inner) for name, inner in value.items()}
    return outline(value[0]) if isinstance(value, list) and value else None


def _lines(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _fits(shown, real):
    match shown, real:
        case str(), str():
            return bool(re.fullmatch(".*".join(map(re.escape, shown.split("…"))), real))
        case Decimal(), int() | float():
            return Decimal(real).quantize(shown) == shown
        case dict(), dict():
            return shown.keys() == real.keys() and all(_fits(shown[k], real[k]) for k in shown)
        case list(), list():
            return len(shown) == len(real) and all(map(_fits, shown, real))
    return shown == real

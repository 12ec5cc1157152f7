"""Rewrites the tables of docs/configuration.md from the settings' fields.

A key's meaning is the text under its field. It is read here from the source, and not by pydantic's
`use_attribute_docstrings`, which would parse that source at every start of every command.
"""

import argparse
import ast
import inspect
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, SecretStr
from pydantic.fields import FieldInfo

from worker.config.form import Form
from worker.config.security import Security
from worker.config.settings import Limits, Monitor, Settings

PAGE = Path(__file__).parents[1] / "docs/configuration.md"

_SECTIONS: dict[str, tuple[type[BaseModel], str]] = {
    "Settings": (Settings, ""),
    "Monitor": (Monitor, ""),
    "Security": (Security, "security."),
    "Limits": (Limits, "limits."),
}
_PLAIN_TYPES = {
    bool: "`true` or `false`",
    int: "integer",
    float: "number",
    str: "text",
    Path: "path",
    SecretStr: "text, from a variable only",
}


class UndocumentedError(Exception):
    """The page cannot be made complete."""


def rewritten(page: str) -> str:
    """The page with a fresh table after each section's comment."""
    for name, (section, prefix) in _SECTIONS.items():
        comment = f"<!-- python -m scripts.document_settings writes this table from {name} -->\n\n"
        before, found, after = page.partition(comment)
        if not found:
            raise UndocumentedError(f"{PAGE.name} lacks the line {comment.strip()}")
        page = before + comment + table(section, prefix) + re.sub(r"\A(\|.*\n)*", "", after)
    return page


def table(section: type[BaseModel], prefix: str = "") -> str:
    """A row for each key. A key that only holds other keys has a table of its own instead."""
    meanings = _meanings(section)
    lines = ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    for name, field in section.model_fields.items():
        if any(field.annotation is nested for nested, _ in _SECTIONS.values()):
            continue
        if name not in meanings:
            raise UndocumentedError(
                f"{section.__name__}.{name} has no description; write a docstring under the field"
            )
        values = _values(field.annotation, field.metadata)
        lines.append(f"| `{prefix}{name}` | {_default(field)} | {values} | {meanings[name]} |")
    return "\n".join(lines).replace("|  |", "| |") + "\n"


def _meanings(section: type[BaseModel]) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(section)).body
    meanings = {}
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))) if text.strip():
                meanings[name] = " ".join(text.split()).removesuffix(".")
    return meanings


def _default(field: FieldInfo) -> str:
    match field.default:
        case None | ():
            return ""
        case bool(flag):
            return f"`{str(flag).lower()}`"
        case int(number) | float(number):
            return _number(number)
        case tuple(entries):
            return "one: " + ", ".join(f"`{entry.name}`" for entry in entries)
        case other:
            return f"`{other}`"


def _values(kind: Any, notes: Sequence[Any] = ()) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if forms := [note.text for note in notes if isinstance(note, Form)]:
        return forms[0]
    if origin is Annotated:
        return _values(parts[0], [*parts[1:], *notes])
    if origin in (Union, UnionType):
        return " or ".join(_values(part, notes) for part in parts if part is not NoneType)
    if origin is Literal:
        *others, last = (f"`{choice}`" for choice in parts)
        return f"{', '.join(others)} or {last}"
    if origin is tuple:
        return "list"
    return _PLAIN_TYPES[kind] + _range(notes)


def _range(notes: Sequence[Any]) -> str:
    signs = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
    bounds = [
        f"{sign} {_number(getattr(note, bound))}"
        for bound, sign in signs.items()
        for note in notes
        if hasattr(note, bound)
    ]
    return f" {', '.join(bounds)}" if bounds else ""


def _number(number: float) -> str:
    return "2⁶³" if number == 2**63 else f"{number:,.15g}"


def main() -> None:
    """Rewrite the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    try:
        PAGE.write_text(rewritten(PAGE.read_text()))
    except UndocumentedError as error:
        parser.exit(1, f"{error}\n")


if __name__ == "__main__":
    main()

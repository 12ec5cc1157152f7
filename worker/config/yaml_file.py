"""Reading the configuration file."""

import io
import re
from pathlib import Path
from typing import Any

import yaml

from worker.errors import UsageError

_PASSWORD = re.compile(rb"password(?!_file)", re.IGNORECASE)


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for key, _ in node.value:
            if keys.count(key.value) > 1:
                raise yaml.MarkedYAMLError(
                    None, None, f"{key.value!r} is set twice", key.start_mark
                )
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (AttributeError, LookupError, ValueError):  # as for 2026-13-01, or `!!int x`
            problem = "this value needs quotes"
            raise yaml.MarkedYAMLError(None, None, problem, node.start_mark) from None


def read_tree(path: Path) -> dict[str, Any]:
    """The file's keys and values. Raises UsageError."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    try:
        # Given a stream, PyYAML quotes no lines in its errors.
        tree = yaml.load(io.BytesIO(content), _Loader)
    except yaml.YAMLError as error:
        raise UsageError(f"{path} is not valid YAML: {_fault(error, content)}") from None
    if not isinstance(tree, dict | None):
        raise UsageError(f"{path} must hold keys and values, such as 'monitors:'")
    return tree or {}


def _fault(error: yaml.YAMLError, content: bytes) -> str:
    if not _PASSWORD.search(content):
        return " ".join(str(error).replace('in "<file>",', "at").split())
    # It still quotes words: a password that starts with * or ! is an unknown alias or tag.
    mark = getattr(error, "problem_mark", None)
    place = f"see line {mark.line + 1}, column {mark.column + 1}" if mark else "it is not text"
    return f"{place} (no more is shown, since the file may hold a password)"

"""Reading settings: the file, then SHIFTWATCH_* variables, then flags."""

import logging
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import SecretStr, ValidationError

from worker.config.security import FROM_FILES, SECRETS, Security
from worker.config.settings import Limits, Monitor, Settings, listed
from worker.config.yaml_file import read_tree
from worker.errors import UsageError

log = logging.getLogger(__name__)

_PREFIX = "SHIFTWATCH_"
_MONITOR_KEYS = {*Monitor.model_fields, "detector"} - {"name", "detectors"}
_LIMIT_KEYS = {f"limits__{name}" for name in Limits.model_fields}
_SECURITY_KEYS = {f"security__{name}" for name in Security.model_fields}
_TOP_KEYS = set(Settings.model_fields) - {"monitors", "limits", "security"}


def load_settings(
    path: Path | None,
    environment: Mapping[str, str],
    flags: Mapping[str, Any],
    monitor: str | None = None,
) -> Settings:
    """Validated settings, or a UsageError that names each fault.

    A flag of None was not given. A variable or flag for a monitor's key applies to every monitor.
    `monitor` keeps the monitor of that name alone, or names the one that flags describe.
    """
    tree = read_tree(path) if path else {}
    given = {key: value for key, value in flags.items() if value is not None and value != ()}
    overrides = _read_environment(environment) | given
    monitors = tree.get("monitors", [{"name": monitor or "default"}])
    if isinstance(monitors, list) and all(isinstance(entry, dict) for entry in monitors):
        monitors = _choose(monitors, monitor)
        if len(monitors) > 1 and overrides.keys() & {"topics", "reference_topics", "fault_topics"}:
            raise UsageError("there are several monitors; say whose topics with --monitor")
        tree["monitors"] = [_override_monitor(entry, overrides) for entry in monitors]
    for key, value in overrides.items():
        if key in _TOP_KEYS:
            tree[key] = value
        elif key in _LIMIT_KEYS and isinstance(tree.setdefault("limits", {}), dict):
            tree["limits"][key.removeprefix("limits__")] = value
    tree |= _override_security(tree.get("security"), overrides)
    try:
        return Settings.model_validate(tree)
    except ValidationError as error:
        raise UsageError(_describe(error)) from None


def load_security(path: Path | None, environment: Mapping[str, str]) -> Security:
    """The `security` section alone, whatever the other settings are. Raises UsageError."""
    section = read_tree(path).get("security") if path else None
    try:
        tree = _override_security(section, _read_environment(environment))
        return Settings.model_validate(tree).security
    except ValidationError as error:
        raise UsageError(_describe(error)) from None


def security_variables(security: Security) -> dict[str, str]:
    """The variables that give a child process this section. They hold its secrets."""
    return {
        _variable(f"security__{name}"): (
            value.get_secret_value() if isinstance(value, SecretStr) else str(value)
        )
        for name, value in security
        if name in security.model_fields_set and value is not None
    }


def _variable(key: str) -> str:
    return _PREFIX + key.upper()


def _read_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    known = _TOP_KEYS | _MONITOR_KEYS | _LIMIT_KEYS | _SECURITY_KEYS
    found = {}
    for variable, value in environment.items():
        if not variable.startswith(_PREFIX) or not value:
            continue
        key = variable.removeprefix(_PREFIX).lower()
        if key in known:
            found[key] = value
        # Passing over this one could leave a connection less guarded than was meant.
        elif key.startswith("security__") or _as_security(key) in _SECURITY_KEYS:
            near = get_close_matches(_as_security(key), _SECURITY_KEYS, n=1, cutoff=0)
            raise UsageError(f"{variable!r} is not a setting; did you mean {_variable(near[0])}?")
        # No error: Kubernetes sets SHIFTWATCH_PORT and the like for a Service of that name.
        elif near := get_close_matches(key, known, n=1, cutoff=0.8):
            log.warning("%r is not a setting; did you mean %s?", variable, _variable(near[0]))
    return found


def _as_security(key: str) -> str:
    return "security__" + key.removeprefix("security").lstrip("_")


def _choose(monitors: list[dict[str, Any]], name: str | None) -> list[dict[str, Any]]:
    if name is None:
        return monitors
    names = [str(entry.get("name", "default")) for entry in monitors]
    if name not in names:
        raise UsageError(f"no monitor is named {name!r}; there are: {', '.join(names)}")
    return [monitors[names.index(name)]]


def _override_monitor(entry: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    changes = {key: value for key, value in overrides.items() if key in _MONITOR_KEYS}
    if names := changes.pop("detector", None):
        given = entry.get("detectors")
        given = [c for c in given if isinstance(c, dict)] if isinstance(given, list) else []
        # Naming a detector that the file already has keeps its parameters.
        changes["detectors"] = [
            choice
            for name in listed(names)
            for choice in [c for c in given if c.get("name") == name] or [name]
        ]
    return entry | changes


def _override_security(section: Any, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The `security` entry of the tree."""
    if not isinstance(section, dict | None):
        return {"security": section}
    section = dict(section or {})
    for name in SECRETS:
        if section.get(name) is not None:
            raise UsageError(
                f"bad configuration: security.{name} may not be in the configuration file; "
                f"set {name}_file or {_variable(f'security__{name}')}"
            )
    changes = {k.removeprefix("security__"): v for k, v in overrides.items() if k in _SECURITY_KEYS}
    for name in FROM_FILES:
        if changes.keys() & (twins := {name, f"{name}_file"}):
            section = {key: value for key, value in section.items() if key not in twins}
    return {"security": section | changes}


def _describe(error: ValidationError) -> str:
    faults = []
    for fault in error.errors():
        if fault["type"] == "too_short" and fault["input"]:
            continue  # only an echo of a fault in one of the list's entries
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"])[1:]
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "string_pattern_mismatch":
            message = "use only letters, digits, '.', '_' and '-'"
        elif fault["type"] in ("tuple_type", "too_short"):
            message = "expected a list of one or more entries"
        elif fault["type"] == "model_type":
            message = "expected keys and values"
        # A secret may be in any part of its section, or in one that is indented wrongly.
        hidden = place.startswith("security") or "{" in repr(fault["input"])
        if fault["type"] not in ("value_error", "missing") and not hidden:
            message += f" (got {fault['input']!r})"
        faults.append(f"{place}: {message}" if place else message)
    return "bad configuration: " + "; ".join(faults)

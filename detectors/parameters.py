"""Checks for parameters, which may come straight from a configuration file."""

from collections.abc import Sequence
from numbers import Integral, Real


def require_integer(name: str, value: object, least: int, most: int) -> None:
    """Raise ValueError unless `value` is a whole number in the range."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    require_number(name, value, least, most)


def require_number(name: str, value: object, least: float, most: float) -> None:
    """Raise ValueError unless `value` is a number in the range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Raise ValueError unless `value` is one of the choices."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_flag(name: str, value: object) -> None:
    """Raise ValueError unless `value` is true or false."""
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {value!r}")

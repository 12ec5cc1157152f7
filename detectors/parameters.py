"""Checks for parameters, which may come straight from a configuration file."""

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

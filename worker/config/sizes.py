"""Amounts of memory as people and Kubernetes write them: `2GiB`, `2Gi`, `1500MB`, or bytes."""

from typing import Annotated

from pydantic import BeforeValidator, ByteSize, TypeAdapter, ValidationError

from worker.config.form import Form

_LEAST = 768 * 2**20
_BYTES = TypeAdapter(ByteSize)


def _parse(given: object) -> int:
    # Kubernetes leaves out the B.
    spelled = f"{given}B" if isinstance(given, str) and given[-1:] in tuple("iKMGT") else given
    try:
        size = int(_BYTES.validate_python(spelled))
    except (ValidationError, OverflowError):
        raise ValueError(f"expected a size such as 2GiB or 1500MB, not {given!r}") from None
    if size < _LEAST:
        raise ValueError(f"a worker needs at least {_LEAST // 2**20}MiB, and {given!r} is less")
    return size


Size = Annotated[int, BeforeValidator(_parse), Form(f"size ≥ `{_LEAST // 2**20}MiB`")]
"""A worker's memory, held in bytes."""

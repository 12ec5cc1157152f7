"""Model files: a signature, then bindings that each follow their length, then a length of 0."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from worker.errors import ShiftwatchError
from worker.models.binding import Binding

_SIGNATURE = b"SWMF"
_LENGTH = struct.Struct("<I")


@contextmanager
def writing_models(path: Path) -> Iterator[Callable[[Binding], None]]:
    """Gives a function that adds one binding. `path` is replaced only if all goes well."""
    partial = path.with_name(path.name + ".partial")
    try:
        file = partial.open("wb")
    except OSError as error:
        raise ShiftwatchError(f"cannot write {path}: {error.strerror}") from None

    def add(binding: Binding) -> None:
        sealed = binding.to_bytes()
        file.write(_LENGTH.pack(len(sealed)) + sealed)

    try:
        with file:
            file.write(_SIGNATURE)
            yield add
            file.write(_LENGTH.pack(0))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_models(path: Path) -> list[Binding]:
    """Every binding in the file, or an error if any part of it is unsound."""
    bindings: list[Binding] = []
    with path.open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise ShiftwatchError(f"{path} is not a model file; `calibrate --out` writes one")
        while len(prefix := file.read(_LENGTH.size)) == _LENGTH.size:
            (length,) = _LENGTH.unpack(prefix)
            if not length and bindings:
                if file.read(1):
                    raise ShiftwatchError(f"{path} is damaged: it goes on past its end")
                return bindings
            try:
                bindings.append(Binding.from_bytes(file.read(min(length, path.stat().st_size))))
            except ShiftwatchError as error:
                raise ShiftwatchError(f"{path}: {error}") from error
    raise ShiftwatchError(f"{path} is cut short")

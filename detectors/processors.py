"""Families of processors for which kernels can be compiled on one machine and run on another."""

from typing import NamedTuple


class Processor(NamedTuple):
    """What LLVM compiles for, in the terms of `NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES`."""

    name: str
    features: str


_V2 = "+cmov,+crc32,+cx16,+cx8,+fxsr,+mmx,+popcnt,+sahf,+sse,+sse2,+sse3,+sse4.1,+sse4.2,+ssse3"
_V3 = f"{_V2},+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+xsave"

# Each lists every feature that its name implies, since the list alone decides who may run it.
# numpy needs x86-64-v2, so nothing older is listed. Every arm64 has vectors and a fused multiply.
_FAMILIES = {
    "x86_64": (Processor("x86-64-v3", _V3), Processor("x86-64-v2", _V2)),
    "aarch64": (Processor("generic", ""),),
}


def families(triple: str, features: str) -> list[Processor]:
    """The families whose code is safe on a processor with these features, the fastest first."""
    present = set(features.split(",")) | {""}
    known = _FAMILIES.get(triple.partition("-")[0], ())
    return [family for family in known if present.issuperset(family.features.split(","))]

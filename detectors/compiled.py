"""How kernels are compiled.

No fast-math flag is set anywhere. Loops are vectorised across independent elements and fuse a
multiply and an add only where `fma` says so, so a result does not depend on the batch's shape or
on the processor's vector width.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

from detectors.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_CACHE_LINE = 64


def compiled(function: Function) -> Function:
    """Compile `function`, cached on disk and free of the GIL. It cannot allocate arrays.

    Numba's runtime is off because it counts references atomically for every slice taken.
    """
    return _kernel(function)


def inlined(function: Function) -> Function:
    """As `compiled`, for a part of a loop so short that calling it would cost more than it does."""
    return _kernel(function, forceinline=True)


def viewing(function: Function) -> Function:
    """As `inlined`, for one that returns a lone view of an array, which no real call may."""
    return _kernel(function, inline="always")


def _kernel(function: Function, **options: object) -> Function:
    kernel = numba.njit(**_OPTIONS, **options)(function)
    kernel._cache = KernelCache(function)
    return cast(Function, kernel)


def uncompiled(function: Function) -> Function:
    """The Python behind a compiled function. Only that can return views of an array to Python."""
    return cast(Function, cast(Any, function).py_func)


def _fma(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return numba.float32(numba.float32, numba.float32, numba.float32), generate


def _low_bits_as_exponent(_context: Any, _value: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        int32 = ir.IntType(32)
        shifted = builder.shl(builder.bitcast(arguments[0], int32), int32(23))
        return builder.bitcast(shifted, ir.FloatType())

    return numba.float32(numba.float32), generate


def _prefetch(_context: Any, array: Any, _index: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = target.make_array(array)(target, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        for_reading, every_level, of_data = int32(0), int32(3), int32(1)
        builder.call(hint, [address, for_reading, every_level, of_data])

    return numba.void(array, numba.intp), generate


prefetch = intrinsic(_prefetch)
"""prefetch(array, index): a hint that array[index] of a contiguous 1-D array will soon be read.

It changes no result, and any index is safe.
"""

fma = intrinsic(_fma)
"""a * b + c in float32, rounded once."""

low_bits_as_exponent = intrinsic(_low_bits_as_exponent)
"""The power of two whose biased exponent is held in the lowest bits of a float32."""


@inlined
def prefetch_range(array: Any, start: int, stop: int) -> None:
    """As `prefetch`, for array[start:stop]."""
    while start < stop:
        prefetch(array, start)
        start += _CACHE_LINE // array.itemsize
    prefetch(array, stop - 1)

"""How the parts of the decoder are compiled.

They are many and small, and only compiled code calls them. `detectors.compiled` would give each an
entry point for Python and a version for each constant argument, which doubles the time to compile.
"""

from typing import cast

from numba.extending import register_jitable

from detectors.compiled import Function

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def subroutine(function: Function) -> Function:
    """Let compiled code call `function`. It cannot allocate arrays."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """As `subroutine`, for a part of the usual path."""
    return cast(Function, register_jitable(**_OPTIONS, forceinline=True)(function))

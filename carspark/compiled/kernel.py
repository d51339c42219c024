"""The decorators of compiled functions."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from carspark.compiled.cache import KernelCache
from carspark.compiled.pipeline import OPTIONS, KernelCompiler, register_helper

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep its machine code on disk."""
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a function into the kernels that call it. Called from Python, it runs as Python.

    It takes its arguments by position, and gets each signed integer as an int64.
    """
    register_helper(function, is_inlined=True)
    return function


def outline(function: F) -> F:
    """Compile a long function once for each kernel that calls it. Otherwise it is as `inline`."""
    register_helper(function, is_inlined=False)
    return function

"""Operations on 64-bit words. Each has a Python body, which runs when the JIT is off."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from carspark.arrays import Array, mixed
from carspark.compiled.kernel import inline

F = TypeVar("F", bound=Callable[..., Any])

STRIDE = 32
ONE = np.uint64(1)


def native(result: Any, *arguments: Any, emit: Callable[..., Any]) -> Callable[[F], F]:
    """In kernels, replace a function by the code of `emit(context, builder, types, values)`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(context, builder, signature.args, values)

    def register(function: F) -> F:
        typers = {
            1: lambda a: result,
            2: lambda a, b: result,
            3: lambda a, b, c: result,
            4: lambda a, b, c, d: result,
        }
        type_callable(function)(lambda context: typers[len(arguments)])
        lower_builtin(function, *arguments)(lower)
        return function

    return register


@native(types.int64, types.uint64, emit=lambda c, builder, t, v: builder.ctpop(v[0]))
def popcount(word: Any) -> int:
    return int(word).bit_count()


@native(
    types.int64, types.uint64, emit=lambda c, builder, t, v: builder.cttz(v[0], ir.IntType(1)(0))
)
def lowest_bit(word: Any) -> int:
    """The position of the lowest set bit; 64 if there is none."""
    return (int(word) & -int(word)).bit_length() - 1 if word else 64


@native(
    types.int64,
    types.int64,
    emit=lambda c, builder, t, v: builder.sub(v[0].type(64), builder.ctlz(v[0], ir.IntType(1)(0))),
)
def bit_length(number: Any) -> int:
    return int(number).bit_length()


def _singly(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    data = context.make_array(kinds[0])(context, builder, values[0]).data
    place = builder.gep(data, [context.cast(builder, values[1], kinds[1], types.int64)])
    return builder.load_atomic(place, "unordered", 4)


@native(types.uint32, types.Array, types.Integer, emit=_singly)
def singly(array: Array, i: Any) -> Any:
    """array[i], of 32 bits, read in a way that keeps its loop scalar.

    LLVM would turn look-ups by such indices into vector gathers, which are slower on many CPUs.
    """
    return array[i]


def _copy(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    def address(i: int) -> Any:
        data = context.make_array(kinds[i])(context, builder, values[i]).data
        offset = context.cast(builder, values[i + 1], kinds[i + 1], types.int64)
        return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

    vector = ir.VectorType(ir.IntType(8), STRIDE)
    builder.store(builder.load(address(0), align=1), address(2), align=1)
    return context.get_dummy_value()


@native(types.none, types.Array, types.Integer, types.Array, types.Integer, emit=_copy)
def copy_stride(source: Array, start: Any, target: Array, at: Any) -> None:
    """Copy STRIDE bytes, in one instruction or two."""
    target[at : at + STRIDE] = source[start : start + STRIDE]


#: `mixed`, of one word, for kernels.
mix = inline(mixed)


def aligned(rows: int, width: int = 8) -> Array:
    """Zeros, uint64[rows, width], that start on a cache line."""
    space = np.zeros(rows * width + 7, np.uint64)
    start = -space.ctypes.data % 64 // 8
    return space[start : start + rows * width].reshape(rows, width)

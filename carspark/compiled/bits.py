"""Operations on 64-bit words. Each has a Python body, which runs when the JIT is off."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from carspark.basics.arrays import Array, mixed
from carspark.compiled.kernel import inline

F = TypeVar("F", bound=Callable[..., Any])

STRIDE = 32
ONE = np.uint64(1)


def native(result: Any, *arguments: Any, emit: Callable[..., Any]) -> Callable[[F], F]:
    """Replace a function, in kernels, by the code of `emit(context, builder, types, values)`."""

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
    """Return the position of a word's lowest set bit, or 64 if there is none."""
    return (int(word) & -int(word)).bit_length() - 1 if word else 64


@native(
    types.int64,
    types.int64,
    emit=lambda c, builder, t, v: builder.sub(v[0].type(64), builder.ctlz(v[0], ir.IntType(1)(0))),
)
def bit_length(number: Any) -> int:
    return int(number).bit_length()


def _signed(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    return context.cast(builder, values[0], kinds[0], types.int64)


@native(types.int64, types.Any, emit=_signed)
def signed(number: Any) -> int:
    """Return any number as an int64. Numba's `int` would leave an unsigned one unsigned."""
    return int(number)


def _choose(comparison: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
        a, b = (_signed(context, builder, kinds[i:], values[i:]) for i in range(2))
        return builder.select(builder.icmp_signed(comparison, a, b), a, b)

    return emit


# Numba would compile `min` and `max` as functions of their own, for each pair of types.
@native(types.int64, types.Integer, types.Integer, emit=_choose("<"))
def smaller(a: int, b: int) -> int:
    return min(a, b)


@native(types.int64, types.Integer, types.Integer, emit=_choose(">"))
def larger(a: int, b: int) -> int:
    return max(a, b)


def has_feature(context: Any, name: str) -> bool:
    """Tell an `emit` whether the processor that it compiles for has a feature, such as avx2."""
    return f"+{name}" in context.codegen().magic_tuple()[2].split(",")


def address(context: Any, builder: Any, kinds: Any, values: Any, at: int = 0, step: int = 1) -> Any:
    """Emit the address of element `step * i` of an array. It is values[at], and i comes next."""
    data = context.make_array(kinds[at])(context, builder, values[at]).data
    index = context.cast(builder, values[at + 1], kinds[at + 1], types.int64)
    return builder.gep(data, [builder.mul(index, index.type(step))])


def _word_at(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    place = builder.bitcast(address(context, builder, kinds, values), ir.IntType(64).as_pointer())
    return builder.load(place, align=1)


@native(types.uint64, types.Array, types.Integer, emit=_word_at)
def word_at(data: Any, at: Any) -> Any:
    """Return the eight bytes from `at` on, the first as the lowest. They must all be there."""
    return np.uint64(int.from_bytes(data[at : at + 8].tobytes(), "little"))


def _high_product(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(*(builder.zext(value, wide) for value in values))
    return builder.trunc(builder.lshr(product, wide(64)), values[0].type)


@native(types.uint64, types.uint64, types.uint64, emit=_high_product)
def high_product(a: Any, b: Any) -> Any:
    """Return the upper 64 bits of the product of two words."""
    return np.uint64(int(a) * int(b) >> 64)


def _prefetch(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    place = builder.bitcast(address(context, builder, kinds, values), cgutils.voidptr_t)
    number = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [place.type, number, number, number])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
    builder.call(function, [place, number(0), number(3), number(1)])  # to read, all caches, data
    return context.get_dummy_value()


@native(types.none, types.Array, types.Integer, emit=_prefetch)
def prefetch(array: Array, i: Any) -> None:
    """Start to bring array[i] into the cache."""


def _singly(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    return builder.load_atomic(address(context, builder, kinds, values), "unordered", 4)


@native(types.uint32, types.Array, types.Integer, emit=_singly)
def singly(array: Array, i: Any) -> Any:
    """Read array[i], of 32 bits, in a way that keeps the loop around it scalar.

    LLVM would turn look-ups by such indices into vector gathers, which are slower on many CPUs.
    """
    return array[i]


def _copy(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    vector = ir.VectorType(ir.IntType(8), STRIDE).as_pointer()
    source, target = (
        builder.bitcast(address(context, builder, kinds, values, at), vector) for at in (0, 2)
    )
    builder.store(builder.load(source, align=1), target, align=1)
    return context.get_dummy_value()


@native(types.none, types.Array, types.Integer, types.Array, types.Integer, emit=_copy)
def copy_stride(source: Array, start: Any, target: Array, at: Any) -> None:
    """Copy STRIDE bytes, in one instruction or two."""
    target[at : at + STRIDE] = source[start : start + STRIDE]


#: `mixed`, of one word, for kernels.
mix = inline(mixed)


def aligned(rows: int, width: int = 8) -> Array:
    """Return zeros, uint64[rows, width], that start on a cache line."""
    space = np.zeros(rows * width + 7, np.uint64)
    start = -space.ctypes.data % 64 // 8
    return space[start : start + rows * width].reshape(rows, width)

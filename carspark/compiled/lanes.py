"""A value of 512 bits, one for each of 512 permutations, with `&`, `|`, `^` and `~`.

LLVM makes one AVX-512 register of it, two of AVX2, four of NEON or SSE2, or eight plain words. In
memory it is a row of a C-ordered uint64[n, 8] array, which is also its form when the JIT is off.
"""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from carspark.basics.arrays import Array
from carspark.compiled.bits import address, has_feature, native

LANES = 512
Lanes = Any

_PARITY, _MAJORITY = 0x96, 0xE8  # as tables of truth
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, 8)


class LanesType(types.Type):  # type: ignore[misc]
    """The Numba type of a value of 512 lanes."""


_lanes = LanesType("Lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(operation: Any, instruction: str, operands: int) -> None:
    cases = [_lanes(*[_lanes] * operands)]
    infer_global(operation)(type("Template", (ConcreteTemplate,), {"cases": cases}))
    lower_builtin(operation, *[_lanes] * operands)(
        lambda context, builder, signature, values: getattr(builder, instruction)(*values)
    )


_define(operator.and_, "and_", 2)
_define(operator.or_, "or_", 2)
_define(operator.xor, "xor", 2)
_define(operator.invert, "not_", 1)


def _row(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    return builder.bitcast(address(context, builder, kinds, values, step=8), _VECTOR.as_pointer())


def _load(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    return builder.load(_row(context, builder, kinds, values), align=8)


def _store(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    builder.store(values[2], _row(context, builder, kinds, values), align=8)
    return context.get_dummy_value()


def _spread(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    word = builder.neg(builder.and_(context.cast(builder, *values, *kinds, types.int64), _WORD(1)))
    first = builder.insert_element(_VECTOR(None), word, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 8)(None))


def _any(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    words = builder.bitcast(builder.icmp_unsigned("!=", values[0], _VECTOR(None)), ir.IntType(8))
    return builder.icmp_unsigned("!=", words, words.type(0))


def _count(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    value = values[0]
    for name, result in (("llvm.ctpop.v8i64", _VECTOR), ("llvm.vector.reduce.add.v8i64", _WORD)):
        kind = ir.FunctionType(result, [_VECTOR])
        value = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])
    return value


def _three_bits(table: int, context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Emit the parity or the majority. Left alone, LLVM takes four instructions for the two."""
    if has_feature(context, "avx512f"):
        kind, name = ir.FunctionType(_VECTOR, [*[_VECTOR] * 3, ir.IntType(32)]), "pternlog.q.512"
        logic = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx512.{name}")
        return builder.call(logic, [*values, ir.IntType(32)(table)])
    a, b, c = values
    if table == _PARITY:
        return builder.xor(a, builder.xor(b, c))
    return builder.or_(builder.and_(a, builder.xor(b, c)), builder.and_(b, c))


@native(_lanes, _lanes, _lanes, _lanes, emit=partial(_three_bits, _PARITY))
def parity(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return a ^ b ^ c


@native(_lanes, _lanes, _lanes, _lanes, emit=partial(_three_bits, _MAJORITY))
def majority(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return (a & (b ^ c)) | (b & c)


@native(_lanes, types.Array, types.Integer, emit=_load)
def load(array: Array, row: Any) -> Lanes:
    return array[row].copy()


@native(types.none, types.Array, types.Integer, _lanes, emit=_store)
def store(array: Array, row: Any, value: Lanes) -> None:
    array[row] = value


@native(_lanes, types.Any, emit=_spread)
def spread(number: Any) -> Lanes:
    """Copy the lowest bit of `number` to every lane."""
    return np.full(8, (int(number) & 1) * (2**64 - 1), np.uint64)


@native(types.boolean, _lanes, emit=_any)
def any_lane(value: Lanes) -> bool:
    return bool(value.any())


@native(types.int64, _lanes, emit=_count)
def count_lanes(value: Lanes) -> int:
    return sum(int(word).bit_count() for word in value)


def _add_scaled(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    doubles = ir.VectorType(ir.DoubleType(), 8)
    a, b = (builder.bitcast(value, doubles) for value in values[:2])
    factor = context.cast(builder, values[2], kinds[2], types.float64)
    first = builder.insert_element(doubles(None), factor, ir.IntType(32)(0))
    factors = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 8)(None))
    return builder.bitcast(builder.fadd(a, builder.fmul(b, factors)), _VECTOR)


@native(_lanes, _lanes, _lanes, types.Float, emit=_add_scaled)
def add_scaled(a: Lanes, b: Lanes, factor: float) -> Lanes:
    """Return a + b * factor, where the bits of `a` and of `b` are those of eight doubles."""
    return (a.view(np.float64) + b.view(np.float64) * factor).view(np.uint64)

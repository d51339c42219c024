"""Lists the set bits of a bitmap, eight at a time and with no branch that depends on one.

The nonzero 32-bit halves of its words go in a queue. Each pass over the queue takes the lowest bit
of every half, and keeps those that have more.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from carspark.basics.arrays import Array
from carspark.compiled.bits import address, has_feature, native, smaller
from carspark.compiled.kernel import outline

MOST_WORDS = 1024
#: A queue is uint32[QUEUE]: the halves, and from _FIRSTS on the number of each one's first bit.
_FIRSTS = 2 * MOST_WORDS + 16
QUEUE = 2 * _FIRSTS

_INT = ir.IntType(32)
_EIGHT = ir.VectorType(_INT, 8)
#: For each set of eight places, those places, lowest first.
_PLACES = [sorted(range(8), key=lambda place: ~chosen >> place & 1) for chosen in range(256)]


def _eight_at(pointer: Any, builder: Any, offset: int = 0) -> Any:
    return builder.bitcast(builder.gep(pointer, [_INT(offset)]), _EIGHT.as_pointer())


def _permuted(context: Any, builder: Any, values: Any, places: Any) -> Any:
    if has_feature(context, "avx2"):
        kind = ir.FunctionType(_EIGHT, [_EIGHT] * 2)
        permute = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permd")
        return builder.call(permute, [values, places])
    permuted = _EIGHT(None)
    for lane in map(_INT, range(8)):
        value = builder.extract_element(values, builder.extract_element(places, lane))
        permuted = builder.insert_element(permuted, value, lane)
    return permuted


def _queued(context: Any, builder: Any, halves: Any, firsts: Any, end: Any) -> Any:
    """Emit code that writes the nonzero halves at the queue's `end`, and gives their number."""
    chosen = builder.bitcast(builder.icmp_unsigned("!=", halves, _EIGHT(None)), ir.IntType(8))
    chosen, table = builder.zext(chosen, ir.IntType(64)), builder.module.globals.get("places")
    if table is None:
        rows = ir.ArrayType(_EIGHT, 256)([_EIGHT(row) for row in _PLACES])
        table = cgutils.global_constant(builder, "places", rows)
    places = builder.load(builder.gep(table, [_INT(0), chosen]))
    for values, offset in ((halves, 0), (firsts, _FIRSTS)):
        packed = _permuted(context, builder, values, places)
        builder.store(packed, _eight_at(end, builder, offset), align=4)
    return builder.ctpop(chosen)


def _emit_enter(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    halves = builder.load(_eight_at(address(context, builder, kinds, values), builder), align=8)
    first = builder.shl(builder.trunc(values[1], _INT), _INT(6))
    firsts = builder.shuffle_vector(
        *[builder.insert_element(_EIGHT(None), first, _INT(0))] * 2, _EIGHT(None)
    )
    firsts = builder.add(firsts, _EIGHT(list(range(0, 256, 32))))
    return _queued(context, builder, halves, firsts, address(context, builder, kinds, values, 2))


def _emit_take(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    start = address(context, builder, kinds, values)
    halves, firsts = (builder.load(_eight_at(start, builder, at), align=4) for at in (0, _FIRSTS))
    lowest = builder.and_(halves, builder.sub(_EIGHT(None), halves))
    # A power of two's exponent as a float is the number of its bit.
    floats = builder.bitcast(builder.sitofp(lowest, ir.VectorType(ir.FloatType(), 8)), _EIGHT)
    exponents = builder.and_(builder.lshr(floats, _EIGHT([23] * 8)), _EIGHT([255] * 8))
    out = context.make_array(kinds[3])(context, builder, values[3]).data
    numbers = builder.add(firsts, builder.sub(exponents, _EIGHT([127] * 8)))
    builder.store(numbers, _eight_at(out, builder), align=4)
    end = builder.gep(start, [builder.sub(values[2], values[1])])
    return _queued(context, builder, builder.xor(halves, lowest), firsts, end)


def _queue(queue: Array, end: int, halves: Array, firsts: Array) -> int:
    kept = np.flatnonzero(halves)
    queue[end:][: len(kept)], queue[_FIRSTS + end :][: len(kept)] = halves[kept], firsts[kept]
    return len(kept)


@native(types.int64, types.Array, types.int64, types.Array, types.int64, emit=_emit_enter)
def _enter(words: Array, at: int, queue: Array, end: int) -> int:
    """Queue the nonzero halves of four words, and count them."""
    return _queue(queue, end, words[at : at + 4].view(np.uint32), 64 * at + 32 * np.arange(8))


@native(types.int64, types.Array, types.int64, types.int64, types.Array, emit=_emit_take)
def _take(queue: Array, at: int, end: int, out: Array) -> int:
    """Move the lowest bit of eight halves to `out`. Queue those with more, and count them."""
    halves, firsts = queue[at : at + 8].copy(), queue[_FIRSTS + at :][:8].copy()
    lowest = halves & (~halves + np.uint32(1))
    out[:8] = firsts + np.frexp(lowest)[1] - 1
    return _queue(queue, end, halves ^ lowest, firsts)


@outline
def list_set_bits(words: Array, size: int, queue: Array, out: Array) -> None:
    """Write the numbers of the bits of words[:size] to out, uint32[bits + 8], in some order.

    `size` is at most MOST_WORDS, and the three words after those are overwritten.
    """
    words[size] = words[size + 1] = words[size + 2] = 0
    queued = listed = 0
    for at in range(0, size, 4):
        queued += _enter(words, at, queue, queued)
    while queued:
        for at in range(queued, queued + 8):
            queue[np.uint64(at)] = 0
        kept = 0
        for at in range(0, queued, 8):
            kept += _take(queue, at, kept, out[np.uint64(listed) :])
            listed += smaller(8, queued - at)
        queued = kept

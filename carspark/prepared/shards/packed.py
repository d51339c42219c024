"""A row's codes in a few bits each, for their way through a shuffle."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.kernel import kernel
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.encode import Piece
from carspark.prepared.encoding.transactions import code_type


class Packing(NamedTuple):
    """Each column has a field in one of a row's 64-bit words: 0 for no code, or 1 for its first."""

    fields: Array  # uint64[columns, 4]: its word, its shift, its mask, and its first code
    by_code: Array  # uint64[codes, 2]: the word, and the bits that the code sets there
    n_words: int

    def packed(self, piece: Piece) -> Piece:
        """Return the rows with their words in place of their codes."""
        words = np.zeros((len(piece.lengths), self.n_words), np.uint64)
        _pack(piece.lengths, piece.codes, self.by_code, words)
        lengths = np.full(len(words), self.n_words, code_type(self.n_words + 1))
        return piece._replace(lengths=lengths, codes=words.ravel())

    def unpacked(self, piece: Piece) -> Piece:
        rows, columns = len(piece.lengths), len(self.fields)
        lengths = np.empty(rows, code_type(columns + 1))
        codes = np.empty(rows * columns + 1, code_type(len(self.by_code)))
        size = _unpack(piece.codes.reshape(rows, self.n_words), self.fields, lengths, codes)
        return piece._replace(lengths=lengths, codes=codes[:size])


def packing_of(codings: list[Coding]) -> Packing | None:
    """Lay out the fields, unless there are baskets, or the codes would take no less room."""
    fields, by_code, word, shift = [], list[tuple[int, int]](), 0, 0
    for coding in (coding for coding in codings if coding.size):
        if coding.read_as == "list":
            return None
        width = coding.size.bit_length()
        word, shift = (word + 1, 0) if shift + width > 64 else (word, shift)
        fields.append((word, shift, (1 << width) - 1, len(by_code)))
        by_code += [(word, value << shift) for value in range(1, coding.size + 1)]
        shift += width
    plain = sum(coding.codes_per_row for coding in codings if coding.size)
    if 8 * (word + 1) >= plain * np.dtype(code_type(len(by_code))).itemsize:
        return None
    return Packing(np.array(fields, np.uint64), np.array(by_code, np.uint64), word + 1)


@kernel
def _pack(lengths: Array, codes: Array, by_code: Array, out: Array) -> None:
    """Set the bits of each row's codes in out, uint64[rows, words]."""
    at = np.uint64(0)
    for row in range(len(lengths)):
        word, bits = np.uint64(0), np.uint64(0)
        for _ in range(lengths[row]):
            code, at = codes[at], at + np.uint64(1)
            if by_code[code, 0] != word:
                out[row, word], word, bits = bits, by_code[code, 0], np.uint64(0)
            bits |= by_code[code, 1]
        out[row, word] = bits


@kernel
def _unpack(words: Array, fields: Array, lengths: Array, out: Array) -> int:
    """Write the codes of words[rows, words] to out, and each row's number of them to lengths."""
    at = 0
    for row in range(len(words)):
        start = at
        for column in range(len(fields)):
            value = words[row, fields[column, 0]] >> fields[column, 1] & fields[column, 2]
            out[np.uint64(at)] = fields[column, 3] + value - np.uint64(1)
            at += value != 0
        lengths[row] = at - start
    return at

"""The listing of set bits, against NumPy's."""

import numpy as np
import pytest

from carspark.compiled.kernel import kernel
from carspark.compiled.set_bits import MOST_WORDS, QUEUE, list_set_bits


@kernel
def listing(words, size, queue, out):
    list_set_bits(words, size, queue, out)


@pytest.mark.parametrize("run", [listing, list_set_bits], ids=["compiled", "as Python"])
@pytest.mark.parametrize("density", [0, 0.01, 0.3, 1])
@pytest.mark.parametrize("size", [1, 67, MOST_WORDS])
def test_every_set_bit_is_listed_once(run, density, size):
    bits = np.random.default_rng(size).random(64 * size) < density
    words = np.append(np.packbits(bits, bitorder="little").view("<u8"), np.full(3, 7, np.uint64))
    count = int(bits.sum())
    out = np.full(count + 9, 99, np.uint32)
    run(words, size, np.full(QUEUE, 5, np.uint32), out)
    assert sorted(out[:count]) == np.flatnonzero(bits).tolist() and out[-1] == 99

"""Draws without replacement from urns of any size. NumPy's own sampler stops at 1e9."""

import numpy as np

from carspark.basics.arrays import Array
from carspark.compiled.lanes import LANES

_NUMPY_LIMIT = 10**9


def hypergeometric(random: np.random.Generator, good: Array, bad: Array, drawn: Array) -> Array:
    """Draw how many of `drawn` balls are good, for each urn. All are int64, of one shape."""
    if max(good.max(initial=0), bad.max(initial=0)) < _NUMPY_LIMIT:
        return np.asarray(random.hypergeometric(good, bad, drawn))
    # Toss a coin for each ball. If too many come up, draw among those; if too few, take them and
    # draw the rest among the others. No step tells one ball from another, so the draw is exact.
    taken = np.zeros_like(good)
    while drawn.any():
        chance = drawn / np.maximum(good + bad, 1)
        x, y = random.binomial(good, chance), random.binomial(bad, chance)
        is_over = x + y > drawn
        taken += np.where(is_over, 0, x)
        drawn = np.where(is_over, drawn, drawn - x - y)
        good, bad = np.where(is_over, x, good - x), np.where(is_over, y, bad - y)
    return taken


def multivariate_hypergeometric(random: np.random.Generator, totals: Array, drawn: int) -> Array:
    """Draw how many of `drawn` balls have each colour, of an urn with `totals` of each."""
    if totals.sum() < _NUMPY_LIMIT:
        return random.multivariate_hypergeometric(totals, drawn)
    return class_shares(random, totals[:, None], drawn)[:, 0]


def class_shares(random: np.random.Generator, totals: Array, rows: int | Array) -> Array:
    """Draw how many labels of each class fall on `rows` of the rows, for each urn of `totals`.

    `totals` and the answer are int64[classes, *urns], and `rows` broadcasts to the urns.
    """
    others = totals.sum(axis=0)
    if (others == rows).all():
        return totals.copy()
    shares, room = np.empty_like(totals), np.zeros_like(others) + rows
    for label in range(len(totals) - 1):
        others -= totals[label]
        shares[label] = hypergeometric(random, totals[label], others, room)
        room -= shares[label]
    shares[-1] = room
    return shares


def shard_shares(totals: Array, sizes: Array, shard: int, seed: list[int]) -> Array:
    """Draw the labels that a shard gets in 512 permutations: int64[classes, strata, 512].

    `totals`, int64[classes, strata], are dealt to two halves of the shards, and so on down, going
    by `sizes`, int64[shards, strata]. Each deal has a seed of its own, so every task finds the
    same shares, and needs only the deals above its shard.
    """
    shares, start, stop = np.repeat(totals[:, :, None], LANES, axis=2), 0, len(sizes)
    while stop - start > 1:
        middle = (start + stop) // 2
        random = np.random.default_rng([*seed, 2, middle])
        first = class_shares(random, shares, sizes[start:middle].sum(axis=0)[:, None])
        if shard < middle:
            shares, stop = first, middle
        else:
            shares, start = shares - first, middle
    return shares

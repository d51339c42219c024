"""The choice between free and stratified shuffles, and the totals that it goes by."""

from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.memory import require_memory
from carspark.mining.permutations.plan import from_rare_up
from carspark.mining.shuffles.free import FreeDesign
from carspark.mining.shuffles.layout import Layout
from carspark.mining.shuffles.stratified import StratifiedDesign

Design = FreeDesign | StratifiedDesign


class StratumTotals(NamedTuple):
    """The classes of each stratum in each shard, of rows that have a `Layout`."""

    shards: Array  # int64[entries]
    strata: Array  # int64[entries]
    totals: Array  # int64[entries, classes]

    @classmethod
    def of(cls, shard: int, layout: Layout) -> "StratumTotals":
        """Count the strata of one shard."""
        strata, _, totals = layout.by_stratum()
        return cls(np.full(len(strata), shard), strata, totals)

    @classmethod
    def joined(cls, parts: list["StratumTotals"]) -> "StratumTotals":
        """Put the totals of several shards end to end."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def table(self) -> Array:
        """Sum the totals over the shards, int64[strata, classes]."""
        shape = int(self.strata.max(initial=0)) + 1, self.totals.shape[1]
        require_memory(24 * shape[0] * shape[1], "The strata", "Hold fewer columns fixed.")
        table = np.zeros(shape, np.int64)
        np.add.at(table, self.strata, self.totals)
        return table


def design_of(
    totals: Array, shard_sizes: Array, by_shard: StratumTotals | None, seed: int
) -> Design:
    """Choose how to shuffle rows that have these class totals."""
    if by_shard is None:
        return FreeDesign(totals, shard_sizes, seed)
    is_shared = np.bincount(by_shard.strata) > 1
    shared, entries = np.flatnonzero(is_shared), np.flatnonzero(is_shared[by_shard.strata])
    sizes = np.zeros((len(shard_sizes), len(shared)), np.int64)
    places = by_shard.shards[entries], np.searchsorted(shared, by_shard.strata[entries])
    sizes[places] = by_shard.totals[entries].sum(axis=1)
    return StratifiedDesign(from_rare_up(totals), shared, by_shard.table()[shared], sizes, seed)

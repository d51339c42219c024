"""The design of independent rows: if nothing is real, all arrangements of labels are as likely."""

from dataclasses import dataclass

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.permutations.counters import Labels
from carspark.mining.shuffles.layout import Layout
from carspark.mining.shuffles.shuffle import shuffles
from carspark.statistic.hypergeometric import shard_shares


@dataclass(frozen=True)
class FreeDesign:
    """Shuffles of the labels over all rows. Each depends on its number, seed and shards."""

    totals: Array  # int64[classes]
    shard_sizes: Array  # int64[shards]
    seed: int

    def labels(self, shard: int, layout: Layout | None, group: int, classes: int) -> Labels:
        """Yield a shard's labels in permutations 512 * group on, for the rarest `classes`."""
        is_whole = len(self.shard_sizes) == 1
        random = np.random.default_rng([self.seed, group, *([] if is_whole else [1, shard])])
        totals, sizes = np.sort(self.totals)[:, None], self.shard_sizes[:, None]
        shares = shard_shares(totals, sizes, shard, [self.seed, group])
        return shuffles(shares[:, 0], random, classes)

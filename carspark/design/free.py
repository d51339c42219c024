"""The design of independent rows: if nothing is real, all arrangements of labels are as likely."""

from dataclasses import dataclass

import numpy as np

from carspark.arrays import Array
from carspark.compiled.lanes import LANES
from carspark.design.hypergeometric import class_shares
from carspark.design.shuffle import shuffles
from carspark.permutations.counters import Labels


@dataclass(frozen=True)
class FreeDesign:
    """Shuffles the labels over all rows. Permutation j depends on the seed, j and the shards."""

    totals: Array  # int64[classes]
    shard_sizes: Array  # int64[shards]
    seed: int

    def labels(self, shard: int, group: int, classes: int) -> Labels:
        """A shard's labels in permutations 512 * group and on, for the rarest `classes` classes."""
        is_whole = len(self.shard_sizes) == 1
        random = np.random.default_rng([self.seed, group, *([] if is_whole else [1, shard])])
        return shuffles(self._shares(shard, group), random, classes)

    def _shares(self, shard: int, group: int) -> Array:
        """The rows of each class, from rare up, that the shard gets: int64[classes, 512].

        The totals are dealt to two halves of the shards, and so on down. Each deal has a seed of
        its own, so every task finds the same shares, and needs only the deals above its shard.
        """
        shares = np.repeat(np.sort(self.totals)[:, None], LANES, axis=1)
        start, stop = 0, len(self.shard_sizes)
        while stop - start > 1:
            middle = (start + stop) // 2
            random = np.random.default_rng([self.seed, group, 2, middle])
            first = class_shares(random, shares, int(self.shard_sizes[start:middle].sum()))
            if shard < middle:
                shares, stop = first, middle
            else:
                shares, start = shares - first, middle
        return shares

"""How many shards a table gets, and how a holdout splits it."""

import math
from dataclasses import dataclass

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.errors import table_changed
from carspark.basics.limits import MAX_SHARD_ROWS
from carspark.options import MineOptions, SearchOptions
from carspark.prepared.designs.strata import TINY_STRATUM, Strata
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.encode import row_bytes
from carspark.prepared.shards.split import CoinSplit, RandomSplit

#: In cells, of which each row adds ROW_CELLS of its own: the most for one shard alone, and for
#: one of many. The first keeps the driver under 1 GB, and the second a task.
LONE_CELLS, SHARD_CELLS, ROW_CELLS = 120_000_000, 64_000_000, 8
#: Weights are spelt out as copies while those are few, or the mean weight is small: a counted row
#: costs about as much to shuffle as so many copies.
FEW_COPIES, SMALL_WEIGHT = 200_000, 32
_RANKED_ROWS = 1 << 24  # of counted rows, past which a holdout's split goes by coins


@dataclass(frozen=True)
class ShardPlan:
    """What is known of a table before it is encoded."""

    totals: Array  # int64[classes]
    codings: list[Coding]
    options: SearchOptions
    stored_rows: int  # whatever their weights
    strata: Strata | None

    @property
    def n_rows(self) -> int:
        return int(self.totals.sum())

    @property
    def is_counted(self) -> bool:
        """Tell whether shards hold each distinct row once, with a weight."""
        return self.n_rows > max(FEW_COPIES, SMALL_WEIGHT * self.stored_rows)

    @property
    def held_rows(self) -> int:
        """Return the most rows that all shards together hold."""
        return self.stored_rows if self.is_counted else self.n_rows

    @property
    def first_small_stratum(self) -> int:
        """Return the number of the first stratum that is kept within one shard."""
        return self.strata.count_from(self.n_rows / self.n_shards / 16) if self.strata else 0

    @property
    def width(self) -> float:
        """Return the mined cells of a row. Each element of a list is one."""
        return sum(coding.codes_per_row for coding in self.codings)

    @property
    def n_bytes(self) -> int:
        """Estimate the bytes that the encoded rows take."""
        return self.held_rows * (row_bytes(self.codings) + 4 * bool(self.strata))

    @property
    def shard_rows(self) -> int:
        if isinstance(self.options, MineOptions) and isinstance(self.options.shard_rows, int):
            return min(self.options.shard_rows, MAX_SHARD_ROWS)
        width = ROW_CELLS + self.width
        if self.is_counted:
            wanted = max(2048, 64 * math.sqrt(self.stored_rows / width))
            return max(1, int(min(wanted, SHARD_CELLS / width)))
        if self.n_rows * width <= LONE_CELLS:
            return self.n_rows
        # Many shards busy many cores, and few make the blocks of the shuffle long.
        wanted = 800 * math.sqrt(self.n_rows / width)
        return max(1, int(min(wanted, SHARD_CELLS / width)))

    @property
    def n_shards(self) -> int:
        return math.ceil(self.held_rows / self.shard_rows)

    @property
    def n_codes(self) -> int:
        return sum(coding.size for coding in self.codings)

    def random_split(self) -> RandomSplit | CoinSplit | None:
        options = self.options
        if (
            not isinstance(options, MineOptions)
            or not options.is_holdout
            or options.marks is not None
        ):
            return None
        if self.strata or (self.is_counted and self.n_rows > _RANKED_ROWS):
            first_tiny = self.strata.count_from(TINY_STRATUM) if self.strata else math.inf
            return CoinSplit(options.holdout_share, options.seed, first_tiny)
        return RandomSplit(self.totals, options.holdout_share, options.seed)

    def require_totals(self, found: Array) -> None:
        if not np.array_equal(found, self.totals):
            raise table_changed()

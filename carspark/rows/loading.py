"""From a table's encoded pieces to datasets: of one shard on the driver, or of many."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from carspark.arrays import Array
from carspark.design.layout import TINY_STRATUM
from carspark.design.split import CoinSplit, RandomSplit
from carspark.engines.engine import Engine, Spread
from carspark.errors import InputError, table_changed
from carspark.items.coding import Coding
from carspark.items.encode import Piece, row_bytes
from carspark.items.refit import refit
from carspark.items.strata import Strata
from carspark.limits import MAX_SHARD_ROWS
from carspark.memory import require_memory
from carspark.options import MineOptions
from carspark.rows.buckets import into_buckets, require_one_table
from carspark.rows.canonical import Block, Copies, joined, sort_rows
from carspark.rows.dataset import Dataset, Rows
from carspark.rows.one_shard import OneShard
from carspark.rows.shard import arrange

#: In cells, of which each row adds ROW_CELLS of its own: the most for one shard alone, and for
#: one of many. The first keeps the driver under 1 GB, and the second a task.
LONE_CELLS, SHARD_CELLS, ROW_CELLS = 120_000_000, 64_000_000, 8
#: The mean size of what one task sends to the driver, when a shard comes in parts.
PART_BYTES = 8 << 20
#: Weights are spelt out as copies while those are few, or the mean weight is small: a counted row
#: costs about as much to shuffle as so many copies.
FEW_COPIES, SMALL_WEIGHT = 200_000, 32
_RANKED_ROWS = 1 << 24  # of counted rows, past which a holdout's split goes by coins


@dataclass(frozen=True)
class Loading:
    """What is known of a table before it is encoded, and what is wanted of it."""

    totals: Array  # int64[classes]
    codings: list[Coding]
    support: int  # in rows of the part that is mined
    options: MineOptions
    stored_rows: int  # whatever their weights
    strata: Strata | None = None

    @property
    def n_rows(self) -> int:
        return int(self.totals.sum())

    @property
    def is_counted(self) -> bool:
        """Whether shards hold each distinct row once, with a weight."""
        return self.n_rows > max(FEW_COPIES, SMALL_WEIGHT * self.stored_rows)

    @property
    def held_rows(self) -> int:
        """The rows that all shards hold, at most."""
        return self.stored_rows if self.is_counted else self.n_rows

    @property
    def first_small_stratum(self) -> int:
        """From this number on, a stratum lies in one shard."""
        return self.strata.count_from(self.n_rows / self.n_shards / 16) if self.strata else 0

    @property
    def width(self) -> float:
        """The cells of a row that are mined. Each element of a list is one."""
        return sum(coding.codes_per_row for coding in self.codings)

    @property
    def n_bytes(self) -> int:
        """About what the encoded rows take."""
        return self.held_rows * (row_bytes(self.codings) + 4 * bool(self.strata))

    @property
    def shard_rows(self) -> int:
        if isinstance(self.options.shard_rows, int):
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

    def counted_classes(self) -> int:
        """The columns of the codes' counts: only MDL bins may see the labels."""
        classes = len(self.totals) if self.options.discretize == "mdl" else 1
        ways_out = "Use quantile bins, or fewer columns."
        require_memory(16 * self.n_codes * classes, "MDL's counts", ways_out)
        return classes

    def random_split(self) -> RandomSplit | CoinSplit | None:
        options = self.options
        if not options.is_holdout or options.holdout_column is not None:
            return None
        if self.strata or (self.is_counted and self.n_rows > _RANKED_ROWS):
            first_tiny = self.strata.count_from(TINY_STRATUM) if self.strata else math.inf
            return CoinSplit(options.holdout_share, options.seed, first_tiny)
        return RandomSplit(self.totals, options.holdout_share, options.seed)

    def require_totals(self, found: Array) -> None:
        if not np.array_equal(found, self.totals):
            raise table_changed()

    def require_two_classes(self, explored: Array) -> None:
        """Refuse a holdout with a part that can test nothing, given the exploratory totals."""
        for name, totals in (("exploratory", explored), ("evaluation", self.totals - explored)):
            if np.count_nonzero(totals) < 2:
                is_random = self.options.holdout_column is None
                option = "holdout_share" if is_random else "holdout_column"
                raise InputError(
                    f"{option}={getattr(self.options, option)!r} leaves the {name} part with "
                    f"{totals.sum():,} rows and fewer than two classes. Choose another split."
                )

    def item_codes(self, counts: Array, n_rows: int) -> Array:
        """The codes that are frequent, but not in every row, from rare up."""
        codes = np.flatnonzero((counts >= self.support) & (counts < n_rows))
        return codes[np.argsort(counts[codes], kind="stable")]

    def datasets(
        self, parts: list[Rows], codings: list[Coding], item_codes: Array, copies: Copies
    ) -> list[Dataset]:
        every_item = [item for coding in codings for item in coding.items()]
        items = [every_item[code] for code in item_codes.tolist()]
        return [Dataset(rows, codings, items, item_codes, self.n_rows, copies) for rows in parts]


def load_one_shard(engine: Engine, pieces: Spread[Piece], loading: Loading) -> list[Dataset]:
    """A dataset of all rows; or of a holdout's two parts, with the first's bins and items."""
    require_memory(
        2 * loading.n_bytes + 24 * loading.n_rows,
        f"The codes of {loading.n_rows:,} rows",
        "Lower shard_rows, use fewer columns, or give the driver more memory.",
    )
    n_classes = len(loading.totals)
    rows = sort_rows(joined(_gathered(pieces, loading)), n_classes)
    loading.require_totals(rows.totals(n_classes))
    parts = [rows.repeats]
    if loading.options.is_holdout:
        held = rows.held_out(loading.random_split(), np.zeros(n_classes, np.int64))
        parts = [rows.repeats - held, held]
        loading.require_two_classes(rows.totals(n_classes, parts[0]))

    fine = rows.code_counts(parts[0], loading.n_codes, loading.counted_classes())
    codings, recode, counts = refit(loading.codings, fine, loading.options)
    explored = int(parts[0].sum(dtype=np.int64))
    codes = loading.item_codes(counts, explored)
    shards: list[Rows] = []
    for repeats in parts:
        own, tidlists, order = arrange(
            rows.transactions,
            rows.strata,
            rows.expanded(repeats),
            recode,
            codes,
            counts[codes],
            explored,
        )
        strata = rows.strata[order] if loading.strata else rows.strata
        shards.append(OneShard(engine, own, tidlists, n_classes, counts[codes], strata))
    return loading.datasets(shards, codings, codes, rows.copies(*rows.runs(rows.repeats)))


def _gathered(pieces: Spread[Piece], loading: Loading) -> Iterator[Block]:
    """All the rows, on the driver. Too many for one answer come by way of buckets."""
    rows = 0
    if loading.n_bytes <= pieces.collect_limit:
        for piece in pieces.collect():
            block = Block.of(piece)
            if (rows := rows + int(block.repeats.sum())) > loading.n_rows:
                break
            yield block
    else:
        count = math.ceil(loading.n_bytes / min(PART_BYTES, pieces.collect_limit / 2))
        seen, checksum = set(), 0
        for bucket in into_buckets(pieces, count).collect(loading.n_bytes):
            seen.add(bucket.table_checksum)
            checksum += sum(block.checksum for block in bucket.blocks)
            rows += sum(int(block.repeats.sum()) for block in bucket.blocks)
            yield from bucket.blocks
        require_one_table(seen, checksum)
    if rows != loading.n_rows:
        raise table_changed()

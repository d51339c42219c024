"""What mining asks of a table's shards, and the loading of a table that fits in one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError, table_changed
from carspark.basics.memory import require_memory
from carspark.engines.engine import Engine, Spread
from carspark.mining.rows.dataset import Dataset, Rows
from carspark.mining.rows.final_cuts import refit
from carspark.mining.rows.one_shard import OneShard
from carspark.mining.rows.shard import arrange
from carspark.options import MineOptions
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.encode import Piece
from carspark.prepared.shards.buckets import into_buckets, require_one_table
from carspark.prepared.shards.canonical import Block, Copies, joined, sort_rows
from carspark.prepared.shards.plan import ShardPlan

#: The mean size of what one task sends to the driver, when a shard comes in parts.
PART_BYTES = 8 << 20


@dataclass(frozen=True)
class Loading(ShardPlan):
    """A plan of shards, and what mining wants of them."""

    options: MineOptions
    support: int  # in rows of the part that is mined

    def counted_classes(self) -> int:
        """Return how many classes to count codes by. Only MDL bins may see the labels."""
        classes = len(self.totals) if self.options.discretize == "mdl" else 1
        ways_out = "Use quantile bins, or fewer columns."
        require_memory(16 * self.n_codes * classes, "MDL's counts", ways_out)
        return classes

    def require_two_classes(self, explored: Array) -> None:
        """Refuse a holdout with a part that can test nothing, given the exploratory totals."""
        for name, totals in (("exploratory", explored), ("evaluation", self.totals - explored)):
            if np.count_nonzero(totals) < 2:
                is_random = self.options.holdout_column is None
                option = "holdout_share" if is_random else "holdout_column"
                raise InputError(
                    f"{option}={getattr(self.options, option)!r} leaves the {name} part with "
                    f"{totals.sum():,} rows and fewer than two classes. Choose another split "
                    "or, if a class has very few rows, a correction with no holdout."
                )

    def item_codes(self, counts: Array, n_rows: int) -> Array:
        """List the codes that are frequent but not in every row, from the rarest up."""
        codes = np.flatnonzero((counts >= self.support) & (counts < n_rows))
        return codes[np.argsort(counts[codes], kind="stable")]

    def datasets(
        self, parts: list[Rows], codings: list[Coding], item_codes: Array, copies: Copies
    ) -> list[Dataset]:
        every_item = [item for coding in codings for item in coding.items()]
        items = [every_item[code] for code in item_codes.tolist()]
        return [Dataset(rows, codings, items, item_codes, self.n_rows, copies) for rows in parts]


def load_one_shard(engine: Engine, pieces: Spread[Piece], loading: Loading) -> list[Dataset]:
    """Load all rows as one dataset, or a holdout's two parts with the first's bins and items."""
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
        order = rows.expanded(repeats)
        own, tidlists, order = arrange(
            rows.transactions, rows.strata, order, recode, codes, counts[codes], explored
        )
        strata = rows.strata[order] if loading.strata else rows.strata
        shards.append(OneShard(engine, own, tidlists, n_classes, counts[codes], strata))
    return loading.datasets(shards, codings, codes, rows.copies(*rows.runs(rows.repeats)))


def _gathered(pieces: Spread[Piece], loading: Loading) -> Iterator[Block]:
    """Bring all the rows to the driver, by way of buckets if they are too many for one answer."""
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
        for bucket in into_buckets(pieces, loading.codings, count).collect(loading.n_bytes):
            seen.add(bucket.table_checksum)
            checksum += sum(block.checksum for block in bucket.blocks)
            rows += sum(int(block.repeats.sum()) for block in bucket.blocks)
            yield from bucket.blocks
        require_one_table(seen, checksum)
    if rows != loading.n_rows:
        raise table_changed()

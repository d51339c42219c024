"""Rows made ready for mining: in canonical order, with the frequent items numbered from rare up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.items.coding import Coding
from carspark.items.encode import Encoded
from carspark.items.refit import refit
from carspark.items.transactions import Transactions, alike_together, take
from carspark.meaning.conditions import Item
from carspark.memory import require_memory
from carspark.options import MineOptions
from carspark.patterns.tidlists import Tidlists, build_tidlists


class Dataset(NamedTuple):
    rows: Transactions  # sorted by class
    tidlists: Tidlists
    totals: Array  # int64[classes]
    codings: list[Coding]
    items: list[Item]
    ranks: Array  # int64[items]: the order to show them in, which is the table's
    whole_rows: int  # of the table that these rows are part of


def build_datasets(
    encoded: Encoded, parts: Sequence[Array], n_classes: int, support: int, options: MineOptions
) -> list[Dataset]:
    """A dataset for each part of the canonical order. Bins and items come from the first alone."""
    codings, recode, counts = refit(encoded, parts[0], options)
    ranks = np.flatnonzero((counts >= support) & (counts < len(parts[0])))
    ranks = ranks[np.argsort(counts[ranks], kind="stable")]
    numbers = np.full(len(counts) + 1, -1)
    numbers[ranks] = np.arange(len(ranks))
    every_item = [item for coding in codings for item in coding.items()]
    items = [every_item[rank] for rank in ranks.tolist()]
    # Rare items have no say in the order of rows, so that it is the same at any low support.
    common = ranks[counts[ranks] * 32 >= len(parts[0])][::-1]
    say = np.full(len(counts) + 1, -1)
    say[common] = np.arange(len(common))

    datasets = []
    for part in parts:
        rows = take(encoded.rows, alike_together(encoded.rows, part, say[recode]), numbers[recode])
        size = np.minimum(counts[ranks] * 32, len(part) / 8).sum()
        require_memory(2 * size, "The tidlists", "Raise min_support, or use fewer columns or rows.")
        tidlists = build_tidlists(rows, counts[ranks])
        totals = np.diff(np.searchsorted(rows.labels, np.arange(n_classes + 1, dtype=np.uint16)))
        datasets.append(Dataset(rows, tidlists, totals, codings, items, ranks, encoded.rows.size))
    return datasets

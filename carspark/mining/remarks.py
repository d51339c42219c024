"""The warnings of a mined result."""

import math
from collections.abc import Iterator

import numpy as np

from carspark.conditions.cells import SCALES
from carspark.mining.corrections.verdict import Mined
from carspark.mining.patterns.tree import Tree
from carspark.mining.rows.support import highest_useful_support
from carspark.options import MineOptions
from carspark.prepared.doubts.remarks import remarks_on
from carspark.prepared.table import PreparedTable


def warnings_of(table: PreparedTable, mined: Mined, options: MineOptions) -> list[str]:
    """List what looks wrong in the table, and what mining chose for it."""
    dataset, count = mined.dataset, len(mined.dataset.items)
    counts = np.zeros((sum(coding.size for coding in dataset.codings), len(dataset.totals)))
    if count:
        singles = Tree(np.arange(count, dtype=np.int32), np.ones(count, np.int32))
        counts[dataset.item_codes] = dataset.rows.count(singles)
    found = remarks_on(table, dataset.codings, options, dataset.copies, counts, dataset.totals)
    is_binned = any(
        c.read_as in SCALES and c.field.name not in table.columns.precut and not c.is_present_only
        for c in dataset.codings
    )
    if options.discretize == "mdl" and not options.is_holdout and is_binned:
        found.append(
            "discretize='mdl' chooses bins by looking at the labels, so the error rate can be "
            "above alpha. Use a holdout correction, or quantile bins."
        )
    if options.correction == "permutation-fdr" and options.permutations * options.alpha < 5:
        found.append(
            f"With only {options.permutations:,} permutations, the false discovery rate can be "
            f"well above alpha. Use {math.ceil(5 / options.alpha):,} or more."
        )
    return [*found, *(_about_automatic_support(mined) if options.min_support == "auto" else ())]


def _about_automatic_support(mined: Mined) -> Iterator[str]:
    support, totals = mined.patterns.support, mined.dataset.totals
    useful = highest_useful_support(totals)
    if mined.shortened_to:
        yield (
            f"Patterns are cut to max_length={mined.shortened_to}, so that min_support could stay "
            f"at {support:,} rows for the sake of the rarest class. For longer ones, set a higher "
            "min_support."
        )
    if useful and support > useful:
        yield (
            f"min_support rose to {support:,} rows to limit the number of patterns. That is over "
            f"half of the rarest class, so its best rules may be missed. Try min_support={useful} "
            "with max_length=2, or with fewer columns."
        )

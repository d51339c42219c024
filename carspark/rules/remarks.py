"""What a result says of its table: how each column was read, and what looks wrong."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.corrections.verdict import Mined
from carspark.items.coding import Coding
from carspark.items.doubts import find_twins
from carspark.job import MiningJob
from carspark.meaning.cells import SCALES, is_nothing, kind_of, show
from carspark.options import MineOptions
from carspark.patterns.counting import class_counts
from carspark.patterns.tree import Tree
from carspark.rows.dataset import Dataset
from carspark.rows.support import lowest_support

_GIVEAWAY = 0.01  # of the errors that guessing the largest class makes
_FEWEST_ROWS = 5  # to an item, on average


def columns_of(job: MiningJob, dataset: Dataset) -> list[dict[str, Any]]:
    """An entry for every column of the table, in its order."""
    layout, items = job.layout, Counter(item.condition.column for item in dataset.items)
    entries = {name: {"read_as": "left out", "note": why} for name, why in layout.unused.items()}
    described: dict[str, dict[str, Any]] = {
        **entries,
        **{c.field.name: _entry(c, items[c.field.name], dataset) for c in dataset.codings},
        layout.label.name: {"read_as": "label", "missing": job.profile.unlabelled},
    }
    if layout.marks:
        described[layout.marks.name] = {"read_as": "holdout"}
    blank: dict[str, Any] = {"read_as": "", "items": 0, "missing": 0, "cuts": [], "note": ""}
    return [{"name": field.name, **blank, **described[field.name]} for field in job.source.fields]


def _entry(coding: Coding, items: int, dataset: Dataset) -> dict[str, Any]:
    cuts, note = coding.cuts.tolist(), coding.note
    if not items and not note:
        note = "constant, or no value has min_support rows"
        if coding.missing == dataset.whole_rows:
            note = "empty"
        elif coding.read_as in SCALES and not coding.size:
            note = "no cut or frequent value was found"
    return {
        "read_as": coding.read_as,
        "items": items,
        "missing": coding.missing,
        "cuts": cuts if coding.read_as == "number" else [show(c, coding.read_as) for c in cuts],
        "note": note,
    }


def warnings_of(job: MiningJob, mined: Mined, options: MineOptions) -> list[str]:
    dataset, found = mined.dataset, [*job.source.warnings, *_about_label(job)]
    found += [
        f"Column {field.name!r} is left out: {job.layout.unused[field.name]}."
        for field in job.source.fields
        if kind_of(field.type) is None and job.layout.unused[field.name] != "as asked"
    ]
    found += [coding.warning for coding in dataset.codings if coding.warning]
    found += [
        f"Column {name!r} gives the label away: alone, it tells the class of nearly every row. "
        "If it is known only after the outcome, leave it out with exclude."
        for name in _giveaways(dataset)
    ]
    is_binned = any(coding.read_as in SCALES for coding in dataset.codings)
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
    support, rarest = mined.patterns.support, int(dataset.totals.min())
    usual = lowest_support("auto", job.classes.totals)
    if options.min_support == "auto" and support > max(rarest / 2, usual):
        found.append(
            f"min_support rose to {support:,} rows to limit the number of patterns, but the "
            f"rarest class has only {rarest:,}, so its best rules may be missed. Try "
            "max_length=3, or fewer columns."
        )
    return found


def _about_label(job: MiningJob) -> Iterator[str]:
    label, labels = job.layout.label.name, job.profile.labels
    if unlabelled := job.profile.unlabelled:
        rows = "1 row has" if unlabelled == 1 else f"{unlabelled:,} rows have"
        yield f"{rows} no label in {label!r}. Such rows are left out."
    if twins := find_twins(labels):
        yield f"The label {label!r} has both {twins}. They count as different classes."
        return
    # A row of totals, a repeated header or an NA adds a class, and so changes every test.
    names = sorted(labels)
    for name, is_missing in zip(names, is_nothing(pa.array(names)), strict=True):
        if len(names) > 2 and (is_missing or name == label or labels[name] == 1):
            rows = "1 row" if labels[name] == 1 else f"{labels[name]:,} rows"
            yield (
                f"The label {label!r} is {name[:40]!r} in {rows}, which counts as a class. "
                "If it is not one, add it to na_values."
            )
            return


def _giveaways(dataset: Dataset) -> list[str]:
    """The columns whose items leave almost no doubt of the class."""
    totals, count = dataset.totals, len(dataset.items)
    if not count:
        return []
    singles = Tree(np.arange(count, dtype=np.int32), np.ones(count, np.int32))
    counts = class_counts(dataset.tidlists, singles, totals)
    numbers = {coding.field.name: number for number, coding in enumerate(dataset.codings)}
    columns = np.array([numbers[item.condition.column] for item in dataset.items])

    # The rows that a guess of the commonest class gets right, under each item and under none.
    rest = np.tile(totals, (len(numbers), 1))
    np.subtract.at(rest, columns, counts)
    right = np.bincount(columns, counts.max(axis=1), len(numbers)) + rest.max(axis=1)
    # A list's items overlap, so there each is judged alone.
    right[[coding.read_as == "list" for coding in dataset.codings]] = 0
    np.maximum.at(right, columns, counts.max(axis=1) + (totals - counts).max(axis=1))
    is_telling = totals.sum() - right <= _GIVEAWAY * (totals.sum() - totals.max())
    # Values of a row or two each tell the class by luck.
    is_telling &= np.bincount(columns, counts.sum(axis=1) - _FEWEST_ROWS, len(numbers)) >= 0
    return [name for name, number in numbers.items() if is_telling[number]]

"""The warnings of a result: what looks wrong in the table, and what the job chose for it."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from carspark.corrections.verdict import Mined
from carspark.items.dependence import about_dependence
from carspark.items.doubts import find_twins
from carspark.job import MiningJob
from carspark.meaning.cells import SCALES, is_nothing, kind_of
from carspark.options import MineOptions
from carspark.patterns.tree import Tree
from carspark.rows.dataset import Dataset
from carspark.rows.support import highest_useful_support

_GIVEAWAY = 0.01  # of the errors that guessing the largest class makes
_FEWEST_ROWS = 5  # to an item, on average


def warnings_of(job: MiningJob, mined: Mined, options: MineOptions) -> list[str]:
    dataset, found = mined.dataset, [*job.source.warnings, *job.roles.warnings]
    found += _about_label(job)
    found += [
        f"Column {field.name!r} is left out: {job.roles.unused[field.name]}."
        for field in job.source.fields
        if kind_of(field.type) is None and job.roles.unused[field.name] != "as asked"
    ]
    found += [coding.warning for coding in dataset.codings if coding.warning]
    found += _about_one_hot(job, dataset, options)
    found += job.strata.warnings if job.strata else []
    found += _about_dependence(job, dataset)
    found += [
        f"Column {name!r} gives the label away: alone, it tells the class of nearly every row. "
        "If it is known only after the outcome, leave it out with exclude."
        for name in _giveaways(dataset)
    ]
    is_binned = any(
        c.read_as in SCALES and c.field.name not in job.columns.precut and not c.is_present_only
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


def _about_dependence(job: MiningJob, dataset: Dataset) -> list[str]:
    """Weights say that copies are meant, and an id that is held fixed is taken care of."""
    if job.roles.weights:
        return []
    labels, held = np.array(sorted(job.profile.labels.values())), [f for f, _ in job.roles.strata]
    warning = about_dependence(job.columns, labels, job.classes.totals, dataset.copies, held)
    return [warning] if warning else []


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


def _about_one_hot(job: MiningJob, dataset: Dataset, options: MineOptions) -> Iterator[str]:
    """What flags="auto" made of many sparse yes/no columns."""
    codings = [coding for coding in dataset.codings if coding.field.name in job.columns.one_hot]
    if not codings or options.flags != "auto":
        return
    columns = f"{len(codings):,} yes/no columns, such as {codings[0].field.name!r}, mostly say no"
    if codings[0].is_present_only:
        yield (
            f'{columns}. They are taken as baskets, as with flags="present": only yes is an item. '
            'For rules about what is absent too, set flags="both".'
        )
    else:
        yield (
            f"{columns}, so rules about what is absent crowd out the others. If they are baskets, "
            'set flags="present". To keep both values, set flags="both".'
        )


def _about_label(job: MiningJob) -> Iterator[str]:
    label, labels = job.roles.label.name, job.profile.labels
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
    counts = dataset.rows.count(singles)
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

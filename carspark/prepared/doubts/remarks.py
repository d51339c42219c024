"""The warnings that a table gets, whether it is mined or only searched for findings."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.conditions.cells import is_nothing, kind_of
from carspark.options import SearchOptions
from carspark.prepared.doubts.dependence import about_dependence
from carspark.prepared.doubts.extremes import extremes_of
from carspark.prepared.doubts.odd_values import find_twins
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.shards.canonical import Block, joined, sort_rows
from carspark.prepared.table import PreparedTable

_GIVEAWAY = 0.01  # of the errors that guessing the largest class makes
_FEWEST_ROWS = 5  # to an item, on average


def remarks_on(
    table: PreparedTable,
    codings: list[Coding],
    options: SearchOptions,
    copies: tuple[int, int],
    counts: Array,
    totals: Array,
) -> list[str]:
    """List what looks wrong in a table.

    `copies` is as in `about_dependence`. `counts`, [codes, classes], are of rows with these
    class `totals`.
    """
    roles = table.roles
    found = [*table.source.warnings, *roles.warnings, *_about_label(table)]
    found += [
        f"Column {field.name!r} is left out: {roles.unused[field.name]}."
        for field in table.source.fields
        if kind_of(field.type) is None and roles.unused[field.name] != "as asked"
    ]
    found += [coding.warning for coding in codings if coding.warning]
    found += _about_one_hot(table, codings, options)
    found += table.strata.warnings if table.strata else []
    # Weights say that copies are meant, and an id that is held fixed is taken care of.
    if roles.weights:
        warning = table.profile.weight_factors.warning(roles.weights.name)
    else:
        labels, held = np.array(sorted(table.profile.labels.values())), [f for f, _ in roles.strata]
        warning = about_dependence(table.columns, labels, table.classes.totals, copies, held)
    found += [warning] if warning else []
    return found + [
        f"Column {name!r} gives the label away: alone, it tells the class of nearly every row. "
        "If it is known only after the outcome, leave it out with exclude."
        for name in ([] if table.is_mean else _giveaways(codings, counts, totals))
    ]


def remarks_on_sample(
    table: PreparedTable, codings: list[Coding], options: SearchOptions
) -> list[str]:
    """List what looks wrong in a table, judging its rows by the first pass's sample."""
    sample, n_classes = table.profile.sample, len(table.classes.names)
    assert sample is not None
    keys, kept = sample.kept()
    piece = joined(map(Block.of, table.encoder(codings)(kept.to_batches()))).piece
    # Up to the ceiling that all classes share, every row was as likely to be drawn.
    share = min(sample.ceiling, 1)
    even = (keys.weights * (keys.ranks <= share)).astype(np.int64)
    rows, n_codes = sort_rows(Block(piece, even), n_classes), sum(c.size for c in codings)
    pairs, alike = (round(count / share) for count in rows.copies(*rows.runs(even)))
    every = keys.weights.astype(np.int64)
    counts, totals = rows.code_counts(every, n_codes, n_classes), rows.totals(n_classes, every)
    return remarks_on(table, codings, options, (pairs, alike), counts, totals)


def _about_one_hot(
    table: PreparedTable, codings: list[Coding], options: SearchOptions
) -> Iterator[str]:
    """Say what flags="auto" made of many sparse yes/no columns."""
    codings = [coding for coding in codings if coding.field.name in table.columns.one_hot]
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


def _about_label(table: PreparedTable) -> Iterator[str]:
    label, labels = table.roles.label.name, table.profile.labels
    if unlabelled := table.profile.unlabelled:
        rows = "1 row has" if unlabelled == 1 else f"{unlabelled:,} rows have"
        yield f"{rows} no label in {label!r}. Such rows are left out."
    if table.is_mean:
        if (extremes := extremes_of(table.profile.amounts)).amounts:
            yield extremes._replace(are_codes=False).warning(label)
        return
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


def _giveaways(codings: list[Coding], counts: Array, totals: Array) -> list[str]:
    """List the columns whose items leave almost no doubt of the class."""
    columns = np.repeat(np.arange(len(codings)), [coding.size for coding in codings])
    columns, counts = columns[counts.any(axis=1)], counts[counts.any(axis=1)].astype(np.int64)
    if not len(counts):
        return []
    # The rows that a guess of the commonest class gets right, under each item and under none.
    rest = np.tile(totals, (len(codings), 1))
    np.subtract.at(rest, columns, counts)
    right = np.bincount(columns, counts.max(axis=1), len(codings)) + rest.max(axis=1)
    # A list's items overlap, so there each is judged alone.
    right[[coding.read_as == "list" for coding in codings]] = 0
    np.maximum.at(right, columns, counts.max(axis=1) + (totals - counts).max(axis=1))
    is_telling = totals.sum() - right <= _GIVEAWAY * (totals.sum() - totals.max())
    # Values of a row or two each tell the class by luck.
    is_telling &= np.bincount(columns, counts.sum(axis=1) - _FEWEST_ROWS, len(codings)) >= 0
    return [codings[number].field.name for number in np.flatnonzero(is_telling)]

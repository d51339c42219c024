"""The first pass: count each column's values, and the classes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array
from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_CELL_BYTES, MAX_CLASSES
from carspark.conditions import cells
from carspark.conditions.baskets import SEPARATORS, read_baskets
from carspark.engines.engine import Spread
from carspark.options import MineOptions, SearchOptions
from carspark.prepared.designs.weights import WeightFactors
from carspark.prepared.encoding.coders import hash_words
from carspark.prepared.encoding.keys import cell_keys
from carspark.prepared.profiling.amounts import (
    FEW_NUMBERS,
    AmountTally,
    has_many_numbers,
)
from carspark.prepared.profiling.labels import Labelled, amount_keys, labelled, read_marks, total_of
from carspark.prepared.profiling.repeats import stamps_of
from carspark.prepared.profiling.row_hashes import RowHashes
from carspark.prepared.profiling.sketch import CELLS, cells_for_findings
from carspark.prepared.profiling.tally import ColumnTally
from carspark.prepared.roles import ColumnRoles
from carspark.prepared.sample import RowKeys, RowSample, ranks_of, sample_size
from carspark.tables.source import Field


class Profile:
    """Counts over the rows that have a label, each as many times as its weight says.

    Only each tally's `repeats`, which is for a warning, relates a value to a label.
    """

    def __init__(self, roles: ColumnRoles, options: SearchOptions | None) -> None:
        """Without `options`, it counts the labels alone."""
        self.labels: Counter[str] = Counter()  # for a mean, the `magnitudes`
        self.amounts = AmountTally()
        self.uncompared: Counter[str] = Counter()  # labels that are words, where numbers are needed
        self.unlabelled = 0
        self.marked = 0
        self.stored_rows = 0  # whatever their weights
        self.weight_factors = WeightFactors()

        def tallies(columns: Iterable[tuple[Field, str]], size: int) -> list[ColumnTally]:
            return [
                ColumnTally(roles.na_values[field.name], size, parses=kind == "text")
                for field, kind in (columns if options else ())
            ]

        size = (
            CELLS if isinstance(options, MineOptions) else cells_for_findings(len(roles.features))
        )
        self.tallies = tallies(zip(roles.features, roles.kinds, strict=True), size)
        self.strata_tallies = tallies(roles.strata, CELLS)
        #: The rows from which findings are sought, unless a holdout has to split them first.
        self.sample: RowSample[pa.Table] | None = None
        if options and options.max_findings and not options.is_holdout:
            # Many columns may give few items, so their rows are cut down to size only later.
            self.sample = RowSample(sample_size(len(roles.features) / 2), _joined)

    def merge(self, other: "Profile") -> "Profile":
        self.labels += other.labels
        self.amounts.merge(other.amounts)
        self.uncompared += other.uncompared
        self.unlabelled += other.unlabelled
        self.marked += other.marked
        self.stored_rows += other.stored_rows
        self.weight_factors.merge(other.weight_factors)
        ours, theirs = ([*p.tallies, *p.strata_tallies] for p in (self, other))
        for tally, addition in zip(ours, theirs, strict=True):
            tally.merge(addition)
        if self.sample and other.sample:
            self.sample.merge(other.sample)
        return self


def profile_table(
    batches: Spread[pa.RecordBatch], roles: ColumnRoles, options: SearchOptions | None
) -> Profile:
    """Profile batches of `roles.fields`. Without `options`, count the labels alone."""
    found = batches.map(partial(_profile, roles, options)).reduce(Profile.merge)
    pa.default_memory_pool().release_unused()  # NumPy, which comes next, cannot use Arrow's pool
    return found or Profile(roles, options)


def _profile(
    roles: ColumnRoles, options: SearchOptions | None, batches: Iterator[pa.RecordBatch]
) -> Iterator[Profile]:
    profile, fields = Profile(roles, options), roles.fields
    columns = [*enumerate(roles.kinds), *((fields.index(f), kind) for f, kind in roles.strata)]
    for whole in batches:
        rows = labelled(whole, roles)
        if roles.outcome == "auto" and _are_amounts(rows.labels, profile.labels):
            rows = labelled(whole, roles := roles._replace(outcome="mean"))
        batch, labels, weights, uncompared, unlabelled, amounts = rows
        if len(amounts):
            profile.amounts.add(amounts, weights)
        profile.unlabelled += unlabelled
        profile.stored_rows += batch.num_rows
        profile.marked += total_of(read_marks(batch, roles), weights) if roles.marks else 0
        profile.labels += _counted(labels, weights)
        if len(uncompared):
            profile.uncompared += _counted(cells.words(uncompared), None)
        if max(len(profile.labels), len(profile.uncompared)) > MAX_CLASSES:
            raise too_many_classes(roles, [*profile.labels, *profile.uncompared])
        if weights is not None:
            alike = cells.Words(np.zeros(len(weights), np.int32), pa.array([""]))
            profile.weight_factors.add(alike if len(amounts) else labels, weights)
        stamps = stamps_of(hash_words(labels.values, np.uint64(0)))[labels.indices]
        tallies = [*profile.tallies, *profile.strata_tallies]
        hashes = RowHashes(batch.num_rows) if profile.sample else None
        for (at, kind), tally in zip(columns, tallies, strict=bool(options)):
            _add(tally, batch.column(at), fields[at].name, kind, (stamps, weights), hashes)
        if options and profile.sample and hashes and batch.num_rows:
            _draw(profile.sample, rows, hashes, roles, options)
    if profile.sample:
        profile.sample.trimmed()
    yield profile


def _are_amounts(labels: cells.Words, earlier: Counter[str]) -> bool:
    """Tell whether a task has now seen so many numbers that the outcome must be their mean."""
    if len(labels.values) + len(earlier) <= FEW_NUMBERS:
        return False
    seen = labels.values.take(np.flatnonzero(np.bincount(labels.indices)))
    return has_many_numbers(pa.concat_arrays([seen, pa.array(list(earlier), pa.string())]))


def _draw(
    sample: RowSample[pa.Table],
    rows: Labelled,
    hashes: RowHashes,
    roles: ColumnRoles,
    options: SearchOptions,
) -> None:
    """Offer a batch's rows to the sample."""
    batch, labels, weights, *_ = rows
    if len(rows.amounts):
        hashes.by_meaning += amount_keys(rows.amounts)
    exact = hashes.by_meaning + hashes.by_spelling
    for field, _ in roles.strata:  # which can differ where their numbers do not
        exact += cell_keys(batch.column(roles.fields.index(field)), "text")
    classes = hash_words(labels.values, GOLDEN)[:-1]
    if options.target is not None and roles.target is None:
        exact += classes.take(labels.indices)
        classes = cells.could_spell(labels.values, options.target).astype(np.uint64)
    copies = np.ones(batch.num_rows) if weights is None else weights.astype(float)
    keys = RowKeys(ranks_of(hashes.by_meaning, options.seed), exact, labels.indices, copies)
    sample.add(keys, classes, partial(_taken, batch))


def _taken(batch: pa.RecordBatch, rows: Array) -> pa.Table:
    """Copy some rows, with plain values in place of dictionaries, which differ by batch."""
    columns = (batch if len(rows) == batch.num_rows else batch.take(rows)).columns
    plain = [c.dictionary_decode() if pa.types.is_dictionary(c.type) else c for c in columns]
    return pa.Table.from_arrays(plain, list(map(str, range(len(plain)))))


def _joined(tables: Sequence[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="permissive")


def _counted(words: cells.Words, weights: Array | None) -> Counter[str]:
    """How many cells have each word. None is null."""
    counts = np.bincount(words.indices, weights, len(words.values)).astype(np.int64)
    found = Counter[str]()
    for value, count in zip(words.values.to_pylist(), counts.tolist(), strict=True):
        if count:
            found[value] += count
    return found


def too_many_classes(roles: ColumnRoles, labels: list[str]) -> InputError:
    return InputError(
        f"The label {roles.label.name!r} has over {MAX_CLASSES:,} distinct values, so it looks "
        f"continuous or like an id. {advice_on_classes(labels)}"
    )


def advice_on_classes(labels: list[str]) -> str:
    """What to do about a label that has these values, which are too many to be classes."""
    values = pa.array(labels, pa.string())
    forms, numbers = cells.parse(values)
    if (forms == cells.NUMBER).mean() >= 0.9:
        middle = float(f"{np.median(numbers[forms == cells.NUMBER]):.2g}")
        example = f">{cells.show(middle, 'number')}"
        return (
            "For findings about its mean, use find. For classes, give a comparison, such as "
            f"target={example!r}."
        )
    if sum(any(map(label.__contains__, SEPARATORS)) for label in labels) > len(labels) / 2:
        return "If its cells list items, name it in baskets, and one of the items as target."
    return "Choose a column of classes, or bin this one first."


def _add(
    tally: ColumnTally,
    column: pa.Array,
    name: str,
    kind: str,
    rows: tuple[Array, Array | None],
    hashes: RowHashes | None,
) -> None:
    """Count and hash one batch of a column. `rows` is their labels' stamps, and their weights."""
    (stamps, weights), na_values = rows, tuple(tally.na_values)
    if kind in cells.SCALES:
        tally.add_numbers(numbers := cells.numbers(column, kind, na_values), kind, stamps, weights)
        if hashes:
            hashes.add_numbers(name, numbers)
    elif kind == "list":
        baskets = read_baskets(column, na_values)
        each = None if weights is None else np.repeat(weights, np.diff(baskets.starts))
        tally.add_words(_within_limit(baskets.items, name), weights=each)
        tally.missing += total_of(baskets.is_missing, weights)
        tally.separators.update(baskets.separators)
        if hashes:
            hashes.add_baskets(name, baskets.starts, baskets.items, baskets.is_missing, na_values)
    else:
        words = _within_limit(cells.words(column), name)
        tally.missing += tally.add_words(words, stamps, weights)
        if hashes:
            hashes.add_words(name, words, na_values, parses=kind == "text")


def _within_limit(words: cells.Words, name: str) -> cells.Words:
    starts = cells.text_buffers(words.values)[0]
    if starts[-1] - starts[0] > MAX_CELL_BYTES and np.diff(starts).max() > MAX_CELL_BYTES:
        raise InputError(
            f"Column {name!r} has a cell of {np.diff(starts).max():,} bytes, and the limit is "
            f"{MAX_CELL_BYTES:,}. Leave the column out with exclude."
        )
    return words

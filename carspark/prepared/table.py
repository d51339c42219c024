"""A table after its first pass, from which both mining and findings start."""

import logging
import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import partial

import pyarrow as pa

from carspark.basics.errors import InputError
from carspark.basics.progress import Stages
from carspark.conditions.notations import is_text
from carspark.engines.engine import Engine, Spread
from carspark.options import MineOptions, SearchOptions
from carspark.outcomes.classes.outcome import ClassOutcome
from carspark.outcomes.outcome import Outcome
from carspark.prepared.classes import choose_classes
from carspark.prepared.designs.strata import Strata, find_strata
from carspark.prepared.designs.units import find_units
from carspark.prepared.encoding.choose import FEW_VALUES, Columns
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.encode import Encoder, Piece
from carspark.prepared.levels import mean_outcome
from carspark.prepared.roles import ColumnRoles, assign_roles
from carspark.prepared.shards.plan import ShardPlan
from carspark.prepared.shards.split import evaluation_rows
from carspark.tables.options import ReadOptions
from carspark.tables.source import Field, Source, SparkSource
from carspark.tables.spellings import may_be_spelt, with_guessed

log = logging.getLogger("carspark")

_WORDS_SEEN = 200
_ROUNDING = 1 - Fraction(1, 2**50)  # what a double can be above the k / n that it was worked out as


class PreparedTable:
    """A table's independent rows: their columns' roles and counts, their classes and strata."""

    def __init__(self, source: Source, options: SearchOptions, engine: Engine) -> None:
        self.source, self.engine, self.stages = source, engine, Stages(engine.progress)
        with self.stages("profile"):
            try:
                self._profile_respelling(options)
            except InputError:
                for warning in self.source.warnings:  # which may be the cause
                    log.warning("%s", warning)
                raise
        self.n_rows = int(self.classes.totals.sum())
        self.is_mean = self.roles.outcome == "mean"
        names, totals = self.classes.names, self.classes.totals
        self.class_totals = {} if self.is_mean else dict(zip(names, totals.tolist(), strict=True))
        self.outcome: Outcome = (
            mean_outcome(self.profile.amounts, self.design.get("n_strata", 1))
            if self.is_mean
            else ClassOutcome(names, totals, has_target=options.target is not None)
        )

    def _profile_respelling(self, options: SearchOptions) -> None:
        """Profile the table, and again if a Spark frame's text spells dates or amounts."""
        roles = assign_roles(self.source.fields, options)
        if not _is_frame(self.source):
            self._profile(roles, options)
            return
        is_number = roles.outcome != "classes" or (roles.target and roles.outcome_item is None)
        label = [roles.label] if is_number and is_text(roles.label.type) else []
        try:
            self._profile(roles, options)
        except InputError:
            if not self._respells(label):
                raise
            self._profile_respelling(options)
            return
        spelt = [
            column.field
            for column in self.columns.counted
            if column.kind == "text" and not column.scale
            if column.field not in dict(roles.strata)
            if len(column.values) > FEW_VALUES or column.tally.slack
            if may_be_spelt([*column.values[:_WORDS_SEEN].to_pylist(), column.tally.stray])
        ]
        words = [] if self.roles.outcome == "mean" else list(self.profile.labels)
        if len(words) > FEW_VALUES and may_be_spelt(words):
            spelt += label
        if self._respells(spelt):
            self._profile(assign_roles(self.source.fields, options), options)

    def _respells(self, fields: list[Field]) -> bool:
        """Settle the notations of some columns of text, and tell whether any cells will change."""
        before, self.source = self.source, with_guessed(self.source, fields, ReadOptions(), {})
        return any(
            own for name, own in self.source.notations.items() if name not in before.notations
        )

    def _profile(self, roles: ColumnRoles, options: SearchOptions) -> None:
        is_read_again = isinstance(options, MineOptions) or roles.group is not None
        # A Spark frame that is read in full again is copied, and groups are made only once.
        self._is_stored = roles.group is not None or (is_read_again and _is_frame(self.source))
        batches = self.engine.read(self.source, roles.fields, again=is_read_again)
        self._batches, self.roles, self.profile, self.design = find_units(batches, roles, options)
        self.classes = choose_classes(self.profile, self.roles, options)
        self.strata: Strata | None = None
        if roles.strata:
            self.strata = find_strata(
                self._batches_with(()), self.profile, self.roles, options.binning.bins
            )
            names = [field.name for field, _ in roles.strata]
            self.design |= {"strata": names, "n_strata": len(self.strata.sizes)}
        cuts = self.strata.item_cuts if self.strata else {}
        self.design |= {"binned": list(cuts)} if cuts else {}
        self.columns = Columns(self.profile, self.roles, cuts)

    def support(self, options: SearchOptions) -> int:
        """Return `min_support` in the rows that are explored; for "auto", where it starts."""
        n_rows, wanted, held = self.n_rows, options.min_support, 0
        if isinstance(options, MineOptions) and options.is_holdout:
            is_marked = options.holdout_column is not None
            held = (
                self.profile.marked if is_marked else evaluation_rows(n_rows, options.holdout_share)
            )
        if isinstance(wanted, str):
            rarest = min(self.class_totals.values(), default=n_rows)
            wanted = max(math.ceil(min(n_rows / 100, rarest / 4)), math.ceil(n_rows / 10_000), 5)
        elif isinstance(wanted, float):
            wanted = math.ceil(Fraction(repr(wanted)) * n_rows * _ROUNDING)
        return max(1, -(-wanted * (n_rows - held) // n_rows))

    def encoder(self, codings: list[Coding], only: frozenset[int] | None = None) -> Encoder:
        return Encoder(self.roles, self.classes.codes, codings, self.strata, only)

    def pieces(self, codings: list[Coding], only: frozenset[int] | None = None) -> Spread[Piece]:
        """Return the rows in these codings, or in those of `only` some features."""
        batches = self._batches if only is None else self._batches_with(only)
        return batches.map(self.encoder(codings, only))

    def shard_plan(self, codings: list[Coding], options: SearchOptions) -> ShardPlan:
        return ShardPlan(
            self.classes.totals, codings, options, self.profile.stored_rows, self.strata
        )

    def _batches_with(self, features: Collection[int]) -> Spread[pa.RecordBatch]:
        """Read the label, the design and some features. The others may be blank."""
        roles = self.roles
        needed = {roles.label, *(field for field, _ in roles.strata)}
        places = [
            at
            for at, field in enumerate(roles.fields)
            if at in features or at >= len(roles.features) or field in needed
        ]
        if self._is_stored or len(places) == len(roles.fields):
            return self._batches
        batches = self.engine.read(self.source, [roles.fields[at] for at in places])
        return batches.map(partial(_padded, places, [field.name for field in roles.fields]))


def _is_frame(source: Source) -> bool:
    """Tell whether only Spark's own readers give a table's rows."""
    return isinstance(source, SparkSource) and source.files is None


def _padded(
    places: list[int], names: list[str], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Put the columns of each batch in their places among blank ones."""
    for batch in batches:
        columns, blank = dict(zip(places, batch.columns, strict=True)), pa.nulls(batch.num_rows)
        yield pa.RecordBatch.from_arrays(
            [columns.get(at, blank) for at in range(len(names))], names
        )

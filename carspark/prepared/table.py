"""A table after its first pass, from which both mining and findings start."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import partial

import pyarrow as pa

from carspark.basics.progress import Stages
from carspark.engines.engine import Engine, Spread
from carspark.options import FindOptions, MineOptions
from carspark.outcomes.classes.outcome import ClassOutcome
from carspark.outcomes.outcome import Outcome
from carspark.prepared.classes import choose_classes
from carspark.prepared.designs.strata import Strata, find_strata
from carspark.prepared.designs.units import find_units
from carspark.prepared.encoding.choose import Columns
from carspark.prepared.encoding.coding import Coding
from carspark.prepared.encoding.encode import Encoder, Piece
from carspark.prepared.roles import assign_roles
from carspark.prepared.shards.plan import ShardPlan
from carspark.prepared.shards.split import evaluation_rows
from carspark.tables.source import Source, SparkSource

_ROUNDING = 1 - Fraction(1, 2**50)  # what a double can be above the k / n that it was worked out as


class PreparedTable:
    """A table's independent rows: their columns' roles and counts, their classes and strata."""

    def __init__(self, source: Source, options: FindOptions, engine: Engine) -> None:
        self.source, self.engine, self.stages = source, engine, Stages(engine.progress)
        roles = assign_roles(source.fields, options)
        is_read_again = isinstance(options, MineOptions) or roles.group is not None
        # A Spark frame that is read in full again is copied, and groups are made only once.
        is_frame = isinstance(source, SparkSource) and source.files is None
        self._is_stored = roles.group is not None or (is_read_again and is_frame)
        with self.stages("profile"):
            batches = engine.read(source, roles.fields, again=is_read_again)
            self._batches, self.roles, self.profile, self.design = find_units(
                batches, roles, options
            )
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
        self.n_rows = int(self.classes.totals.sum())
        self.outcome: Outcome = ClassOutcome(
            self.classes.names, self.classes.totals, has_target=options.target is not None
        )

    def support(self, options: FindOptions) -> int:
        """Return `min_support` in the rows that are explored; for "auto", where it starts."""
        n_rows, wanted, held = self.n_rows, options.min_support, 0
        if isinstance(options, MineOptions) and options.is_holdout:
            is_marked = options.holdout_column is not None
            held = (
                self.profile.marked if is_marked else evaluation_rows(n_rows, options.holdout_share)
            )
        if isinstance(wanted, str):
            rarest = int(self.classes.totals.min())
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

    def shard_plan(self, codings: list[Coding], options: FindOptions) -> ShardPlan:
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


def _padded(
    places: list[int], names: list[str], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Put the columns of each batch in their places among blank ones."""
    for batch in batches:
        columns, blank = dict(zip(places, batch.columns, strict=True)), pa.nulls(batch.num_rows)
        yield pa.RecordBatch.from_arrays(
            [columns.get(at, blank) for at in range(len(names))], names
        )

"""Which stratum each row is in. Labels play no part in that."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import GOLDEN, Array, mixed, summed
from carspark.basics.errors import InputError, brief, table_changed
from carspark.basics.limits import MAX_STRATA
from carspark.conditions import cells
from carspark.engines.engine import Spread
from carspark.prepared.doubts.lookalikes import are_versions
from carspark.prepared.doubts.odd_values import ID_NAME
from carspark.prepared.encoding.bins import quantile_cuts
from carspark.prepared.encoding.choose import given_cuts
from carspark.prepared.encoding.keys import cell_keys
from carspark.prepared.profiling.column import CountedColumn
from carspark.prepared.profiling.labels import labelled
from carspark.prepared.profiling.profile import Profile
from carspark.prepared.roles import ColumnRoles

BINS, ROWS_A_BIN = 1000, 20
#: A stratum of fewer rows goes whole into a sample, or to one side of a holdout.
TINY_STRATUM = 16
#: Numbers are binned if over this share of the rows have one of their own. Whole numbers may be
#: ids, whose bins would hold nothing fixed, so they get the benefit of the doubt.
_LONE, _LONE_WHOLE = 0.1, 0.75


class StrataColumn(NamedTuple):
    """How one column parts the rows: by each value, or by bins."""

    name: str
    position: int  # in a batch
    read_as: str  # "text", or one of cells.SCALES
    na_values: tuple[str, ...]
    cuts: Array | None = None
    #: With `cuts`, those of them at which items may cut it. Any other would part a stratum, and
    #: find the confounding that is left there.
    item_cuts: Array | None = None

    def keys(self, batch: pa.RecordBatch) -> Array:
        """Return uint64[rows], equal for rows that this column puts in one stratum."""
        column = batch.column(self.position)
        if self.cuts is None:
            return cell_keys(column, self.read_as, self.na_values)
        numbers = cells.numbers(column, self.read_as, self.na_values)
        cuts = self.cuts.astype(np.float32 if cells.is_float32(column.type) else np.float64)
        return np.where(np.isnan(numbers), 0, 1 + np.searchsorted(cuts, numbers)).astype(np.uint64)


@dataclass(frozen=True)
class Strata:
    """A table's strata, numbered from large to small."""

    columns: list[StrataColumn]
    keys: Array  # uint64[strata], rising
    numbers: Array  # uint32[strata]: the stratum of each key
    sizes: Array  # int64[strata], by number

    def of_rows(self, batch: pa.RecordBatch) -> tuple[Array, Array]:
        """Return each row's stratum, uint32, and a hash of it. An unknown one is refused."""
        keys = _keys(self.columns, batch)
        encoded = pa.array(keys).dictionary_encode()
        distinct = encoded.dictionary.to_numpy()
        places = np.searchsorted(self.keys, distinct).clip(max=len(self.keys) - 1)
        if (self.keys[places] != distinct).any():
            raise table_changed()
        return self.numbers[places][encoded.indices.to_numpy()], keys

    def count_from(self, rows: float) -> int:
        """Count the strata that have at least so many rows."""
        return int(np.count_nonzero(self.sizes >= rows))

    @property
    def item_cuts(self) -> dict[str, Array]:
        """Return, for each binned strata column, the cuts that its items may have."""
        return {c.name: c.item_cuts for c in self.columns if c.item_cuts is not None}

    @property
    def warnings(self) -> list[str]:
        found = [
            f"The strata column {column.name!r} is cut into {len(column.cuts) + 1:,} bins. Within "
            "a bin it still varies, which leaves some confounding. If it is an id, or to hold each "
            "value fixed, list it in categorical."
            for column in self.columns
            if column.cuts is not None
        ]
        if (alone := np.count_nonzero(self.sizes == 1)) > _LONE * self.sizes.sum():
            found.append(
                f"{alone:,} of {self.sizes.sum():,} rows are alone in their stratum, and so say "
                "nothing. Fewer or coarser strata columns would use them."
            )
        return found


def find_strata(
    batches: Spread[pa.RecordBatch],
    profile: Profile,
    roles: ColumnRoles,
    bins: int,
    may_bin: Collection[str] | None = None,
) -> Strata:
    """Count the strata of batches that were profiled. `bins` is the option of that name.

    With `may_bin`, every other column is held fixed by value.
    """
    columns = []
    for (field, kind), tally in zip(roles.strata, profile.strata_tallies, strict=True):
        column = CountedColumn(field, kind, tally, profile.labels.total())
        is_binned = (may_bin is None or field.name in may_bin) and _needs_bins(column)
        columns.append(_binned(column, roles, bins) if is_binned else _by_value(column, roles))
    found = batches.map(partial(_count, columns, roles)).reduce(partial(_merged, roles))
    if found is None:
        raise table_changed()
    keys, sizes = found
    order, numbers = np.argsort(-sizes, kind="stable"), np.empty(len(keys), np.uint32)
    numbers[order] = np.arange(len(keys))
    return Strata(columns, keys, numbers, sizes[order])


def nothing_to_shuffle(names: list[str], n_strata: int, where: str = "") -> InputError:
    return InputError(
        f"strata={brief(names)} leaves nothing to shuffle{where}: each of its {n_strata:,} strata "
        "has one class only. Hold fewer or coarser columns fixed."
    )


def _by_value(column: CountedColumn, roles: ColumnRoles) -> StrataColumn:
    # As numbers, 3.1 would be 3.10, and the times within a second would be one.
    is_text = column.scale in (None, "timestamp") or are_versions(column)
    name, position = column.field.name, roles.fields.index(column.field)
    return StrataColumn(
        name, position, "text" if is_text else str(column.scale), roles.na_values[name]
    )


def _binned(column: CountedColumn, roles: ColumnRoles, bins: int) -> StrataColumn:
    name, scale = column.field.name, str(column.scale)
    fine = quantile_cuts(column.grid, min(BINS, max(2, column.present // ROWS_A_BIN)), scale)
    coarse = quantile_cuts(column.grid, bins, scale)
    if name in roles.cuts:
        coarse = given_cuts(column, roles.cuts[name])
    cuts, position = np.union1d(fine, coarse), roles.fields.index(column.field)
    return StrataColumn(name, position, scale, roles.na_values[name], cuts, coarse)


def _needs_bins(column: CountedColumn) -> bool:
    """Tell whether a column is an amount, and not a code, id or year that rows share."""
    if column.scale is None or are_versions(column):
        return False
    is_whole, counts = column.scale == "number" and column.tally.sketch.is_whole, column.grid.counts
    if is_whole and ID_NAME.search(column.field.name):
        return False
    if not column.grid.is_exact:
        if not is_whole:
            return True
        counts = column.tally.repeats.kept().counts
    return bool(np.count_nonzero(counts == 1) > (_LONE_WHOLE if is_whole else _LONE) * counts.sum())


def _keys(columns: list[StrataColumn], batch: pa.RecordBatch) -> Array:
    keys = np.zeros(batch.num_rows, np.uint64)
    for column in columns:
        keys = mixed(keys + column.keys(batch) + GOLDEN)
    return keys


def _count(
    columns: list[StrataColumn], roles: ColumnRoles, batches: Iterator[pa.RecordBatch]
) -> Iterator[tuple[Array, Array]]:
    for whole in batches:
        rows = labelled(whole, roles)
        encoded = pa.array(_keys(columns, rows.batch)).dictionary_encode()
        sizes = np.bincount(encoded.indices.to_numpy(), rows.weights)
        yield summed(encoded.dictionary.to_numpy(), sizes.astype(np.int64))


def _merged(
    roles: ColumnRoles, a: tuple[Array, Array], b: tuple[Array, Array]
) -> tuple[Array, Array]:
    keys, sizes = summed(np.append(a[0], b[0]), np.append(a[1], b[1]))
    if len(keys) > MAX_STRATA:
        raise InputError(
            f"strata={brief([field.name for field, _ in roles.strata])} gives over "
            f"{MAX_STRATA:,} strata, which is the limit. Hold fewer or coarser columns fixed."
        )
    return keys, sizes

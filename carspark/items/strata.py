"""Which stratum each row is in. Labels play no part in that."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.arrays import GOLDEN, Array, mixed, summed
from carspark.engines.engine import Spread
from carspark.errors import InputError, brief, table_changed
from carspark.items.bins import quantile_cuts
from carspark.items.choose import given_cuts
from carspark.items.column import CountedColumn
from carspark.items.keys import cell_keys
from carspark.items.profile import Profile, labelled
from carspark.items.roles import ColumnRoles
from carspark.limits import MAX_STRATA
from carspark.meaning import cells

BINS, ROWS_A_BIN = 100, 10
_LONE = 0.1  # the share of rows with a number of their own, past which the numbers are binned


class StrataColumn(NamedTuple):
    """How one column parts the rows: by each value, or by bins."""

    name: str
    position: int  # in a batch
    read_as: str  # "text", or one of cells.SCALES
    na_values: tuple[str, ...]
    cuts: Array | None

    def keys(self, batch: pa.RecordBatch) -> Array:
        """uint64[rows]: the same for rows that this column does not part."""
        column = batch.column(self.position)
        if self.cuts is None:
            return cell_keys(column, self.read_as, self.na_values)
        numbers = cells.numbers(column, self.read_as, self.na_values)
        cuts = self.cuts.astype(np.float32 if cells.is_single(column.type) else np.float64)
        return np.where(np.isnan(numbers), 0, 1 + np.searchsorted(cuts, numbers)).astype(np.uint64)


@dataclass(frozen=True)
class Strata:
    """A table's strata, numbered from large to small."""

    columns: list[StrataColumn]
    keys: Array  # uint64[strata], rising
    numbers: Array  # uint32[strata]: the stratum of each key
    sizes: Array  # int64[strata], by number

    def of_rows(self, batch: pa.RecordBatch) -> tuple[Array, Array]:
        """Each row's stratum, uint32, and a hash of it. A stratum that is not known is refused."""
        keys = _keys(self.columns, batch)
        encoded = pa.array(keys).dictionary_encode()
        distinct = encoded.dictionary.to_numpy()
        places = np.searchsorted(self.keys, distinct).clip(max=len(self.keys) - 1)
        if (self.keys[places] != distinct).any():
            raise table_changed()
        return self.numbers[places][encoded.indices.to_numpy()], keys

    def count_from(self, rows: float) -> int:
        """How many strata have at least so many rows."""
        return int(np.count_nonzero(self.sizes >= rows))

    @property
    def warnings(self) -> list[str]:
        return [
            f"The strata column {column.name!r} is cut into {len(column.cuts) + 1:,} bins. Within "
            "a bin it still varies, which leaves some confounding. To hold each value fixed, list "
            "it in categorical."
            for column in self.columns
            if column.cuts is not None
        ]


def find_strata(
    batches: Spread[pa.RecordBatch], profile: Profile, roles: ColumnRoles, bins: int
) -> Strata:
    """Count the strata of batches that were profiled. `bins` is the option of that name."""
    columns = [
        _column(CountedColumn(field, kind, tally, profile.labels.total()), roles, bins)
        for (field, kind), tally in zip(roles.strata, profile.strata_tallies, strict=True)
    ]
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


def _column(column: CountedColumn, roles: ColumnRoles, bins: int) -> StrataColumn:
    name, scale, cuts = column.field.name, column.scale, None
    if scale is not None and not _do_values_repeat(column):
        fine = min(BINS, max(2, column.present // ROWS_A_BIN))
        # With the items' own cuts among them, an item on this column picks whole strata.
        coarse = quantile_cuts(column.grid, bins, scale)
        if name in roles.cuts:
            coarse = given_cuts(column, roles.cuts[name])
        cuts = np.union1d(quantile_cuts(column.grid, fine, scale), coarse)
    position = roles.fields.index(column.field)
    return StrataColumn(name, position, scale or "text", roles.na_values[name], cuts)


def _do_values_repeat(column: CountedColumn) -> bool:
    """Whether nearly every row shares its number with another, as with codes, ids or years."""
    counts = column.grid.counts
    if not column.grid.is_exact:
        if not column.tally.sketch.is_whole or column.scale != "number":
            return False
        counts = column.tally.repeats.kept().counts
    return bool(np.count_nonzero(counts == 1) <= _LONE * counts.sum())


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

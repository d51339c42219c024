"""Take a column whose name differs by file only in letter case for one column, as Spark does."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from carspark.tables.stored import OpenedTable, Piece


def spelt_alike(opened: Sequence[OpenedTable]) -> Sequence[OpenedTable]:
    """Give each column, and each field of a struct, the name that it has in its first file."""
    schemas = list(dict.fromkeys(stored.schema for stored in opened))
    new = dict(zip(schemas, map(pa.schema, _alike([*map(list, schemas)])), strict=True))
    return [
        stored if new[stored.schema] == stored.schema else _renamed(stored, new[stored.schema])
        for stored in opened
    ]


def _alike(parents: list[list[pa.Field]]) -> list[list[pa.Field]]:
    """Rename the fields of several parents, but for names of which one parent has two spellings."""
    kin: dict[str, list[tuple[int, int]]] = {}
    for number, fields in enumerate(parents if len(parents) > 1 else ()):
        for place, field in enumerate(fields):
            kin.setdefault(field.name.lower(), []).append((number, place))
    for places in kin.values():
        if len(dict(places)) < len(places):
            continue
        own = [parents[number][place] for number, place in places]
        children = _alike([list(f.type) if pa.types.is_struct(f.type) else [] for f in own])
        for (number, place), field, below in zip(places, own, children, strict=True):
            kind = pa.struct(below) if below else field.type
            parents[number][place] = field.with_name(own[0].name).with_type(kind)
    return parents


def _renamed(stored: OpenedTable, schema: pa.Schema) -> OpenedTable:
    new = dict(zip(stored.schema.names, schema.names, strict=True))
    return replace(
        stored,
        schema=schema,
        pieces=[partial(_read, piece, new) for piece in stored.pieces],
        notations={new[name]: found for name, found in stored.notations.items()},
        codes={new[name]: count for name, count in stored.codes.items()},
        orders={new[name]: order for name, order in stored.orders.items()},
    )


def _read(piece: Piece, new: dict[str, str], columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
    wanted = set(columns)
    for batch in piece([old for old, name in new.items() if name in wanted]):
        names = [new.get(name, name) for name in batch.schema.names]
        yield pa.RecordBatch.from_arrays(batch.columns, names) if names else batch

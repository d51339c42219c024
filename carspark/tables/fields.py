"""List a table's columns, with structs flattened to their leaves."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from carspark.basics.errors import InputError
from carspark.conditions.notations import Notations, respelt_type
from carspark.tables.source import Field


def leaves(schema: pa.Schema, table: str) -> tuple[Field, ...]:
    """Return the fields of a table, in order. `table` names it in errors."""
    found = list(_walk(schema, ()))
    for names in (schema.names, [field.sql for field in found if len(field.path) > 1]):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(
                f"{table} has more than one column named {repeated[0]!r}. Rename or drop one."
            )
    # A column called "a.b" keeps its name; the field b of a struct a then goes by `a`.`b`.
    uses = Counter(field.name for field in found)
    return tuple(
        Field(f.sql, f.path, f.type) if uses[f.name] > 1 and len(f.path) > 1 else f for f in found
    )


def respelt_fields(fields: Iterable[Field], notations: Notations) -> tuple[Field, ...]:
    """Return the fields with the types that they have once they are respelt."""
    kinds = ((field, respelt_type(field.type, notations.get(field.name, {}))) for field in fields)
    return tuple(
        field if kind == field.type else replace(field, type=kind, own_type=str(field.type))
        for field, kind in kinds
    )


def _walk(children: Iterable[pa.Field], above: tuple[str, ...]) -> Iterator[Field]:
    for child in children:
        path, kind = (*above, child.name), child.type
        if pa.types.is_struct(kind):
            yield from _walk(kind, path)
        else:
            plain = kind.value_type if pa.types.is_dictionary(kind) else kind
            yield Field(".".join(path), path, plain)


def values(batch: pa.RecordBatch, field: Field) -> pa.Array:
    """Return a field's values in a batch of whole columns. A null struct gives null leaves."""
    array = batch.column(field.path[0])
    for name in field.path[1:]:
        array = pc.struct_field(array, [array.type.get_field_index(name)])
    return array

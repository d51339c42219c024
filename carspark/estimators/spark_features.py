"""The entries of a Spark ML vector as columns, with the names and values in its metadata."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.ml.functions import vector_to_array
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import Column, DataFrame, functions

from carspark.basics.errors import InputError
from carspark.basics.limits import MAX_COLUMNS
from carspark.conditions.quoting import backticked


class Feature(NamedTuple):
    """One entry of a vector. A model stores it as a JSON list."""

    name: str
    vector: str
    size: int  # of the vector
    place: int
    is_nominal: bool
    values: list[str]  # what a nominal entry's codes stand for, if that is known

    @property
    def type(self) -> pa.DataType:
        return pa.string() if self.values else pa.float64()

    def of_array(self, array: Column) -> Column:
        """Take this entry from the vector as an array."""
        entry = array[self.place]
        if not self.values:
            return entry
        code = functions.when(~functions.isnan(entry), entry).cast("int")
        return functions.get(functions.array(*map(functions.lit, self.values)), code)


def vectors_in(frame: DataFrame) -> list[str]:
    """Name a frame's columns of vectors."""
    return [field.name for field in frame.schema if isinstance(field.dataType, VectorUDT)]


def attributes(frame: DataFrame, name: str) -> dict[str, Any]:
    """Return what Spark ML's stages have noted about a column."""
    fields = (field for field in frame.schema if field.name.casefold() == name.casefold())
    return next((dict(field.metadata.get("ml_attr", {})) for field in fields), {})


def as_array(frame: DataFrame, vector: str) -> Column:
    """Convert a column of vectors to arrays. A null stays a null."""
    column = frame[backticked([vector])]
    return functions.when(column.isNotNull(), vector_to_array(column))


def features_of(frame: DataFrame, vector: str, taken: Collection[str]) -> list[Feature]:
    """Describe a vector's entries, under names that are not `taken`."""
    noted = attributes(frame, vector)
    if (size := noted.get("num_attrs")) is None:
        first = (
            frame.select(functions.size(as_array(frame, vector)))
            .toDF("size")
            .where("size >= 0")
            .first()
        )
        size = first[0] if first else 0
    if size > MAX_COLUMNS:
        raise InputError(
            f"The vector {vector!r} has {size:,} entries, and the limit is {MAX_COLUMNS:,}. Give "
            "words or items as a column of arrays, in inputCols."
        )
    known = {
        entry["idx"]: {**entry, "kind": kind}
        for kind, entries in noted.get("attrs", {}).items()
        for entry in entries
    }
    features, used = [], {name.casefold() for name in taken}
    for place in range(size):
        entry = known.get(place, {})
        name = entry.get("name", f"{vector}_{place}")
        while name.casefold() in used:
            name = f"{vector}_{name}"
        used.add(name.casefold())
        is_nominal = entry.get("kind") == "nominal" and not entry.get("ord")
        values = entry.get("vals", []) if is_nominal else []
        features.append(Feature(name, vector, size, place, is_nominal, values))
    return features


def with_features(frame: DataFrame, features: list[Feature]) -> DataFrame:
    """Put features in place of their vectors, and of any columns that have their names."""
    if not features:
        return frame
    arrays = {name: f"_carspark_array{at}" for at, name in enumerate({f.vector for f in features})}
    gone = {name.casefold() for name in (*arrays, *(feature.name for feature in features))}
    kept = [backticked([name]) for name in frame.columns if name.casefold() not in gone]
    frame = frame.select(*kept, *(as_array(frame, name).alias(arrays[name]) for name in arrays))
    return frame.select(
        *kept, *(f.of_array(frame[arrays[f.vector]]).alias(f.name) for f in features)
    )

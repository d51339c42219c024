"""The start of every flow: its options are checked, and its table is opened."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from carspark.basics.declare import build
from carspark.conditions.labels import comparison
from carspark.conditions.notations import Notations
from carspark.options import FindOptions, SearchOptions, refuse_mining_options
from carspark.prepared.encoding.choose import FEW_VALUES
from carspark.tables.frames.in_memory import comes_from
from carspark.tables.frames.sparse import amounts_in
from carspark.tables.labels import column_name, is_values, label_name
from carspark.tables.opening import open_table
from carspark.tables.options import ReadOptions
from carspark.tables.source import Source

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Options = TypeVar("Options", bound=SearchOptions)


def opened(
    data: Any, given: Mapping[str, Any], spark: SparkSession | None, kind: type[Options]
) -> tuple[Source, Options]:
    """Open a table, and complete the options: `label` as a name, and its codes as categorical."""
    values, label, added = dict(given), given.get("label"), {}
    if is_values(label):
        values["label"] = label_name(label)
        added = {values["label"]: label}
    elif isinstance(label, numbers.Integral | tuple) and not isinstance(label, bool):
        values["label"] = column_name(label)
    if kind is FindOptions:
        refuse_mining_options(values)
    options, reading = build(values, kind, ReadOptions)
    named = [options.label, *(options.columns or ()), *options.exclude, *options.categorical]
    named += filter(None, [options.marks, options.group, options.weights, *options.strata])
    if comes_from(data, "scipy.sparse"):
        named += amounts_in(data, may_be_baskets=True)
    known, words = unparsed_baskets(options), named_by_words(options)
    source = open_table(
        data, reading, spark, notations=known, needed=named, words=words, added=added
    )
    if codes := _codes_to_keep_whole(source, options):
        options = replace(options, categorical=tuple(dict.fromkeys([*options.categorical, *codes])))
    return source, options


def unparsed_baskets(options: SearchOptions) -> Notations:
    """Return notations that leave the cells of `baskets` as written: there, 1,2 is no number."""
    return {name.strip(): {} for name in options.baskets}


def named_by_words(options: SearchOptions) -> list[str]:
    """List the columns whose values are names, so that no amount or date is sought in them."""
    is_compared = isinstance(options.target, str) and comparison(options.target) is not None
    may_be_mean = isinstance(options, FindOptions) and options.outcome != "classes"
    is_number = is_compared or (may_be_mean and options.target is None)
    label = [] if is_number else [options.label]
    return [*label, *options.categorical, *options.strata, *filter(None, [options.group])]


def _codes_to_keep_whole(source: Source, options: SearchOptions) -> list[str]:
    """List the columns that the table declares to be codes, and that would be binned as numbers."""
    method = options.binning.method
    if method == "none":
        return []
    most_unbinned = FEW_VALUES if method == "quantile" else 0
    cut = {name.casefold() for name in options.cuts or ()}
    return [
        name
        for name, count in source.codes.items()
        if count > most_unbinned and name.casefold() not in cut
    ]

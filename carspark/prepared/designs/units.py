"""A table as the test sees it: one profiled row for each independent unit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from carspark.basics.errors import InputError, brief
from carspark.conditions.baskets import gathered_type
from carspark.engines.engine import Spread
from carspark.options import SearchOptions
from carspark.prepared.classes import choose_classes, reread_label, settled_outcome
from carspark.prepared.designs.groups import Grouping
from carspark.prepared.profiling.labels import label_keys
from carspark.prepared.profiling.profile import Profile, profile_table
from carspark.prepared.roles import ColumnRoles, find
from carspark.tables.source import Field

VARIES = "it varies within a group"


class Units(NamedTuple):
    """Independent rows: the table's own, or one for each of its groups."""

    batches: Spread[pa.RecordBatch]  # of `roles.fields`
    roles: ColumnRoles  # after grouping, it names neither a group nor weights
    profile: Profile
    design: dict[str, Any]  # what `Result.design` says of groups and weights


def find_units(
    batches: Spread[pa.RecordBatch], roles: ColumnRoles, options: SearchOptions
) -> Units:
    """Profile batches of `roles.fields`, after making one row of each group."""
    first = options if roles.group is None else None
    profile = profile_table(batches, roles, first)
    roles = settled_outcome(profile, roles)
    while reread := reread_label(profile, roles, options):
        roles, profile = reread, profile_table(batches, reread, first)
    design: dict[str, Any] = {"weights": roles.weights.name} if roles.weights else {}
    if roles.group or roles.weights:
        design["table_rows"] = profile.stored_rows
    if roles.group is None:
        return Units(batches, roles, profile, design)

    if not profile.labels:
        choose_classes(profile, roles, options)  # which says why there are none
    grouping, name = _grouping(roles, roles.group, options), roles.group.name
    batches, varying = grouping(batches, profile.stored_rows)
    grouped = _after_grouping(roles, grouping.baskets, varying)
    names = [field.name for field in roles.fields]
    batches = batches.map(partial(_selected, [names.index(f.name) for f in grouped.fields]))
    own = profile_table(batches, grouped, options)
    if not grouping.baskets:
        own.unlabelled = profile.unlabelled
    how = "gathered" if grouping.baskets else "drawn"
    design |= {"group": name, "n_groups": own.labels.total(), "grouping": how}
    return Units(batches, grouped, own, design)


def _grouping(roles: ColumnRoles, group: Field, options: SearchOptions) -> Grouping:
    known = [*roles.fields, *(Field(name, (name,), pa.null()) for name in roles.unused)]
    named = {field.name for name in options.baskets for field in find(known, name, "baskets")}
    constant = {field.name: "strata column" for field, _ in roles.strata}
    constant[roles.label.name] = "label"
    if roles.marks:
        constant[roles.marks.name] = "holdout_column"
    return Grouping(
        fields=roles.fields,
        group=group,
        weights=roles.weights,
        baskets=[field for field in roles.fields if field.name in named],
        constant=constant,
        na_values=roles.na_values,
        label=roles.label,
        label_keys=partial(label_keys, roles),
        seed=options.seed,
    )


def _after_grouping(roles: ColumnRoles, baskets: list[Field], varying: set[str]) -> ColumnRoles:
    """Return the roles of the groups' rows: baskets are arrays, and varying columns are out."""

    def retyped(field: Field) -> Field:
        return replace(field, type=gathered_type(field.type)) if field in baskets else field

    kept = [at for at, field in enumerate(roles.features) if field.name not in varying]
    warnings, left_out = list(roles.warnings), sorted(varying)
    if not kept:
        raise InputError(
            f"No column is left to make rules from: {brief(left_out)} vary within a group. Name "
            "those that list a group's items in baskets."
        )
    if left_out:
        warnings.append(
            f"Columns that vary within a group are left out: {brief(left_out)}. To gather their "
            "values too, name them in baskets."
        )
    return roles._replace(
        label=retyped(roles.label),
        features=[retyped(roles.features[at]) for at in kept],
        kinds=[roles.kinds[at] for at in kept],
        unused=roles.unused | dict.fromkeys(left_out, VARIES),
        warnings=warnings,
        group=None,
        weights=None,
    )


def _selected(positions: list[int], batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (batch.select(positions) for batch in batches)

"""A table with strata, groups or weights is read for `validate` as mining reads it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from carspark.basics.declare import build
from carspark.basics.errors import InputError
from carspark.conditions.rule_set import RuleSet, is_about_mean
from carspark.engines.engine import Engine
from carspark.options import EVERY_COLUMN, FindOptions, MineOptions, SearchOptions
from carspark.prepared.classes import choose_classes
from carspark.prepared.designs.strata import find_strata
from carspark.prepared.designs.units import find_units
from carspark.prepared.roles import assign_roles, find
from carspark.results.validating.counting import RowsToCount
from carspark.tables.source import Field, Source

_ADVICE = {
    "strata": "The rules hold within its values, so they cannot be tested without it.",
    "group": "If the rows here are independent, add it, with another value in each row.",
    "weights": "If each row here counts once, add it, with a 1 in each row.",
}


def design_columns(result: RuleSet) -> list[tuple[str, str]]:
    """Return each column of the result's design, with its role."""
    design = result.design
    named = [(design[role], role) for role in ("group", "weights") if role in design]
    return [*((name, "strata") for name in design.get("strata", ())), *named]


def rows_by_design(
    fields: Sequence[Field], source: Source, engine: Engine, result: RuleSet
) -> RowsToCount:
    """Make the table's independent units and its strata. The last of `fields` is the label."""
    options = _options(result, source.fields, fields)
    roles = assign_roles(source.fields, options)
    batches = engine.read(source, roles.fields, again=True)
    batches, roles, profile, design = find_units(batches, roles, options)
    if not profile.labels:
        raise InputError(f"The table has no row with a label in {roles.label.name!r}.")
    if roles.outcome == "mean":
        choose_classes(profile, roles, options)  # which refuses a constant label
    if design.get("grouping") != result.design.get("grouping"):
        raise InputError(f"The table has none of the earlier baskets, {result.options['baskets']}.")
    names = [field.name for field in roles.fields]
    for field in fields:
        if field.name not in names:
            raise InputError(
                f"The rules use {field.name!r}, which was the same throughout each earlier group, "
                f"but here it differs within a group of {options.group!r}."
            )
    binned = result.design.get("binned", [])
    strata = (
        find_strata(batches, profile, roles, options.binning.bins, binned) if roles.strata else None
    )
    places = [names.index(field.name) for field in fields]
    return RowsToCount(batches, places, roles, strata, profile.amounts)


def _options(result: RuleSet, fields: Sequence[Field], asked: Sequence[Field]) -> SearchOptions:
    """Return the options with which the run would read this table's units and strata."""
    for name, role in design_columns(result):
        if not _present(fields, [name]):
            raise InputError(
                f"The result was made with {role}={name!r}, and the table has no such column. "
                + _ADVICE[role]
            )
    mined, strata = result.options, result.design.get("strata", [])
    columns = [field.name for field in asked]
    if "group" in result.design:  # which row is drawn depends on all the mined columns
        columns += _present(fields, (e["name"] for e in result.columns if "na_values" in e))
    given: Any = mined["na_values"]
    na_values = dict(given) if isinstance(given, dict) else {EVERY_COLUMN: given}
    na_values |= {e["name"]: e["na_values"] for e in result.columns if e.get("na_values")}
    folded = {name.casefold() for name in strata}
    options = {
        **{name: mined.get(name) for name in ("target", "seed")},
        **{role: result.design.get(role) for role in ("strata", "group", "weights")},
        "label": asked[-1].name,
        "columns": columns,
        "baskets": _present(fields, mined["baskets"]),
        "categorical": _present(fields, mined["categorical"]),
        "na_values": {
            name: spellings
            for name, spellings in na_values.items()
            if name == EVERY_COLUMN or _present(fields, [name])
        },
        "cuts": {k: cuts for k, cuts in (mined["cuts"] or {}).items() if k.casefold() in folded},
    }
    kind: type[SearchOptions] = FindOptions if is_about_mean(result) else MineOptions
    own = {"outcome": "mean"} if kind is FindOptions else {"bins": mined.get("bins")}
    built: SearchOptions = build(options | own, kind)[0]
    return built


def _present(fields: Sequence[Field], names: Iterable[str]) -> list[str]:
    """Return those of `names` that the table has."""
    found = []
    for name in names:
        try:
            find(fields, name, "")
        except InputError:
            continue
        found.append(name)
    return found

"""The tests of stored rules on a table with strata, groups or weights, read as mining reads it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from carspark.arrays import Array, summed
from carspark.declare import build
from carspark.engines.cancel import checkpoint
from carspark.engines.engine import Engine
from carspark.errors import InputError
from carspark.items.profile import labelled
from carspark.items.roles import ColumnRoles, assign_roles, find
from carspark.items.strata import Strata, find_strata
from carspark.items.units import find_units
from carspark.meaning.classes import NO_LABEL
from carspark.meaning.rule_set import RuleSet
from carspark.options import EVERY_COLUMN, MineOptions
from carspark.results.counting import Question, Retested
from carspark.statistic.family import score_rules
from carspark.statistic.stratified import CellCounts, score_in_strata
from carspark.tables.source import Field, Source

_ADVICE = {
    "strata": "The rules hold within its values, so they cannot be tested without it.",
    "group": "If the rows here are independent, add it, with another value in each row.",
    "weights": "If each row here counts once, add it, with a 1 in each row.",
}


def design_columns(result: RuleSet) -> list[tuple[str, str]]:
    """Each column of the result's design, with its role."""
    design = result.design
    named = [(design[role], role) for role in ("group", "weights") if role in design]
    return [*((name, "strata") for name in design.get("strata", ())), *named]


def retest_by_design(
    question: Question, source: Source, engine: Engine, result: RuleSet
) -> Retested:
    """Make the table's independent units, count the rules' units in each stratum, and test."""
    options = _options(result, source.fields, question.fields)
    roles = assign_roles(source.fields, options)
    batches = engine.read(source, roles.fields, again=True)
    batches, roles, profile, design = find_units(batches, roles, options)
    if not profile.labels:
        raise InputError(f"The table has no row with a label in {roles.label.name!r}.")
    if design.get("grouping") != result.design.get("grouping"):
        raise InputError(f"The table has none of the mined baskets, {result.options['baskets']}.")
    names = [field.name for field in roles.fields]
    for field in question.fields:
        if field.name not in names:
            raise InputError(
                f"The rules use {field.name!r}, which was the same throughout each mined group, "
                f"but here it differs within a group of {options.group!r}."
            )
    binned = result.design.get("binned", [])
    strata = find_strata(batches, profile, roles, options.bins, binned) if roles.strata else None

    counter = _CellCounter(question, [names.index(f.name) for f in question.fields], roles, strata)
    found = batches.map(counter).reduce(_Counted.merge)
    assert found is not None
    classes, (keys, counts) = question.classes, found.cells
    size, nodes = counter.n_strata * counter.n_classes, np.arange(len(classes))
    last = np.searchsorted(keys, len(classes) * size)
    table = np.zeros((counter.n_strata, counter.n_classes), np.int64)
    table.flat[keys[last:] % size] = counts[last:]
    if len(table) > 1:
        tests, _ = score_in_strata(CellCounts(keys[:last], counts[:last]), table, nodes, classes)
    else:
        rows = np.zeros((len(classes), size), np.int64)
        rows.flat[keys[:last]] = counts[:last]
        tests = score_rules(nodes, classes, rows.sum(axis=1), rows[nodes, classes], table[0])
    return Retested(tests, table.sum(axis=0), found.known, strata.warnings if strata else [])


def _options(result: RuleSet, fields: Sequence[Field], asked: Sequence[Field]) -> MineOptions:
    """The options with which mining would read this table's units and strata."""
    for name, role in design_columns(result):
        if not _present(fields, [name]):
            raise InputError(
                f"The result was mined with {role}={name!r}, and the table has no such column. "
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
        **{name: mined[name] for name in ("target", "seed", "bins")},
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
    built: MineOptions = build(options, MineOptions)[0]
    return built


def _present(fields: Sequence[Field], names: Iterable[str]) -> list[str]:
    """Those of `names` that the table has."""
    found = []
    for name in names:
        try:
            find(fields, name, "")
        except InputError:
            continue
        found.append(name)
    return found


class _Counted(NamedTuple):
    cells: CellCounts  # of each rule, and then of one more, which matches every row
    known: Array  # bool[the matcher's columns]

    def merge(self, other: _Counted) -> _Counted:
        return _Counted(self.cells.merge(other.cells), self.known | other.known)


@dataclass(frozen=True)
class _CellCounter:
    """The step that counts each rule's rows, by weight, in each class of each stratum."""

    question: Question
    places: list[int]  # in a batch, of each of the question's fields
    roles: ColumnRoles
    strata: Strata | None

    @property
    def n_strata(self) -> int:
        return len(self.strata.sizes) if self.strata else 1

    @property
    def n_classes(self) -> int:
        return len(self.question.mined.named) + 1

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[_Counted]:
        matcher, none = self.question.matcher, np.empty(0, np.int64)
        parts, known = [CellCounts(none, none)], np.zeros(len(matcher.columns), np.bool_)
        for whole in batches:
            batch, _, weights, *_ = labelled(whole, self.roles)
            if not batch.num_rows:
                continue
            *arrays, label = map(batch.column, self.places)
            codes = self.question.mined.codes(label).astype(np.int64)
            weights = np.where(codes == NO_LABEL, 0, 1 if weights is None else weights)
            cells = codes.clip(0)
            if self.strata:
                cells += self.strata.of_rows(batch)[0].astype(np.int64) * self.n_classes
            for place in np.flatnonzero(~known):
                known[place] = matcher.columns[place].holds_known(arrays[place])
            for rows, bitmaps in matcher.matches(arrays, batch.num_rows):
                checkpoint()
                run = slice(rows.start, rows.stop)
                parts.append(self._count(bitmaps, cells[run], weights[run]))
                if sum(len(part.keys) for part in parts[1:]) > len(parts[0].keys):
                    parts = [_merged(parts)]
        yield _Counted(_merged(parts), known)

    def _count(self, bitmaps: Array, cells: Array, weights: Array) -> CellCounts:
        """From the rules' bitmaps, uint64[rules, words], and each row's cell and weight."""
        met = np.unpackbits(bitmaps.view(np.uint8), axis=1, count=len(cells), bitorder="little")
        rules, rows = np.nonzero(np.vstack([met, np.ones(len(cells), np.uint8)]))
        distinct, places = np.unique(cells, return_inverse=True)
        # Doubles hold these sums exactly, since a table has at most MAX_ROWS by weight.
        counts = np.bincount(rules * len(distinct) + places[rows], weights[rows])
        rules, places = np.divmod(found := np.flatnonzero(counts), len(distinct))
        keys = rules * self.n_strata * self.n_classes + distinct[places]
        return CellCounts(keys, counts[found].astype(np.int64))


def _merged(parts: list[CellCounts]) -> CellCounts:
    return CellCounts(*summed(*map(np.concatenate, zip(*parts, strict=True))))

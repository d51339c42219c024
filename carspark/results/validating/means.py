"""Findings about a mean are counted and tested on new rows, at levels that those rows give."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.conditions.matching import Matcher, flags_of
from carspark.conditions.schema import DIRECTIONS
from carspark.outcomes.mean.outcome import MeanOutcome
from carspark.prepared.designs.strata import Strata
from carspark.prepared.levels import mean_outcome
from carspark.prepared.profiling.labels import labelled
from carspark.prepared.roles import ColumnRoles
from carspark.results.validating.counting import RowsToCount, RuleCounts, merged_counts
from carspark.results.validating.verdicts import ConditionTest, statuses
from carspark.statistic.stratified import StratumCounts
from carspark.statistic.sums import normal_log_p

_FIGURES = ("mean", "base_mean", "p_value", "log10_p")


def count_levels(matcher: Matcher, rows: RowsToCount) -> tuple[RuleCounts, MeanOutcome]:
    """Count each rule's rows in each stratum and level."""
    assert rows.roles is not None and rows.amounts is not None
    n_strata = len(rows.strata.sizes) if rows.strata else 1
    outcome = mean_outcome(rows.amounts, n_strata)
    counter = _LevelCounter(matcher, outcome, rows.places[:-1], rows.roles, rows.strata, n_strata)
    found = rows.batches.map(counter).reduce(RuleCounts.merge, 32 * n_strata * outcome.n_levels)
    return found or next(counter(iter(()))), outcome


def mean_verdicts(
    findings: pa.Table,
    counted: tuple[RuleCounts, MeanOutcome] | None,
    conditions: Sequence[ConditionTest],
    method: str,
    alpha: float,
) -> pa.Table:
    """Make the table that `validate` returns. Nothing is `counted` if there are no findings."""
    figures, tests = [], []
    if counted:
        counts, outcome = counted
        pairs = [(number, None) for number in range(len(findings))]
        for number, others in [
            *pairs,
            *((t.finding, n) for n, t in enumerate(conditions, len(pairs))),
        ]:
            inner = counts.of_rule(number)
            outer = counts.table if others is None else counts.of_rule(others)
            direction, surprise = outcome.test(inner, outer, 0)
            then = 1 if findings["consequent"][number].as_py() == DIRECTIONS[0] else -1
            tests.append((math.exp(-surprise), _best_p(inner, outer), direction * then))
            figures += [outcome.figures(inner, outer, 0)] if others is None else []
    evidence = np.array(tests).reshape(-1, 3).T
    status, adjusted, failed = statuses(findings, list(evidence), conditions, method, alpha)

    def column(name: str, kind: pa.DataType) -> pa.Array:
        return pa.array([own[name] for own in figures], kind, from_pandas=True)

    return pa.table(
        {
            **{name: findings[name] for name in ("rule_id", "shortest", "consequent")},
            "status": status,
            "mined_mean": findings["mean"],
            "antecedent_count": column("antecedent_count", pa.int64()),
            **{name: column(name, pa.float64()) for name in _FIGURES},
            "p_adjusted": adjusted,
            "lift": column("lift", pa.float64()),
            "failed_condition": failed,
        }
    )


def _best_p(inner: Array, outer: Array) -> float:
    """Return the studentised p-value of rows that all have one amount, and the others another."""
    sizes = np.maximum(outer.sum(axis=1), 1)
    shares = inner.sum(axis=1) / sizes
    excess = sizes * shares * (1 - shares)
    variance = float(excess @ (shares**3 + (1 - shares) ** 3))
    return math.exp(normal_log_p(excess.sum() / math.sqrt(variance))) if variance else 1.0


@dataclass(frozen=True)
class _LevelCounter:
    """The step that counts one part of a table."""

    matcher: Matcher
    outcome: MeanOutcome
    places: list[int]  # in a batch, of the matcher's columns
    roles: ColumnRoles
    strata: Strata | None
    n_strata: int

    def __call__(self, batches: Iterator[pa.RecordBatch]) -> Iterator[RuleCounts]:
        table = np.zeros((self.n_strata, self.outcome.n_levels))
        matched = StratumCounts(np.empty(0, np.int64), np.empty(0))
        known = np.zeros(len(self.places), np.bool_)
        for whole in batches:
            rows = labelled(whole, self.roles)
            arrays, n_rows = list(map(rows.batch.column, self.places)), rows.batch.num_rows
            for place in np.flatnonzero(~known):
                known[place] = self.matcher.columns[place].holds_known(arrays[place])
            levels, shares = self.outcome.levels(rows.labels.indices, rows.amounts)
            if self.strata and n_rows:
                levels = (
                    levels + self.strata.of_rows(rows.batch)[0].astype(np.int64) * table.shape[1]
                )
            weights = np.array([1 - shares, shares]) * (1 if rows.weights is None else rows.weights)
            used, slots = np.unique([levels, levels + 1], return_inverse=True)
            slots, parts = slots.reshape(weights.shape), [matched]
            table.flat[used] += np.bincount(slots.ravel(), weights.ravel())
            for run, bitmaps in self.matcher.matches(arrays, n_rows):
                met = flags_of(bitmaps, len(run))
                for rule, flags in enumerate(met):
                    own = run.start + np.flatnonzero(flags)
                    sums = np.bincount(slots[:, own].ravel(), weights[:, own].ravel(), len(used))
                    parts.append(StratumCounts(rule * table.size + used[sums > 0], sums[sums > 0]))
            matched = merged_counts(parts)
        yield RuleCounts(matched, table, known)

"""The family of tests that a set of patterns gives."""

from typing import Any, NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.statistic.fisher import best_log_p, cross_difference, log_p_values


class WithinStrata(NamedTuple):
    """What the stratified test knows of each rule."""

    expected: Array  # float64: the count that the rule's strata predict
    variance: Array  # float64
    odds_ratio: Array  # float64: Mantel and Haenszel's
    best_log_p: Array  # float64: the least that any shuffle could give
    parts_a_stratum: Array  # bool: false if the pattern picks whole strata only


class Tests(NamedTuple):
    """The tests of some rules, with one entry for each."""

    nodes: Array  # int64: the pattern
    classes: Array  # int64: the consequent
    coverage: Array  # int64
    counts: Array  # int64: rows with both
    log_p: Array  # float64, natural
    within: WithinStrata | None = None

    @property
    def size(self) -> int:
        return len(self.nodes)

    def at(self, which: Array) -> "Tests":
        within = self.within and WithinStrata(*(column[which] for column in self.within))
        return Tests._make([*(column[which] for column in self[:5]), within])

    def directions(self, totals: Array) -> Array:
        """Return 1 where a count is above its expected value, -1 where below, and else 0."""
        if self.within:
            excess = self.counts - self.within.expected
            excess[abs(excess) <= 1e-13 * self.coverage] = 0
        else:
            excess = _excess(self.counts, totals.sum(), self.coverage, totals[self.classes])
        signs: Array = np.sign(excess).astype(np.int64, copy=False)
        return signs

    def moments(self, totals: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of each count, if nothing is real."""
        if self.within:
            return self.within.expected, self.within.variance
        n, m = float(totals.sum()), self.coverage
        rate = totals[self.classes] / n
        return m * rate, m * (n - m) * rate * (1 - rate) / max(n - 1, 1)

    def base_rates(self, totals: Array) -> Array:
        """Return the share of each rule's rows that would have its class, if nothing were real."""
        overall: Array = totals[self.classes] / float(totals.sum())
        if not self.within:
            return overall
        return np.where(self.coverage > 0, self.within.expected / self.coverage.clip(1), overall)

    def best_log_p(self, totals: Array) -> Array:
        """Return the least log p-value that each rule could have had."""
        if self.within:
            return self.within.best_log_p
        return best_log_p(totals.sum(), totals[self.classes], self.coverage)

    def favouring(self, totals: Array) -> "Tests":
        """Turn each stratified test, of one of two classes, to the class that it favours."""
        assert self.within
        turns, (expected, variance, odds, *rest) = self.directions(totals) < 0, self.within
        with np.errstate(divide="ignore"):
            odds = np.where(turns, 1 / odds, odds)
        expected = np.where(turns, self.coverage - expected, expected)
        return self._replace(
            classes=self.classes ^ turns,
            counts=np.where(turns, self.coverage - self.counts, self.counts),
            within=WithinStrata(expected, variance, odds, *rest),
        )


def joined_tests(parts: list[Tests]) -> Tests:
    """Put stratified tests end to end."""
    columns = zip(*([*part[:5], *(part.within or ())] for part in parts), strict=True)
    joined = list(map(np.concatenate, columns))
    return Tests._make([*joined[:5], WithinStrata(*joined[5:])])


def score_patterns(nodes: Array, counts: Array, totals: Array) -> Tests:
    """Test patterns, from their class counts, int64[patterns, classes].

    With two classes a pattern makes one test, for the class that it favours. With more, it makes
    one for each.
    """
    n_rows, n_classes = int(totals.sum()), len(totals)
    if n_classes == 2:
        first, second = counts[:, 0], counts[:, 1]
        coverage = first + second
        is_second = _excess(first, n_rows, coverage, totals[0]) < 0
        log_p = log_p_values(n_rows, totals[0], coverage, first)
        favoured = np.where(is_second, second, first)
        return Tests(nodes, is_second.astype(np.int64), coverage, favoured, log_p)
    classes = np.tile(np.arange(n_classes), len(nodes))
    coverage = np.repeat(counts.sum(axis=1), n_classes)
    return score_rules(np.repeat(nodes, n_classes), classes, coverage, counts.ravel(), totals)


def _excess(counts: Array, n_rows: int, coverage: Array, class_rows: Any) -> Any:
    """Return n_rows times the amount by which each count is above its expected value."""
    if n_rows < 1 << 31:
        return counts * n_rows - coverage * class_rows
    return cross_difference(counts, n_rows, coverage, class_rows)


def score_rules(
    nodes: Array, classes: Array, coverage: Array, counts: Array, totals: Array
) -> Tests:
    """Test rules whose consequents are given."""
    log_p = log_p_values(totals.sum(), totals[classes], coverage, counts)
    return Tests(nodes, classes, coverage, counts, log_p)

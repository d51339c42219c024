"""Looks for the best rule to add to one class's model, a condition at a time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.findings import scores
from carspark.findings.language import Rule, Term
from carspark.findings.pairs import Halves
from carspark.findings.prices import Prices
from carspark.findings.sample import Sample
from carspark.findings.terms import Offers, Runs, Terms

_SHORTFALL = 3.0  # what a rule loses for each nat by which it would fail to pass
_MOST_COUNTS = 1 << 21  # of cells x codes; past it, each sum takes a pass over the rows


class Ground(NamedTuple):
    """What stays the same throughout a search."""

    sample: Sample
    terms: Terms
    halves: Halves
    prices: Prices
    support: int
    lean: int  # 1 if it is plainer to say what raises a class, -1 if what lowers the first of two


class Climb:
    """Scores rules against one model, and remembers them all."""

    def __init__(self, ground: Ground, slots: Array, row_terms: Array, explained: float) -> None:
        """Row i adds row_terms[slots[i]] to the sums, times its weight."""
        self._ground, self._slots, self._row_terms = ground, slots, row_terms
        self._explained, self._language = explained, ground.prices.language
        self._sums: dict[Rule, tuple[Array, Array]] = {}
        self._best: dict[tuple[Rule, Term | None], list[Rule]] = {}
        self._whole = np.bincount(slots, ground.sample.rows.weights, len(row_terms)) @ row_terms
        self.worth: dict[Rule, float] = {}

    def ranked(self) -> list[Rule]:
        """The rules seen so far, the best first."""
        return sorted(self.worth, key=lambda rule: -self.worth[rule])

    def score(self, rules: Iterable[Rule]) -> None:
        if not (new := [rule for rule in rules if rule and rule not in self.worth]):
            return
        matching, guarantee = self._ground.sample.matching, self._ground.prices.guarantee
        sums = np.array([self._by_slot(np.flatnonzero(matching(r))) for r in new]) @ self._row_terms
        costs, sizes, is_mined = (
            np.array(list(map(of_rule, new)))
            for of_rule in (self._language.cost, self._language.size, guarantee.may_be_mined)
        )
        worth = np.subtract(*self._worth(sums, costs, is_mined, sizes))
        worth[sums[:, scores.ROWS] < self._ground.support - 0.5] = -np.inf
        self.worth |= zip(new, worth.tolist(), strict=True)

    def grow(self, rule: Rule, moved: Term | None = None) -> list[Rule]:
        """The best rule with one more term, if there is one. See `Terms.offers`."""
        if len(rule) >= self._language.max_length:
            return []
        if (rule, moved) not in self._best:
            offers, worth, fines = self._offers(rule, moved)
            worth, grown = worth - fines, list[Rule]()
            if len(worth):
                # Rounding must not choose between terms that pick the same rows.
                best = int(np.argmax(worth >= worth.max() - 1e-7 * (1 + abs(worth.max()))))
                grown.append(tuple(sorted((*rule, offers.term(best)))))
                self.worth.setdefault(grown[0], float(worth[best]))
            self._best[rule, moved] = grown
        return self._best[rule, moved]

    def leads(self, count: int) -> list[Rule]:
        """The single conditions that add the most, one a column, whether or not they would pass."""
        offers, worth, _ = self._offers((), None)
        leads: list[Rule] = []
        while len(leads) < count and worth.max(initial=-np.inf) > -np.inf:
            leads.append((term := offers.term(best := int(worth.argmax())),))
            is_basket = self._language.codings[term.column].read_as == "list"
            worth[best if is_basket else offers.runs.columns == term.column] = -np.inf
        return leads

    def pairs(self, count: int) -> list[Rule]:
        """Rules of two halves of columns that seem to act together."""
        residuals = self._row_terms[:, scores.RESIDUALS.start].take(self._slots)
        variance = self._ground.prices.noise * self._whole[scores.VARIANCES.start]
        weights = self._ground.sample.rows.weights
        found = self._ground.halves.best_pairs(residuals * weights, variance, count)
        return found if self._language.max_length > 1 else []

    def surplus(self, rule: Rule) -> float:
        """About what a rule that was seen gains over half its description length."""
        price = -self._ground.prices.worth_of(rule, 0, self._explained)
        return self.worth[rule] + price - self._ground.prices.noise * self._language.cost(rule) / 2

    def improve(self, rule: Rule, *, keeps_length: bool = False) -> Rule:
        """Add, drop or replace a term, for as long as that helps."""
        while True:
            near = [rule] if keeps_length else [rule, *self.grow(rule)]
            for term in rule:
                rest = tuple(other for other in rule if other != term)
                near += [*self.grow(rest, term), *([rest] if rest and not keeps_length else [])]
            self.score(near)
            best = max(near, key=self.worth.__getitem__)
            if best == rule:
                return rule
            rule = best

    def _offers(self, rule: Rule, moved: Term | None) -> tuple[Offers, Array, Array]:
        """The terms that can be added, and the `_worth` of the rule with each."""
        language, guarantee = self._language, self._ground.prices.guarantee
        sums, total = self._sums_by_code(rule)
        is_free = np.ones(len(language.columns), bool)
        for term in rule:
            is_free[term.column] = language.codings[term.column].read_as == "list"

        def fits(runs: Runs, rows: Array) -> Array:
            is_fitting: Array = (rows > self._ground.support - 0.5) & (rows < total[0] - 0.5)
            return is_fitting & is_free[runs.columns]

        offers, length = self._ground.terms.offers(sums, total, moved, fits), len(rule) + 1
        costs = offers.runs.costs + language.length_costs[length]
        costs += sum(map(language.term_cost, rule))
        may_be_mined = guarantee.may_be_mined(rule) and length <= guarantee.mined_length
        sizes = offers.runs.sizes + language.size(rule)
        return offers, *self._worth(offers.sums, costs, offers.runs.is_item & may_be_mined, sizes)

    def _worth(
        self, sums: Array, costs: Array, is_mined: Array, sizes: Array
    ) -> tuple[Array, Array]:
        """Each rule's gain less its price; and its fine, if it would not pass or turns round."""
        prices, (given, alone) = self._ground.prices, scores.gains(sums, self._whole)
        is_mined = is_mined & (sums[:, scores.ROWS] >= prices.guarantee.mined_support)
        effects, own_effects = sums[:, scores.RESIDUALS].T
        surprise = alone + np.log1p(alone) / 2  # about minus the logarithm of the p-value
        shortfall = np.maximum(prices.surprise_needed(costs, is_mined) - surprise, 0)
        fines = _SHORTFALL * shortfall + np.where(effects * own_effects > 0, 0, given)
        return prices.worth(given, costs, is_mined, sizes, self._explained), fines

    def _by_slot(self, rows: Array) -> Array:
        weights = self._ground.sample.rows.weights.take(rows)
        return np.bincount(self._slots.take(rows), weights, len(self._row_terms))

    def _sums_by_code(self, rule: Rule) -> tuple[Array, Array]:
        """float64[codes, sums] over the rule's rows that hold each code, and over all its rows."""
        if rule not in self._sums:
            coded, n_codes = self._ground.sample.rows, self._language.n_codes
            rows = np.flatnonzero(self._ground.sample.matching(rule))
            weights = self._by_slot(rows)
            used = np.flatnonzero(weights)
            if len(used) * n_codes <= _MOST_COUNTS:
                slots = (np.cumsum(weights > 0) - 1).take(self._slots)
                counts = coded.histogram(rows, slots, coded.weights, (len(used), n_codes))
                sums = counts.T @ self._row_terms.take(used, axis=0)
            else:
                values = (terms[self._slots] * coded.weights for terms in self._row_terms.T)
                one = np.zeros_like(self._slots)
                sums = np.vstack([coded.histogram(rows, one, v, (1, n_codes)) for v in values]).T
            self._sums[rule] = sums, weights @ self._row_terms
        return self._sums[rule]

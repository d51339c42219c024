"""From candidates that are counted on all the rows to the findings, in order."""

import numpy as np

from carspark.findings.judge import Finding
from carspark.findings.logistic import Cells, ClassFits, Fit
from carspark.findings.prices import Prices
from carspark.findings.testing import tests_of


class Selection:
    """Chooses among candidates, which go by their numbers."""

    def __init__(self, candidates: list[Finding], cells: Cells, prices: Prices) -> None:
        self._candidates, self._cells, self._prices = candidates, cells, prices
        self._labels = [candidate.label for candidate in candidates]
        self.tests = tests_of(cells, self._labels)
        self.directions = self.tests.directions(cells.counts.sum(axis=0).astype(np.int64))
        self._fitter = ClassFits()
        self._fits: dict[tuple[frozenset[int], int], Fit] = {}

    def chosen(self, found: list[int], spare: list[int], most: int) -> list[int]:
        """Those `found` that still pay, and any `spare` ones that add to them; the best first."""
        kept, spare = self._paying(found, most), list(spare)
        while spare:
            best = max(spare, key=lambda number: self._worth(number, kept))
            if self._worth(best, kept) <= 0:
                break
            spare.remove(best)
            kept = self._paying([*kept, best], most)
        return self._in_order(self.agreeing(kept))

    def agreeing(self, numbers: list[int]) -> list[int]:
        """Drop rules, the last first, until each points the same way alone as given the others."""
        kept = list(numbers)
        while turned := [number for number in kept if not self._agrees(number, kept)]:
            kept.remove(turned[-1])
        return kept

    def _paying(self, numbers: list[int], most: int) -> list[int]:
        kept = list(numbers)
        while kept:
            worth = {n: self._worth(n, [other for other in kept if other != n]) for n in kept}
            if worth[worst := min(kept, key=worth.__getitem__)] > 0 and len(kept) <= most:
                break
            kept.remove(worst)
        return kept

    def _in_order(self, numbers: list[int]) -> list[int]:
        """Each is the one that adds the most to those before it."""
        order: list[int] = []
        gains = dict.fromkeys(numbers, np.inf)
        while gains:
            # A gain seldom rises as rules are added, so only the best are worked out anew.
            best = -np.inf
            for number in sorted(gains, key=lambda number: -gains[number]):
                if gains[number] > best:
                    gains[number] = self._gain(number, order)
                    best = max(best, gains[number])
            order.append(max(gains, key=gains.__getitem__))
            del gains[order[-1]]
        return order

    def _agrees(self, number: int, numbers: list[int]) -> bool:
        slope = self._fit(numbers, self._labels[number]).slopes[sorted(numbers).index(number)]
        return bool(slope * self.directions[number] > 0)

    def _worth(self, number: int, others: list[int]) -> float:
        if not self._agrees(number, [*others, number]):
            return -np.inf
        labels = {self._labels[each] for each in [number, *others]}
        explained = sum(
            self._fit(others, label).log_likelihood - self._fit([], label).log_likelihood
            for label in sorted(labels)
        )
        rule = self._candidates[number].rule
        return self._prices.worth_of(rule, self._gain(number, others), explained)

    def _gain(self, number: int, others: list[int]) -> float:
        label = self._labels[number]
        return (
            self._fit([*others, number], label).log_likelihood
            - self._fit(others, label).log_likelihood
        )

    def _fit(self, numbers: list[int], label: int) -> Fit:
        key = frozenset(numbers), label
        if key not in self._fits:
            own = sorted(numbers)
            fit = self._fitter.fit(self._cells.of_rules(own).merged(), label, own)
            self._fits[key] = fit._replace(chances=np.empty(0))
        return self._fits[key]

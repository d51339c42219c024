"""From candidates that are counted on all the rows to the findings, in order."""

import numpy as np

from carspark.findings.confirming.counting import Counts
from carspark.findings.search.candidates import Candidates
from carspark.findings.search.penalty import Penalty
from carspark.findings.testing import Finding, evidence_for
from carspark.outcomes.segments import Fit
from carspark.outcomes.warm_fits import WarmFits


class Selection:
    """Tests counted candidates, and chooses among them."""

    def __init__(self, counts: Counts, penalty: Penalty) -> None:
        self.counts, self.penalty = counts, penalty
        outcome = counts.counter.outcome
        self.evidence = {
            each: evidence_for(each, outcome, counts.of) for each in counts.counter.candidates
        }
        self._fitter = WarmFits(outcome)
        self._fits: dict[tuple[frozenset[Finding], int], Fit] = {}

    def findings(self, candidates: Candidates, support: int, most: int) -> dict[Finding, float]:
        """Choose among the candidates that pass. Return their adjusted p-values, the best first."""
        found, spare = (
            [each for each in own if self.penalty.passes(each, self.evidence[each], support)]
            for own in candidates[:2]
        )
        if not (candidates.is_retold and found == candidates.found and len(found) <= most):
            found = self._with_spare(found, spare, most)
        kept, cost = self._in_order(self.agreeing(found)), self.penalty.language.cost
        return {each: self.evidence[each].adjusted(cost(each.rule)) for each in kept}

    def _with_spare(self, found: list[Finding], spare: list[Finding], most: int) -> list[Finding]:
        """Keep those `found` that still pay, and any `spare` ones that add to them."""
        kept = self._paying(found, most)
        while spare:
            best = max(spare, key=lambda finding: self._worth(finding, kept))
            if self._worth(best, kept) <= 0:
                break
            spare.remove(best)
            kept = self._paying([*kept, best], most)
        return kept

    def agreeing(self, findings: list[Finding]) -> list[Finding]:
        """Drop rules, the last first, until each points the same way alone as given the others."""
        kept = list(findings)
        while turned := [finding for finding in kept if not self._agrees(finding, kept)]:
            kept.remove(turned[-1])
        return kept

    def _paying(self, findings: list[Finding], most: int) -> list[Finding]:
        kept = list(findings)
        while kept:
            worth = {f: self._worth(f, [other for other in kept if other != f]) for f in kept}
            if worth[worst := min(kept, key=worth.__getitem__)] > 0 and len(kept) <= most:
                break
            kept.remove(worst)
        return kept

    def _in_order(self, findings: list[Finding]) -> list[Finding]:
        """Sort findings so that each is the one that adds the most to those before it."""
        order: list[Finding] = []
        gains = dict.fromkeys(findings, np.inf)
        while gains:
            # A gain seldom rises as rules are added, so only the best are worked out anew.
            best = -np.inf
            for finding in sorted(gains, key=lambda finding: -gains[finding]):
                if gains[finding] > best:
                    gains[finding] = self._gain(finding, order)
                    best = max(best, gains[finding])
            order.append(max(gains, key=gains.__getitem__))
            del gains[order[-1]]
        return order

    def _agrees(self, finding: Finding, findings: list[Finding]) -> bool:
        slope = self._fit(findings, finding.label).slopes[sorted(findings).index(finding)]
        return bool(slope * self.evidence[finding].direction > 0)

    def _worth(self, finding: Finding, others: list[Finding]) -> float:
        both = [*others, finding]
        if not self._agrees(finding, both) or self.counts.segments(both).restates(len(others)):
            return -np.inf
        explained = sum(
            self._fit(others, label).log_likelihood - self._fit([], label).log_likelihood
            for label in sorted({each.label for each in [finding, *others]})
        )
        return self.penalty.worth_of(finding, self._gain(finding, others), others, explained)

    def _gain(self, finding: Finding, others: list[Finding]) -> float:
        fits = [self._fit(own, finding.label) for own in ([*others, finding], others)]
        return fits[0].log_likelihood - fits[1].log_likelihood

    def _fit(self, findings: list[Finding], label: int) -> Fit:
        key = frozenset(findings), label
        if key not in self._fits:
            own, none = sorted(findings), np.empty(0)
            fit = self._fitter.fit(self.counts.segments(own), label, own)
            self._fits[key] = fit._replace(means=none, residuals=none, variances=none)
        return self._fits[key]

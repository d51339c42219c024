"""The search: add the rule that tells the most given those so far, and revisit the earlier ones.

It may be as greedy as it likes, since the guarantee covers every rule of the language.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.findings.climb import Climb, Ground
from carspark.findings.language import Rule
from carspark.findings.logistic import Cells, Fit, fit_class, modelled_classes
from carspark.findings.scores import row_terms
from carspark.findings.testing import tests_of

_STARTS = 2  # rules to climb from
_SINGLES = 3  # the best single conditions, each of which is grown
_FITTED = 3  # of the best rules by their scores, to fit
_DOUBT = 0.003  # of all that is explained: by how much a score may underrate a rule
_FEW = 1 / 3  # a share of the rows that stands out from the rest
_TRIED = 10  # and to try, while none passes


class Finding(NamedTuple):
    rule: Rule
    label: int  # the class that it speaks of; 0 stands for both of two
    gain: float = 0.0  # in the log-likelihood of that class against the rest, given the others


class _Model(NamedTuple):
    """One class's model of some findings."""

    label: int
    findings: list[Finding]
    cells: Cells
    numbers: Array  # int64[rows]: each one's cell
    fit: Fit
    explained: float  # the log-likelihood that the findings gain, over all classes


def search(ground: Ground, seeds: Sequence[Finding], most: int) -> list[Finding]:
    """At most so many findings. `seeds` are mined rules to start from."""
    return _Search(ground, seeds).run(most)


class _Search:
    def __init__(self, ground: Ground, seeds: Sequence[Finding]) -> None:
        self._ground, self._seeds, self._prices = ground, seeds, ground.prices
        self._blank = ground.sample.parted([])[0]
        self._labels = modelled_classes(self._blank.counts.sum(axis=0))
        self._null = {c: fit_class(self._blank, c).log_likelihood for c in self._labels}
        self._explained = dict.fromkeys(self._labels, 0.0)
        #: What each lead was last worth: by its class, its rule, and whether that is to be grown.
        self._promise: dict[tuple[int, Rule, bool], float] = {}

    def run(self, most: int) -> list[Finding]:
        findings: list[Finding] = []
        for _ in range(3):
            size, self._promise = len(findings), {}
            findings = self._extended(findings, most)
            if len(findings) == size:
                break
            before, findings = findings, self._revisited(findings, most)
            if {f.rule for f in before} == {f.rule for f in findings}:
                break
        return [self._plainest(finding) for finding in findings]

    def _plainest(self, finding: Finding) -> Finding:
        """A lone condition says the same as its opposite. Take the side that stands out."""
        opposite = self._prices.language.opposite(finding.rule[0])
        if len(finding.rule) > 1 or opposite is None:
            return finding
        cells = self._ground.sample.parted([(opposite,)])[0]
        rows = cells.counts[cells.matches[:, 0]].sum()
        share, direction = (
            rows / cells.counts.sum(),
            self._direction((opposite,), cells, finding.label),
        )
        is_plainer = share < _FEW or (share <= 1 - _FEW and direction == self._ground.lean)
        if is_plainer and direction and rows >= self._ground.support:
            return finding._replace(rule=(opposite,))
        return finding

    def _extended(self, findings: list[Finding], most: int) -> list[Finding]:
        """With all that are worth adding. A class is searched while its last offer is the best."""
        offers: dict[int, tuple[float, Finding | None]] = dict.fromkeys(
            self._labels, (np.inf, None)
        )
        while len(findings) < most:
            label = max(offers, key=lambda label: offers[label][0])
            worth, finding = offers[label]
            if worth <= 0:
                break
            if finding is None:
                offers[label] = self._best_addition(self._model(findings, label))
            else:
                findings = [*findings, finding]
                self._explained[label] += finding.gain
                offers = {label: (worth, None) for label, (worth, _) in offers.items()}
        return findings

    def _revisited(self, findings: list[Finding], most: int) -> list[Finding]:
        """Each finding improved given all the others, taken apart, or dropped."""
        for old in list(findings):
            at = findings.index(old)
            model = self._model(findings[:at] + findings[at + 1 :], old.label)
            climb = self._climb(model)
            climb.improve(old.rule)
            better = [r for r in climb.ranked() if climb.worth[r] > climb.worth[old.rule]]
            worth, best = self._best_of([old.rule, *better[:_TRIED]], model)
            new = [best] if best else []
            if best and 1 < len(best.rule) <= most - len(model.findings):
                parts_worth, parts = self._apart(best.rule, model)
                fit_as_well = sum(part.gain for part in parts) >= best.gain
                new = parts if fit_as_well and parts_worth > worth else new
            findings = [*findings[:at], *new, *findings[at + 1 :]]
            self._explained[old.label] += sum(finding.gain for finding in new)
        return findings

    def _apart(self, rule: Rule, model: _Model) -> tuple[float, list[Finding]]:
        """The rule's conditions as findings of their own, and their worth. Effects may just add."""
        total, parts = 0.0, []
        for term in rule:
            gain, grown = self._with((term,), model)
            if (worth := self._prices.worth_of((term,), gain, model.explained)) > 0:
                total, model = total + worth, grown
                parts.append(Finding((term,), model.label, gain))
        return total, parts

    def _model(self, findings: list[Finding], label: int) -> _Model:
        cells, numbers = self._ground.sample.parted([finding.rule for finding in findings])
        fit = fit_class(cells, label)
        self._explained[label] = max(0.0, fit.log_likelihood - self._null[label])
        return _Model(label, findings, cells, numbers, fit, sum(self._explained.values()))

    def _climb(self, model: _Model) -> Climb:
        slots = 2 * model.numbers + (self._ground.sample.rows.labels == model.label)
        terms = row_terms(model.cells, model.label, model.fit)
        return Climb(self._ground, slots, terms, model.explained)

    def _best_addition(self, model: _Model) -> tuple[float, Finding | None]:
        climb, rules = self._climb(model), [finding.rule for finding in model.findings]
        # An effect may lie within a finding, or within one of its conditions.
        parts = [(term,) for rule in rules for term in rule]
        parents = dict.fromkeys([*climb.grow((), count=_SINGLES), *rules, *parts], True)
        seeds = {seed.rule: False for seed in self._seeds if seed.label == model.label}
        leads = [(model.label, *lead) for lead in [*seeds.items(), *parents.items()]]
        climb.score(rule for rule in seeds if (model.label, rule, False) not in self._promise)
        # What a lead is worth seldom rises as the model grows, so only the best are tried anew.
        for lead in sorted(leads, key=lambda lead: -self._promise.get(lead, np.inf)):
            if self._promise.get(lead, np.inf) < max([0, *climb.worth.values()]):
                break
            _, rule, is_parent = lead
            climb.score(tried := climb.grow(rule) if is_parent else [rule])
            self._promise[lead] = max((climb.worth[each] for each in tried), default=-np.inf)
        for rule in climb.ranked()[:_STARTS]:
            climb.improve(rule)
        doubt = 2 + _DOUBT * model.explained
        hopeful = [r for r in climb.ranked() if climb.worth[r] > -doubt and r not in rules]
        return self._best_of(hopeful[:_TRIED], model)

    def _best_of(self, rules: list[Rule], model: _Model) -> tuple[float, Finding | None]:
        """The best of the first few rules that pass and pay, by their own fits; and its worth."""
        best: tuple[float, Finding | None] = 0.0, None
        for number, rule in enumerate(rules):
            if best[1] and number >= _FITTED:
                break
            gain = self._with(rule, model)[0]
            worth = self._prices.worth_of(rule, gain, model.explained)
            if worth > best[0] + 0.01:
                best = worth, Finding(rule, model.label, gain)
        return best

    def _with(self, rule: Rule, model: _Model) -> tuple[float, _Model]:
        """What the rule gains, and the model with it; no gain if it fails, or turns round."""
        cells, numbers = self._ground.sample.split(model.cells, model.numbers, rule)
        if not (direction := self._direction(rule, cells, model.label)):
            return 0.0, model
        fit = fit_class(cells, model.label, (model.fit.intercepts, np.append(model.fit.slopes, 0)))
        gain = fit.log_likelihood - model.fit.log_likelihood
        grown = model._replace(cells=cells, numbers=numbers, fit=fit)
        return gain if fit.slopes[-1] * direction > 0 else 0.0, grown

    def _direction(self, rule: Rule, cells: Cells, label: int) -> int:
        """The sign of the own effect of the cells' last rule; 0 if it would not pass."""
        own = cells.of_rules([-1])._replace(counts=np.round(cells.counts))
        test = tests_of(own, [label])
        if not self._prices.would_pass(rule, test.log_p[0], test.coverage[0]):
            return 0
        return int(test.directions(own.counts.sum(axis=0).astype(np.int64))[0])

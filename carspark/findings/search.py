"""The search: add the rules that tell the most given those so far, and revisit the earlier ones.

It may be as greedy as it likes, since the guarantee covers every rule of the language.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from carspark.findings.climb import Climb, Ground
from carspark.findings.judge import Finding, Judge, Model
from carspark.findings.language import Rule

_SINGLES = 2  # the single conditions that add the most, of which each is grown
_STARTS = 2  # the best rules, of which each is climbed from
_DOUBT = 0.003  # of all that is explained: by how much a score may underrate a rule
_FITTED, _TRIED = 3, 10  # of the best rules by their scores; the latter while none passes
_ROUNDS = 3
_OVER = 2  # findings too many, so that a late one can still oust a weaker one


def search(ground: Ground, seeds: Sequence[Finding], most: int) -> list[Finding]:
    """About so many findings at most. `seeds` are mined rules to start from."""
    return _Search(ground, seeds, most).run()


class _Search:
    def __init__(self, ground: Ground, seeds: Sequence[Finding], most: int) -> None:
        self._judge, self._seeds, self._most = Judge(ground), seeds, most
        #: What it was last worth to grow a rule for a class.
        self._promise: dict[tuple[int, Rule], float] = {}

    def run(self) -> list[Finding]:
        """Single conditions come first, as they are quick to find, and revisits join them up."""
        findings = self._extended([], self._with_single, self._most)
        findings = self._revisited(findings, set())
        for _ in range(_ROUNDS):
            before, self._promise = findings, {}
            findings = self._extended(findings, self._with_best, self._most + _OVER)
            if findings == before and all(len(finding.rule) == 1 for finding in findings):
                break
            # A lone condition needs no second visit unless a new finding speaks of its column.
            columns = {t.column for f in findings if f not in before or f.rule[1:] for t in f.rule}
            settled = {f for f in findings if columns.isdisjoint(t.column for t in f.rule)}
            before, findings = findings, self._merged(self._revisited(findings, settled))
            if findings == before:
                break
        return [self._judge.plainest(finding) for finding in findings]

    def _extended(
        self, findings: list[Finding], step: Callable[[Model], tuple[float, Model]], most: int
    ) -> list[Finding]:
        """With all that `step` finds worth adding. A class is tried while its last offer leads."""
        worths, offers = dict.fromkeys(self._judge.labels, np.inf), dict[int, Model]()
        latest = None
        while len(findings) < most and max(worths.values()) > 0:
            label = max(worths, key=worths.__getitem__)
            if label in offers:
                latest, offers = offers[label], {}
                findings = latest.findings
                self._judge.accept(latest)
            else:
                own = latest if latest and latest.label == label else None
                model = own or self._judge.model(findings, label)
                self._judge.accept(model)
                worths[label], offers[label] = step(model)
        return findings

    def _with_single(self, model: Model) -> tuple[float, Model]:
        """The worth of the best single condition, and the model with it."""
        climb = self._judge.climb(model)
        return self._best_of([r for r in climb.grow(()) if climb.worth[r] > 0], climb, model)

    def _with_best(self, model: Model) -> tuple[float, Model]:
        """The worth of the best rule to add, and the model with it."""
        climb, rules = self._judge.climb(model), [finding.rule for finding in model.findings]
        # An effect may lie within a finding, or within one of its conditions.
        parts = [(term,) for rule in rules for term in rule]
        self._sharpen_seeds(climb, model.label)
        self._grow(climb, model.label, [*climb.grow(()), *climb.leads(_SINGLES), *rules, *parts])
        for rule in climb.ranked()[:_STARTS]:
            climb.improve(rule)
        doubt = 2 + _DOUBT * self._judge.explained(model)
        hopeful = [r for r in climb.ranked() if climb.worth[r] > -doubt and r not in rules]
        return self._best_of(hopeful, climb, model)

    def _grow(self, climb: Climb, label: int, parents: list[Rule]) -> None:
        """Grow each parent, unless that was worth too little the last time."""
        leads = [(label, rule) for rule in dict.fromkeys(parents)]
        for lead in sorted(leads, key=lambda lead: -self._promise.get(lead, np.inf)):
            if self._promise.get(lead, np.inf) >= max([0, *climb.worth.values()]):
                worths = [climb.worth[rule] for rule in climb.grow(lead[1])]
                self._promise[lead] = max(worths, default=-np.inf)

    def _sharpen_seeds(self, climb: Climb, label: int) -> None:
        """Move the conditions of the mined conjunctions and screened pairs that tell the most.

        As they come they may not pay their price, and a climb would then just drop a condition.
        """
        seeds = [seed.rule for seed in self._seeds if seed.label == label] + climb.pairs(_STARTS)
        climb.score(seeds)
        best: dict[frozenset[int], Rule] = {}
        for rule in sorted(seeds, key=lambda rule: -climb.surplus(rule)):
            if len(rule) > 1 and climb.surplus(rule) > 0 and len(best) < _STARTS:
                best.setdefault(frozenset(term.column for term in rule), rule)
        for rule in best.values():
            climb.improve(rule, keeps_length=True)

    def _revisited(self, findings: list[Finding], settled: set[Finding]) -> list[Finding]:
        """Each finding but the `settled` improved given all the others, taken apart, or dropped."""
        for old in [finding for finding in findings if finding not in settled]:
            at = findings.index(old)
            others = self._judge.model(findings[:at] + findings[at + 1 :], old.label)
            climb = self._judge.climb(others)
            climb.improve(old.rule)
            better = [r for r in climb.ranked() if climb.worth[r] > climb.worth[old.rule]]
            if not better and len(old.rule) == 1 and climb.worth[old.rule] > 0:
                continue
            worth, model = self._best_of([old.rule, *better], climb, others)
            room = self._most + _OVER - len(others.findings)
            if worth > 0 and 1 < len(model.findings[-1].rule) <= room:
                model = self._apart(worth, model, others)
            self._judge.accept(model)
            findings = findings[:at] + model.findings[len(others.findings) :] + findings[at + 1 :]
        return findings

    def _merged(self, findings: list[Finding]) -> list[Finding]:
        """With one rule in place of two that overlap, wherever that is worth more."""
        for first, second in combinations(list(findings), 2):
            shared = {t.column for t in first.rule} & {t.column for t in second.rule}
            is_pair = shared and first.label == second.label and {first, second} <= set(findings)
            if not is_pair or len(first.rule) + len(second.rule) == 2:
                continue
            rest = [finding for finding in findings if finding not in (first, second)]
            others = self._judge.model(rest, first.label)
            one, model = self._judge.added(first.rule, others)
            two = self._judge.added(second.rule, model)[0]
            climb = self._judge.climb(others)
            rule = climb.improve(max(first.rule, second.rule, key=len))
            worth, model = self._judge.added(rule, others)
            if worth > max(one + two, 0):
                findings = model.findings
                self._judge.accept(model)
        return findings

    def _apart(self, worth: float, model: Model, others: Model) -> Model:
        """`model`; or its last rule's conditions as findings of their own, if that fits as well."""
        total, parted = 0.0, others
        for term in model.findings[-1].rule:
            own, further = self._judge.added((term,), parted)
            if own > 0:
                total, parted = total + own, further
        fits_as_well = parted.fit.log_likelihood >= model.fit.log_likelihood
        return parted if fits_as_well and total > worth else model

    def _best_of(self, rules: list[Rule], climb: Climb, model: Model) -> tuple[float, Model]:
        """The worth of the best of the first few rules, when fitted, and the model with it."""
        best = 0.0, model
        for number, rule in enumerate(rules[:_TRIED]):
            if best[0] and (number >= _FITTED or climb.worth[rule] < best[0]):
                break
            if (added := self._judge.added(rule, model))[0] > best[0] + 0.01:
                best = added
        return best

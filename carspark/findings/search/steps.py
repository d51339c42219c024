"""The search: add the rules that tell the most given those so far, and revisit the earlier ones.

It may be as greedy as it likes, since the guarantee covers every rule of the language.
"""

from collections.abc import Callable

import numpy as np

from carspark.findings.language.rules import Rule
from carspark.findings.search.climb import Climb
from carspark.findings.search.models import Model, SampleModels
from carspark.findings.search.shortening import fits_as_well, joined_up
from carspark.findings.testing import Finding

_LEADS = 2  # the single conditions that add the most, of which each is grown
_LAST_LEADS = 6  # the same, in the wider look that is taken before the search gives up
_STARTS = 2  # the best rules, of which each is climbed from
_DOUBT = 0.003  # of all that is explained: by how much a score may underrate a rule
_FITTED, _TRIED = 3, 10  # of the best rules by their scores; the latter while none passes
_ROUNDS = 3
_OVER = 2  # findings too many, so that a late one can still oust a weaker one


class Search:
    """Looks for the findings of a sample: about `most` of them, at most."""

    def __init__(self, models: SampleModels, most: int) -> None:
        self._models, self._most = models, most
        #: What it was last worth to grow a rule for a class.
        self._promise: dict[tuple[int, Rule], float] = {}

    def singles(self) -> list[Finding]:
        """Find the findings of one condition."""
        return self._extended([], self._with_single, self._most)

    def run(self) -> list[Finding]:
        """Single conditions come first, as they are quick to find, and revisits join them up."""
        findings = joined_up(self._models, self._revisited(self.singles(), set()))
        for _ in range(_ROUNDS):
            before, self._promise = findings, {}
            findings = self._extended(findings, self._with_best, self._most + _OVER)
            if findings == before and all(len(finding.rule) == 1 for finding in findings):
                break
            # A lone condition needs no second visit unless a new finding speaks of its column.
            columns = {t.column for f in findings if f not in before or f.rule[1:] for t in f.rule}
            settled = {f for f in findings if columns.isdisjoint(t.column for t in f.rule)}
            before, findings = findings, joined_up(self._models, self._revisited(findings, settled))
            if findings == before:
                break
        return findings

    def _extended(
        self, findings: list[Finding], step: Callable[[Model], tuple[float, Model]], most: int
    ) -> list[Finding]:
        """Add all that `step` finds worth adding. A class is tried while its last offer leads."""
        worths, offers = dict.fromkeys(self._models.labels, np.inf), dict[int, Model]()
        latest = None
        while len(findings) < most and max(worths.values()) > 0:
            label = max(worths, key=worths.__getitem__)
            if label in offers:
                latest, offers = offers[label], {}
                findings = latest.findings
                self._models.accept(latest)
            else:
                own = latest if latest and latest.label == label else None
                model = own or self._models.model(findings, label)
                self._models.accept(model)
                worths[label], offers[label] = step(model)
        return findings

    def _with_single(self, model: Model) -> tuple[float, Model]:
        """Return the worth of the best single condition, and the model with it."""
        climb = self._models.climb(model)
        return self._best_of([r for r in climb.grow(()) if climb.worth[r] > 0], climb, model)

    def _with_best(self, model: Model) -> tuple[float, Model]:
        """Return the worth of the best rule to add, and the model with it."""
        climb, rules = self._models.climb(model), [finding.rule for finding in model.findings]
        sides = self._models.space.sample.language.sides
        for pair in climb.pairs(_STARTS):
            # As it comes it may not pay, and a climb would then just drop a condition.
            climb.improve(pair, keeps_length=True)
        # An effect may lie within a finding, or within one of its conditions.
        parts = [(term,) for rule in rules for term in rule]
        parents = [*climb.grow(()), *climb.leads(_LEADS), *rules, *parts]
        self._grow(climb, model.label, [side for rule in parents for side in sides(rule)])
        best = self._best_after_climbing(climb, model)
        if best[0]:
            return best
        # A small slice shows little in any one of its conditions, or in any two.
        leads = [side for lead in climb.leads(_LAST_LEADS) for side in sides(lead)]
        pairs = [pair for lead in leads for pair in climb.grow(lead, is_lead=True)]
        for pair in sorted(pairs, key=lambda pair: -climb.gain[pair])[:_LAST_LEADS]:
            climb.grow(pair)
        return self._best_after_climbing(climb, model)

    def _grow(self, climb: Climb, label: int, parents: list[Rule]) -> None:
        """Grow each parent, unless that was worth too little the last time."""
        leads = [(label, rule) for rule in dict.fromkeys(parents)]
        for lead in sorted(leads, key=lambda lead: -self._promise.get(lead, np.inf)):
            if self._promise.get(lead, np.inf) >= max([0, *climb.worth.values()]):
                worths = [climb.worth[rule] for rule in climb.grow(lead[1])]
                self._promise[lead] = max(worths, default=-np.inf)

    def _best_after_climbing(self, climb: Climb, model: Model) -> tuple[float, Model]:
        for rule in climb.ranked()[:_STARTS]:
            climb.improve(rule)
        doubt = 2 + _DOUBT * self._models.explained(model)
        known = [finding.rule for finding in model.findings]
        hopeful = [r for r in climb.ranked() if climb.worth[r] > -doubt and r not in known]
        return self._best_of(hopeful, climb, model)

    def _revisited(self, findings: list[Finding], settled: set[Finding]) -> list[Finding]:
        """Visit all but the `settled`, and then those whose cuts were set beside a dropped one."""
        findings, left = self._visited(findings, [f for f in findings if f not in settled])
        again = [f for f in findings if any(term.column in left for term in f.rule)]
        return self._visited(findings, again)[0]

    def _visited(
        self, findings: list[Finding], visits: list[Finding]
    ) -> tuple[list[Finding], set[int]]:
        """Improve some findings given the others, take them apart, or drop them.

        Return the findings, and the columns of those that were dropped.
        """
        left: set[int] = set()
        for old in visits:
            at = findings.index(old)
            others = self._models.model(findings[:at] + findings[at + 1 :], old.label)
            climb = self._models.climb(others)
            climb.improve(old.rule)
            better = [r for r in climb.ranked() if climb.worth[r] > climb.worth[old.rule]]
            if not better and len(old.rule) == 1 and climb.worth[old.rule] > 0:
                continue
            worth, model = self._best_of([old.rule, *better], climb, others)
            room = self._most + _OVER - len(others.findings)
            if worth > 0 and 1 < len(model.findings[-1].rule) <= room:
                model = self._apart(worth, model, others)
            self._models.accept(model)
            if not (new := model.findings[len(others.findings) :]):
                left.update(term.column for term in old.rule)
            findings = findings[:at] + new + findings[at + 1 :]
        return findings, left

    def _apart(self, worth: float, model: Model, others: Model) -> Model:
        """Make findings of the conditions of a model's last rule, if they clearly fit better."""
        total, parted = 0.0, others
        for term in model.findings[-1].rule:
            own, further = self._models.added((term,), parted)
            if own > 0:
                total, parted = total + own, further
        return (
            model if total <= worth or fits_as_well(self._models, model, parted, others) else parted
        )

    def _best_of(self, rules: list[Rule], climb: Climb, model: Model) -> tuple[float, Model]:
        """Fit the first few rules. Return the worth of the best, and the model with it."""
        best = 0.0, model
        for number, rule in enumerate(rules[:_TRIED]):
            if best[0] and (number >= _FITTED or climb.worth[rule] < best[0]):
                break
            if (added := self._models.added(rule, model))[0] > best[0] + 0.01:
                best = added
        return best

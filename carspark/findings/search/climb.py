"""Looks for the best rule to add to one class's model, a condition at a time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.findings.language.rules import Rule, Term, without
from carspark.findings.search.pairs import PairScreen
from carspark.findings.search.penalty import Penalty
from carspark.findings.search.sample import Sample
from carspark.findings.search.sums import RuleSums
from carspark.findings.search.terms import TermCatalog, TermChoices
from carspark.outcomes.outcome import Outcome
from carspark.outcomes.segments import RESIDUAL, ROWS, VARIANCE

_SHORTFALL = 3.0  # what a rule loses, at the least, for each nat by which it would fail to pass


class SearchSpace(NamedTuple):
    """What stays the same throughout a search."""

    outcome: Outcome
    sample: Sample
    terms: TermCatalog
    pairs: PairScreen
    penalty: Penalty
    support: int
    direction: int = 0  # 1 or -1 if every finding must point that way


class Climb:
    """Scores rules against one model, and remembers them all."""

    def __init__(
        self, space: SearchSpace, given: RuleSums, alone: RuleSums, explained: float
    ) -> None:
        """`given` sums the scores under the model, and `alone` those under the strata alone."""
        self._space, self._given, self._alone = space, given, alone
        self._explained, self._language = explained, space.penalty.language
        self._best: dict[tuple[Rule, Term | None, bool], list[Rule]] = {}
        #: Each rule's gain less its penalty, and less a fine if it would not pass its tests.
        self.worth: dict[Rule, float] = {}
        #: The same without the fine, for the rules that `grow` gave.
        self.gain: dict[Rule, float] = {}

    def ranked(self) -> list[Rule]:
        """Return the rules seen so far, the best first."""
        return sorted(self.worth, key=lambda rule: -self.worth[rule])

    def score(self, rules: Iterable[Rule]) -> None:
        """Work out the worth of each rule that has not been seen."""
        for rule in rules:
            if rule and rule not in self.worth:
                given = self._given.total(rule)[None]
                outers = [(), *(without(rule, term) for term in rule)]
                worth, fines = self._worth(
                    given,
                    self._alone.total(rule)[None],
                    [self._alone.total(outer) for outer in outers],
                    self._language.cost(rule),
                    self._language.size(rule),
                )
                is_rare = given[0, ROWS] < self._space.support - 0.5
                self.worth[rule] = -np.inf if is_rare else float(worth[0] - fines[0])

    def grow(self, rule: Rule, moved: Term | None = None, *, is_lead: bool = False) -> list[Rule]:
        """Return the best rule with one more term, if there is one.

        `moved` is a term that the rule has just lost. A lead is chosen whether or not it would
        pass, since a longer rule may.
        """
        if len(rule) >= self._language.max_length:
            return []
        if (rule, moved, is_lead) not in self._best:
            choices, worth, fines = self._longer(rule, moved)
            for is_fined in (True, False):
                grown, own = list[Rule](), worth - fines * is_fined
                if len(own):
                    # Rounding must not choose between terms that pick the same rows.
                    best = int(np.argmax(own >= own.max() - 1e-7 * (1 + abs(own.max()))))
                    grown.append(tuple(sorted((*rule, choices.term(best)))))
                    self.worth.setdefault(grown[0], float(worth[best] - fines[best]))
                    self.gain[grown[0]] = float(worth[best])
                self._best[rule, moved, not is_fined] = grown
        return self._best[rule, moved, is_lead]

    def leads(self, count: int) -> list[Rule]:
        """Return the single conditions that add the most, one a column, passing or not."""
        choices, worth, _ = self._longer((), None)
        leads: list[Rule] = []
        while len(leads) < count and worth.max(initial=-np.inf) > -np.inf:
            leads.append((term := choices.term(best := int(worth.argmax())),))
            is_basket = self._language.is_basket(term.column)
            worth[best if is_basket else choices.spans.columns == term.column] = -np.inf
        return leads

    def pairs(self, count: int) -> list[Rule]:
        """Return rules of two halves of columns that seem to act together."""
        if self._language.max_length < 2:
            return []
        variance = self._space.penalty.noise * self._given.total(())[VARIANCE]
        return self._space.pairs.best(self._given.of_rows(RESIDUAL), variance, count)

    def improve(self, rule: Rule, *, keeps_length: bool = False) -> Rule:
        """Add, drop or replace a term, for as long as that helps."""
        while True:
            sides = [] if keeps_length else self._language.sides(rule)
            near = [rule, *(longer for side in sides for longer in self.grow(side))]
            for term in rule:
                rest = without(rule, term)
                near += [*self.grow(rest, term), *([rest] if rest and not keeps_length else [])]
            self.score(near)
            best = max(near, key=self.worth.__getitem__)
            if best == rule:
                return rule
            rule = best

    def _longer(self, rule: Rule, moved: Term | None) -> tuple[TermChoices, Array, Array]:
        """Return the terms that can be added to a rule, and its `_worth` with each."""
        language, given, alone = self._language, self._given, self._alone
        taken = [term.column for term in rule if not language.is_basket(term.column)]
        sums = given.by_code(rule)
        choices = self._space.terms.choices(
            sums, given.total(rule), moved, taken, self._space.support
        )

        def with_each(own: RuleSums, part: Rule) -> Array:
            return choices.sums(own.by_code(part), own.total(part))

        outers = [alone.total(part) for part in dict.fromkeys([(), rule])]
        outers += [with_each(alone, without(rule, term)) for term in rule]
        costs = choices.spans.costs + language.length_costs[len(rule) + 1]
        costs += sum(map(language.term_cost, rule))
        sizes = choices.spans.sizes + language.size(rule)
        return choices, *self._worth(
            with_each(given, rule), with_each(alone, rule), outers, costs, sizes
        )

    def _worth(
        self,
        given: Array,
        alone: Array,
        outers: list[Array],
        costs: Array | float,
        sizes: Array | float,
    ) -> tuple[Array, Array]:
        """Return each rule's gain less its penalty, and its fine for failing a test.

        `outers` are the sums of the rows within which each test compares a rule.
        """
        penalty, gains = self._space.penalty, self._space.outcome.gains(given)
        surprises = self._space.outcome.surprises(
            alone, np.array(np.broadcast_arrays(alone, *outers)[1:])
        )
        signs = np.sign(given[:, RESIDUAL])
        least = (surprises * signs).min(axis=0).clip(0) * (signs != -self._space.direction)
        needed = penalty.surprise_needed(costs)
        # A rule with a wholly idle condition loses all its gain.
        fines = (needed - least).clip(0) * (_SHORTFALL + gains / needed)
        return penalty.worth(gains, costs, sizes, self._explained), fines

"""The rules that a finding can be, and their weights, which sum to at most 1.

A rule's cost is minus the logarithm of its weight: its description length, in nats. The language
is made from the columns' counts alone, before the search sees a label.
"""

import math
from collections.abc import Iterable
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from carspark.conditions.condition import Condition, Item, set_item
from carspark.findings.language.vocabulary import Vocabulary

#: The weight of all the rules of one condition, of two, of three and of four.
LENGTH_SHARES = (0.55, 0.3, 0.1, 0.05)
#: What a range's second end, and each further word of a set, add to the size of a rule.
RANGE_SIZE, WORD_SIZE = 0.25, 0.05


class Term(NamedTuple):
    """A condition, as codes of one column. A row meets it by having one of them.

    It meets a complement by having a value that is none of them.
    """

    column: int
    codes: tuple[int, ...]  # rising, and counted through all the columns
    is_complement: bool = False


#: Distinct terms, sorted.
Rule = tuple[Term, ...]


def without(rule: Rule, term: Term) -> Rule:
    """Return a rule's other terms."""
    return tuple(other for other in rule if other != term)


class Language:
    """The columns' conditions. A rule is some of those and, with over two classes, a class."""

    def __init__(self, columns: list[Vocabulary], tests: int, max_length: int | None) -> None:
        """A rule's weight is divided among so many `tests`, such as one for each class."""
        self.columns, self.codings = columns, [column.coding for column in columns]
        #: Each column's first code, and then the number of codes.
        self.firsts: list[int] = np.cumsum([0, *(c.size for c in self.codings)]).tolist()
        shares = LENGTH_SHARES[:max_length]
        self.max_length = len(shares)
        self.column_cost = math.log(max(1, sum(coding.size > 0 for coding in self.codings)))
        #: Over all sets of L terms, the products of their weights sum to at most 1 / L!.
        self.length_costs = [0.0] + [
            math.log(tests * sum(shares) / share / math.factorial(length))
            for length, share in enumerate(shares, 1)
        ]
        self._costs: dict[Term, float] = {}

    def of_columns(self, numbers: list[int]) -> "Language":
        """Return the language of some columns, in which every rule costs what it does here."""
        part = Language([self.columns[number] for number in numbers], 1, self.max_length)
        part.column_cost, part.length_costs = self.column_cost, self.length_costs
        return part

    @property
    def n_codes(self) -> int:
        return self.firsts[-1]

    def missing_code(self, column: int) -> int | None:
        return self.firsts[column + 1] - 1 if self.codings[column].has_missing_item else None

    def is_basket(self, column: int) -> bool:
        return self.codings[column].read_as == "list"

    def is_run(self, term: Term) -> bool:
        """Tell whether a term is a threshold or a range."""
        is_missing = term.codes[0] == self.missing_code(term.column)
        return self.columns[term.column].form == "ordered" and not is_missing

    def span(self, term: Term) -> tuple[int, int]:
        """Return where a run starts and stops among its column's bins."""
        first = self.firsts[term.column]
        return term.codes[0] - first, term.codes[-1] + 1 - first

    def cost(self, rule: Rule) -> float:
        return self.length_costs[len(rule)] + sum(map(self.term_cost, rule))

    def size(self, rule: Rule) -> float:
        """Return how much there is to read, in conditions. A range or set is a little more."""
        size = float(len(rule))
        for term in rule:
            if not self.is_run(term):
                size += WORD_SIZE * (len(term.codes) - 1)
            elif (span := self.span(term))[0] and span[1] < self.columns[term.column].n_values:
                size += RANGE_SIZE
        return size

    def opposite(self, term: Term, *, is_exact: bool = True) -> Term | None:
        """Return the term that picks all the other rows, if there is one.

        Unless `is_exact`, it may leave out those with a missing cell.
        """
        column, first = self.columns[term.column], self.firsts[term.column]
        is_missing = term.codes[0] == self.missing_code(term.column)
        if (is_exact and column.coding.has_missing_item) or is_missing or column.form == "single":
            return None
        rest = tuple(sorted({*range(first, first + column.n_values)} - {*term.codes}))
        if column.form == "ordered":
            return Term(term.column, rest) if rest[-1] - rest[0] < len(rest) else None
        if term.is_complement or (0 < len(rest) <= len(term.codes) and not column.has_other_words):
            return Term(term.column, term.codes if term.is_complement else rest)
        return term._replace(is_complement=True) if column.has_sets else None

    def sides(self, rule: Rule) -> list[Rule]:
        """List a rule and, if it is one term, the opposite term: a slice may lie in either."""
        opposite = self.opposite(rule[0], is_exact=False) if len(rule) == 1 else None
        return [rule, (opposite,)] if opposite else [rule]

    def conjunctions(self, rules: list[Rule], is_met: list[bool]) -> list[Rule]:
        """List the rules whose rows meet some of `rules`, and fail a condition of each other."""
        sides = [
            [rule]
            if own
            else [(other,) for term in rule if (other := self.opposite(term, is_exact=False))]
            for rule, own in zip(rules, is_met, strict=True)
        ]
        found = (self._all_of(chain(*parts)) for parts in product(*sides))
        return [rule for rule in found if 0 < len(rule) <= self.max_length]

    def _all_of(self, terms: Iterable[Term]) -> Rule:
        """Make one rule of some terms. It is empty if two on one column are not runs that meet."""
        kept: dict[Term | int, Term] = {}
        for term in terms:
            old = kept.setdefault(key := term if self.is_basket(term.column) else term.column, term)
            if old != term:
                shared = tuple(sorted({*old.codes} & {*term.codes}))
                if not shared or not self.is_run(term):
                    return ()
                kept[key] = Term(term.column, shared)
        return tuple(sorted(kept.values()))

    def term_cost(self, term: Term) -> float:
        if term not in self._costs:
            column = self.columns[term.column]
            if self.is_run(term):
                cost = float(column.run_costs(*map(np.array, self.span(term))))
            elif term.codes[0] == self.missing_code(term.column):
                cost = column.missing_cost
            else:
                cost = column.set_cost(len(term.codes), term.is_complement)
            self._costs[term] = self.column_cost + cost
        return self._costs[term]

    def item(self, term: Term) -> Item:
        """Return the term's name and condition, which are a mined item's if it says the same."""
        column, (start, stop) = self.columns[term.column], self.span(term)
        coding, name = column.coding, column.coding.field.name
        if term.codes[0] == self.missing_code(term.column):
            return Item(f"{name} is missing", Condition(name, "missing"))
        if len(column.points) and stop - start == 1:
            return coding.point_item(float(column.points[start]))
        if column.form == "ordered" and not coding.words:
            ends = [None, *coding.cuts.tolist(), None]
            return coding.bin_item(ends[start], ends[stop])
        words = [coding.words[code - self.firsts[term.column]] for code in term.codes]
        if coding.read_as == "list":
            return Item(f"{name}={words[0]}", Condition(name, "contains", words[0]))
        item = set_item(name, words, is_complement=term.is_complement)
        if column.form != "ordered" or len(words) == 1:
            return item
        if stop == column.n_values:
            return item._replace(name=f"{name}>={words[0]}")
        return item._replace(name=f"{words[0] + '<=' if start else ''}{name}<={words[-1]}")

"""The pass that counts candidates on all the rows, with all that their tests and charts need."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array, summed
from carspark.basics.errors import table_changed
from carspark.basics.limits import MAX_CLASSES
from carspark.compiled.kernel import kernel
from carspark.engines.engine import Spread
from carspark.findings.language.coded import CodedRows
from carspark.findings.language.rules import Language, Rule, Term, without
from carspark.findings.search.sample import deciding_codes
from carspark.findings.testing import Finding
from carspark.findings.topics import finest_steps
from carspark.outcomes.outcome import Outcome
from carspark.outcomes.segments import Segments


class Totals(NamedTuple):
    """Counts that sum over rows. A slot is stratum * levels + level."""

    segments: tuple[Array, Array]  # rising slot << 32 | the candidates matched, and their rows
    rules: tuple[Array, Array]  # rising rule << 32 | slot, and their rows
    along: Array  # float64[runs, 3, bins]: see `Counts.along`
    classes: Array  # float64[MAX_CLASSES]: the rows of each

    def merge(self, other: "Totals") -> "Totals":
        segments, rules = (
            summed(*map(np.concatenate, zip(ours, theirs, strict=True)))
            for ours, theirs in zip(self[:2], other[:2], strict=True)
        )
        return Totals(segments, rules, self.along + other.along, self.classes + other.classes)


class CandidateCounter:
    """The step that counts candidates, each less each of its terms, and the steps of topics."""

    def __init__(self, language: Language, outcome: Outcome, candidates: list[Finding]) -> None:
        self.language, self.outcome, self.candidates = language, outcome, candidates
        self.n_levels = outcome.n_levels
        own = [candidate.rule for candidate in candidates]
        parts = [without(rule, term) for rule in own for term in rule]
        self.rules = [*own, *dict.fromkeys([(), *parts, *finest_steps(language, candidates)])]
        #: The thresholds and ranges, each with its candidate.
        self.runs = [(each, t) for each in candidates for t in each.rule if language.is_run(t)]
        terms = sorted({term for rule in self.rules for term in rule})
        self.columns = frozenset(term.column for term in terms)

        # A row has a bit for each term, which is set if one of its codes decides the term.
        n_words = len(terms) // 64 + 1
        self._bits = np.zeros((n_words, language.n_codes), np.uint64)
        self._needed, self._expected = np.zeros((2, n_words, len(self.rules)), np.uint64)
        for number, term in enumerate(terms):
            word, bit = number // 64, np.uint64(1 << number % 64)
            self._bits[word, deciding_codes(term, language)] |= bit
            users = [term in rule for rule in self.rules]
            self._needed[word, users] |= bit
            self._expected[word, users] |= np.uint64(0) if term.is_complement else bit
        self._runs = np.array([self._run_figures(*run) for run in self.runs], np.int64).reshape(
            -1, 3
        )
        values = [np.append(outcome.chart_values(each.label), 0) for each, _ in self.runs]
        self._values = np.array(values).reshape(-1, self.n_levels + 1)

    def count_all(self, parts: Spread[CodedRows], totals: Array) -> "Counts":
        """Count all the rows, and refuse them if the class totals have changed."""
        size = 16 * min(int(totals.sum()), self.n_levels << min(len(self.candidates), 16))
        found = parts.map(partial(_count_parts, self)).reduce(
            Totals.merge, size + 4000 * len(self.runs)
        )
        if found is None or (found.classes[: len(totals)] != totals).any():
            raise table_changed()
        return Counts(self, found, len(totals))

    def count(self, rows: CodedRows) -> Totals:
        levels, shares = self.outcome.levels(rows.labels, rows.amounts)
        slots = rows.strata * self.n_levels + levels
        used, places = np.arange(self.n_levels), slots
        if rows.strata.any():
            used = np.union1d(slots, slots[shares > 0] + 1)
            places = np.searchsorted(used, slots)
        masks = np.stack([rows.gathered(bits) for bits in self._bits], axis=1)
        matched, by_rule = np.empty(rows.size, np.uint64), np.zeros((len(used), len(self.rules)))
        along = np.zeros((len(self.runs), 3, self._runs[:, 2].max(initial=0)))
        wanted, is_met = (self._needed, self._expected), np.empty(len(self.rules), np.uint64)
        coded = rows.starts, rows.codes, levels, shares, rows.weights
        _count(
            coded,
            masks,
            places,
            wanted,
            (self._runs, self._values, 1 / abs(self._values).max(initial=1)),
            is_met,
            (matched, by_rule, along),
        )

        keys = slots << 32 | (matched & np.uint64((1 << len(self.candidates)) - 1)).view(np.int64)
        encoded, upper = pa.array(keys).dictionary_encode(), rows.weights * shares
        keys, numbers = encoded.dictionary.to_numpy(), encoded.indices.to_numpy()
        counts = np.concatenate(
            [np.bincount(numbers, own) for own in (rows.weights - upper, upper)]
        )
        segments = summed(np.append(keys, keys + (1 << 32))[counts > 0], counts[counts > 0])
        rules, places = np.nonzero(by_rule.T)
        classes = np.bincount(rows.labels, rows.weights, MAX_CLASSES)
        return Totals(
            segments, (rules << 32 | used[places], by_rule[places, rules]), along, classes
        )

    def _run_figures(self, candidate: Finding, term: Term) -> list[int]:
        """Return the number of a run's other terms, and its column's codes."""
        others = self.rules.index(without(candidate.rule, term))
        size = self.language.columns[term.column].n_values
        return [others, self.language.firsts[term.column], size]


class Counts:
    """The counts of a counter's rules on some rows."""

    def __init__(self, counter: CandidateCounter, totals: Totals, n_classes: int) -> None:
        self.counter, self._totals = counter, totals
        self.class_totals = totals.classes[:n_classes].astype(np.int64)
        keys, rows = totals.segments
        strata, labels = np.divmod(keys >> 32, counter.n_levels)
        self._strata, strata = np.unique(strata, return_inverse=True)
        keys, numbers = np.unique(strata << 32 | keys & 0xFFFFFFFF, return_inverse=True)
        table = np.zeros((len(keys), counter.n_levels))
        table[numbers, labels] = rows
        matches = keys[:, None] >> np.arange(len(counter.candidates)) & 1
        self._segments = Segments(matches > 0, keys >> 32, table)

    def of(self, rule: Rule) -> Array:
        """Return the rows of one of the counter's rules, as float64[strata, levels]."""
        (keys, rows), number = self._totals.rules, self.counter.rules.index(rule)
        own = slice(*np.searchsorted(keys, [number << 32, number + 1 << 32]))
        strata, labels = np.divmod(keys[own] & 0xFFFFFFFF, self.counter.n_levels)
        table = np.zeros((len(self._strata), self.counter.n_levels))
        table[np.searchsorted(self._strata, strata), labels] = rows[own]
        return table

    def segments(self, findings: list[Finding]) -> Segments:
        """Return the segments into which some of the candidates part the rows."""
        numbers = [self.counter.candidates.index(finding) for finding in findings]
        return self._segments.of_rules(numbers).merged()

    def along(self, finding: Finding, term: Term) -> Array:
        """Count the rows that meet the finding's other terms, in each bin of a run's column.

        Returns float64[3, bins]: their number, the sum of their `Outcome.chart_values`, and that of
        those values' squares, over the largest value. Each row adds whole numbers.
        """
        size = self.counter.language.columns[term.column].n_values
        along: Array = self._totals.along[self.counter.runs.index((finding, term)), :, :size]
        return along


def _count_parts(counter: CandidateCounter, parts: Iterator[CodedRows]) -> Iterator[Totals]:
    return map(counter.count, parts)


@kernel
def _count(
    rows: tuple[Array, Array, Array, Array, Array],
    masks: Array,
    slots: Array,
    wanted: tuple[Array, Array],
    charts: tuple[Array, Array, float],
    is_met: Array,
    out: tuple[Array, Array, Array],
) -> None:
    """Match rows with rules. `rows` is their starts, codes, levels, shares and weights.

    A row matches a rule if its masks[row, words] have the expected bits among the needed ones;
    `wanted` is both, uint64[words, rules]. out[0], uint64[rows], gets a bit for each of the first
    32 rules. out[1], float64[slots, rules], gets the weights. out[2] gets those of `Totals.along`,
    for `charts`: runs[runs, 3] of `_run_figures`, their values[runs, levels + 1], and 1 over the
    largest of those.
    """
    (starts, codes, levels, shares, weights), (needed, expected) = rows, wanted
    (matched, by_rule, along), (runs, values, shrink) = out, charts
    for row in range(len(levels)):
        for rule in range(len(is_met)):
            is_met[rule] = masks[row, 0] & needed[0, rule] == expected[0, rule]
        for word in range(1, len(needed)):
            for rule in range(len(is_met)):
                is_met[rule] &= masks[row, word] & needed[word, rule] == expected[word, rule]
        slot, weight, bits = np.uint64(slots[row]), weights[row], np.uint64(0)
        level, upper = np.uint64(levels[row]), weight * shares[row]
        if upper:
            for rule in range(len(is_met)):
                by_rule[slot + np.uint64(1), rule] += upper if is_met[rule] else 0.0
        for rule in range(len(is_met)):
            by_rule[slot, rule] += weight - upper if is_met[rule] else 0.0
            bits |= is_met[rule] << np.uint64(rule & 31) if rule < 32 else np.uint64(0)
        matched[row] = bits
        for run in range(len(runs)):
            if is_met[runs[run, 0]]:
                low, high = values[run, level], values[run, level + np.uint64(1)]
                value = np.rint(low + shares[row] * (high - low))
                for at in range(starts[row], starts[row + 1]):
                    place = np.uint64(codes[np.uint64(at)] - runs[run, 1])
                    if place < np.uint64(runs[run, 2]):
                        along[run, 0, place] += weight
                        along[run, 1, place] += weight * value
                        along[run, 2, place] += weight * np.rint(value * value * shrink)

"""Findings from top to bottom: make the language, draw a sample, search, count, test, describe."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from carspark.arrays import Array
from carspark.corrections.verdict import Verdict
from carspark.findings.climb import Ground
from carspark.findings.counting import Counter, Counts
from carspark.findings.describe import detectable, findings_table, slope
from carspark.findings.drawing import draw
from carspark.findings.guarantee import Guarantee
from carspark.findings.judge import Finding
from carspark.findings.language import Language, columns_of
from carspark.findings.logistic import Cells, fit_all_classes
from carspark.findings.pairs import Halves
from carspark.findings.prices import Prices
from carspark.findings.reading import Reader
from carspark.findings.sample import Sample
from carspark.findings.search import search
from carspark.findings.seeds import seeds_of
from carspark.findings.selection import Selection
from carspark.findings.terms import Terms
from carspark.findings.testing import tests_of
from carspark.job import MiningJob
from carspark.options import MineOptions
from carspark.rules.figures import figures

#: With the spare rules and the few more that the search may give, this is what one pass can count.
MOST_FINDINGS = 24
_SPARE = 6  # mined rules that are counted too, in case the sample was too small to see them
#: An automatic support keeps mined patterns few. Findings need no such help, and may be rarer.
_BELOW_AUTOMATIC, _FEWEST_ROWS = 5, 5
_EXPLORATORY = ("count", "antecedent_count", "confidence", "log10_p")


def find(job: MiningJob, verdict: Verdict, keys: Array, options: MineOptions) -> dict[str, Any]:
    """A result's `findings`, `model` and `search`. Its key rules are the tests `keys`."""
    return _Finder(job, verdict, options).run(keys)


class _Finder:
    def __init__(self, job: MiningJob, verdict: Verdict, options: MineOptions) -> None:
        self._job, self._verdict, self._options = job, verdict, options
        self._support, self._explored = job.support(options), verdict.mined.dataset
        if options.min_support == "auto":
            self._support = max(_FEWEST_ROWS, self._support // _BELOW_AUTOMATIC)
        counted, totals = job.columns.counted, job.classes.totals
        columns = columns_of(
            counted, self._explored.codings, list(job.columns.precut), self._support, options
        )
        self._language = Language(columns, len(totals), options.max_length)
        self._guarantee = Guarantee(self._language, verdict, options)
        self._prices = Prices(self._language, self._guarantee, options.is_holdout)
        #: The class that a reader cares for most.
        self._focus = int(totals.argmax() if len(totals) > 2 else totals.argmin())
        self._focus = self._focus if options.target is None else 0

    def run(self, keys: Array) -> dict[str, Any]:
        found: dict[str, Any] = {"search": {"slopes": [], "detectable": self._detectable()}}
        if not self._language.n_codes:
            return found
        reader = Reader(self._job, self._language, self._options)
        counter, counts, chosen, adjusted = self._chosen(reader, keys)
        if not chosen:
            return found
        explored = counter.cells(counts).of_rules(chosen)
        if self._verdict.holdout:
            counter, counts, explored, chosen, adjusted = self._confirmed(
                reader, counter, explored, chosen
            )
        if chosen:
            described = self._described(counter, counts, explored, chosen, adjusted)
            found["search"]["slopes"] = described.pop("slopes")
            found |= described
        return found

    def _counter(self, findings: list[Finding]) -> Counter:
        rules, labels = [f.rule for f in findings], [f.label for f in findings]
        return Counter(self._language, rules, labels, len(self._job.classes.totals))

    def _chosen(self, reader: Reader, keys: Array) -> tuple[Counter, Counts, list[int], Array]:
        """Search a sample, and choose among what it suggests by all the explored rows.

        Returns the candidates' counter, their counts, the chosen ones, and all adjusted p-values.
        """
        options, language, totals = self._options, self._language, self._explored.totals
        most = min(options.max_findings, MOST_FINDINGS)
        drawn = draw(reader, self._explored, options.seed)
        seeds = seeds_of(self._verdict, keys, language, options.alpha)
        ground = Ground(
            Sample(drawn.rows, language, len(totals)),
            Terms(language, self._guarantee.items),
            Halves(drawn.rows, language),
            replace(self._prices, noise=drawn.noise),
            self._support,
            lean=-1 if len(totals) == 2 and self._focus else 1,
        )
        found = search(ground, list(seeds), most)
        strong = [seed for seed in seeds if self._prices.would_pass(seed.rule, seeds[seed])]
        spare = [] if drawn.is_whole else [seed for seed in strong if seed not in found][:_SPARE]
        counter = self._counter(found + spare)
        if not counter.rules:
            return counter, Counts(np.empty(0), np.empty(0), []), [], np.empty(0)
        if drawn.is_whole:
            counts = counter.count(drawn.rows)
        else:
            counts = counter.count_all(reader.rows(counter.columns), totals)
        selection = Selection(found + spare, counter.cells(counts), self._prices)
        adjusted = np.zeros(len(counter.rules))
        if not options.is_holdout:
            adjusted = self._guarantee.adjusted(counter.rules, selection.tests)
        is_fit = (adjusted <= options.alpha) & (selection.tests.coverage >= self._support)
        fit = np.flatnonzero(is_fit).tolist()
        own, others = [n for n in fit if n < len(found)], [n for n in fit if n >= len(found)]
        return counter, counts, selection.chosen(own, others, most), adjusted

    def _confirmed(
        self, reader: Reader, first: Counter, explored: Cells, chosen: list[int]
    ) -> tuple[Counter, Counts, Cells, list[int], Array]:
        """The same for the evaluation rows, with the explored cells of the rules that pass."""
        findings = [Finding(first.rules[number], first.labels[number]) for number in chosen]
        counter, totals = self._counter(findings), self._verdict.dataset.totals
        counts = counter.count_all(reader.rows(is_held=True), totals)
        selection = Selection(findings, counter.cells(counts), self._prices)
        before = tests_of(explored, counter.labels).directions(self._explored.totals)
        adjusted = self._guarantee.adjusted(counter.rules, selection.tests)
        passes = (adjusted <= self._options.alpha) & (selection.directions == before)
        kept = selection.agreeing(np.flatnonzero(passes).tolist())
        return counter, counts, explored.of_rules(kept), kept, adjusted

    def _described(
        self, counter: Counter, counts: Counts, explored: Cells, chosen: list[int], adjusted: Array
    ) -> dict[str, Any]:
        options, names = self._options, self._job.classes.names
        totals = self._verdict.dataset.totals
        cells, labels = counter.cells(counts).of_rules(chosen), np.array(counter.labels)[chosen]
        is_turned = np.zeros(len(chosen), bool)
        if len(names) == 2 and options.target is None:
            is_turned = tests_of(cells, labels.tolist()).directions(totals) < 0
        labels = (labels + is_turned).tolist()
        columns = {**figures(tests_of(cells, labels), totals), "p_adjusted": adjusted[chosen]}
        matches, rows = cells.matches, cells.counts
        if options.is_holdout:
            before = figures(tests_of(explored, labels), self._explored.totals)
            columns |= {f"exploratory_{name}": before[name] for name in _EXPLORATORY}
            matches = np.vstack([matches, explored.matches])
            rows = np.vstack([rows, explored.counts])
        rules = [counter.rules[number] for number in chosen]
        consequents = [(options.label, names[label]) for label in labels]
        table = findings_table(
            self._language, rules, consequents, self._job.source.notations, columns
        )
        slopes = [
            {"rule_id": table["rule_id"][at].as_py()}
            | slope(self._language, term, along[::-1] if is_turned[at] else along)
            for at, number in enumerate(chosen)
            for (owner, term), along in zip(counter.runs, counts.along, strict=True)
            if owner == number and self._language.item(term).condition.kind == "range"
        ]
        intercepts, coefficients = fit_all_classes(matches, rows)
        model = {"intercepts": intercepts.tolist(), "coefficients": coefficients.tolist()}
        return {"findings": table, "model": model, "slopes": slopes}

    def _detectable(self) -> dict[str, Any]:
        """For a rule of one condition, which is one of ten on its column."""
        language, dataset = self._language, self._explored
        if self._verdict.dataset.size < dataset.size:
            dataset = self._verdict.dataset
        cost = language.length_costs[1] + language.column_cost + math.log(10)
        level = -float(self._prices.surprise_needed(cost, False))
        least = detectable(dataset.size, int(dataset.totals[self._focus]), self._support, level)
        return {"consequent": self._job.classes.names[self._focus], **least}

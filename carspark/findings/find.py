"""Findings from top to bottom: make the language, draw a sample, search, count, test, describe."""

import math
from dataclasses import replace
from typing import Any

from carspark.corrections.verdict import Verdict
from carspark.findings.climb import SearchSpace
from carspark.findings.counting import MOST_CANDIDATES, CandidateCounter, Counts
from carspark.findings.covering import retold
from carspark.findings.describe import Describer
from carspark.findings.detectable import costliest_single, detectable
from carspark.findings.drawing import draw
from carspark.findings.language import Language, without
from carspark.findings.models import SampleModels
from carspark.findings.pairs import PairScreen
from carspark.findings.penalty import Penalty
from carspark.findings.reading import Reader
from carspark.findings.sample import Sample
from carspark.findings.search import Search
from carspark.findings.selection import Selection
from carspark.findings.shortening import plainest
from carspark.findings.terms import TermCatalog
from carspark.findings.testing import Evidence, Finding
from carspark.findings.vocabulary import vocabulary_of
from carspark.job import MiningJob
from carspark.options import MineOptions

#: With the spare rules and the few more that the search may give, this is what one pass can count.
MOST_FINDINGS = 24
_LEADS = 3  # conditions that are counted too, in case the sample was too small to show them
#: An automatic support keeps mined patterns few. Findings need no such help, and may be rarer.
_BELOW_AUTOMATIC, _FEWEST_ROWS = 5, 5


def find(job: MiningJob, verdict: Verdict, options: MineOptions) -> dict[str, Any]:
    """Return a result's `findings`, `model` and `search`."""
    return _Finder(job, verdict, options).run()


class _Finder:
    def __init__(self, job: MiningJob, verdict: Verdict, options: MineOptions) -> None:
        self._job, self._options = job, options
        self._explored, self._tested = verdict.mined.dataset, verdict.dataset
        self._support, totals = job.support(options), job.classes.totals
        codings = job.columns.codings(self._support, options)
        if options.min_support == "auto":
            self._support = max(_FEWEST_ROWS, self._support // _BELOW_AUTOMATIC)
        columns = [
            vocabulary_of(column, coding, job.roles, self._support)
            for column, coding in zip(job.columns.counted, codings, strict=True)
        ]
        self._language = Language(columns, len(totals), options.max_length)
        self._penalty = Penalty(self._language, options.alpha, options.is_holdout)
        self._most = min(options.max_findings, MOST_FINDINGS)
        #: The class that a reader cares for most.
        self._focus = int(totals.argmax() if len(totals) > 2 else totals.argmin())
        self._focus = self._focus if options.target is None else 0

    def run(self) -> dict[str, Any]:
        search: dict[str, Any] = {"guarantee": "conditions", "slopes": [], "topics": []}
        if not self._language.n_codes:
            return {"search": search | {"detectable": self._detectable(1)}}
        reader, totals = Reader(self._job, self._language, self._options), self._explored.totals
        drawn = draw(reader, self._explored, self._options.seed)
        search["detectable"] = self._detectable(drawn.noise)

        def count(candidates: list[Finding]) -> Counts:
            counter = CandidateCounter(self._language, candidates, len(totals))
            if drawn.is_whole:
                return Counts(counter, counter.count(drawn.rows))
            return counter.count_all(reader.rows(counter.columns), totals)

        models = SampleModels(
            SearchSpace(
                Sample(drawn.rows, self._language, len(totals)),
                TermCatalog(self._language),
                PairScreen(drawn.rows, self._language),
                replace(self._penalty, noise=drawn.noise),
                self._support,
                lean=-1 if len(totals) == 2 and self._focus else 1,
            )
        )
        found = Search(models, self._most).run()
        covering = retold(models, found)
        found = list(dict.fromkeys(covering or (plainest(models, finding) for finding in found)))
        spare = [] if drawn.is_whole else self._spare(models, found)
        if not found and not spare:
            return {"search": search}
        selection = Selection(count([*found, *spare]), self._penalty)
        found, spare = ([f for f in own if self._passes(f, selection)] for own in (found, spare))
        if found == covering and len(found) <= self._most:
            chosen = selection.in_order(selection.agreeing(found))
        else:
            chosen = selection.chosen(found, spare, self._most)
        explored, counts = None, selection.counts
        adjusted = {f: self._adjusted(selection.evidence[f], self._cost(f)) for f in chosen}
        if chosen and self._options.is_holdout:
            fall_backs = {f: self._fall_backs(f, selection.evidence[f], 1)[:1] for f in chosen}
            proposed = [*chosen, *(each for own in fall_backs.values() for each in own)]
            explored = count(list(dict.fromkeys(proposed))[:MOST_CANDIDATES])
            counts = explored.counter.count_all(reader.rows(is_held=True), self._tested.totals)
            adjusted = self._confirmed(fall_backs, explored, counts)
        if not adjusted:
            return {"search": search}
        names, notations = self._job.classes.names, self._job.source.notations
        described = Describer(counts, explored, names, notations, self._options).describe(adjusted)
        search |= {name: described.pop(name) for name in ("slopes", "topics")}
        return described | {"search": search}

    def _cost(self, finding: Finding) -> float:
        return self._language.cost(finding.rule)

    def _adjusted(self, evidence: Evidence, cost: float) -> float:
        """Divide a finding's largest p-value by its weight."""
        return math.exp(min(cost - evidence.surprise, 0))

    def _passes(self, finding: Finding, selection: Selection) -> bool:
        evidence = selection.evidence[finding]
        needed = self._penalty.surprise_needed(self._cost(finding))
        return bool(evidence.surprise >= needed) and evidence.rows >= self._support

    def _fall_backs(self, finding: Finding, evidence: Evidence, noise: float) -> list[Finding]:
        """List the finding without each condition that other rows may fail, the weakest first."""
        sure = noise * (self._cost(finding) - math.log(self._options.alpha))
        weakest = sorted(zip(evidence.surprises, finding.rule, strict=False))
        parts = [without(finding.rule, term) for surprise, term in weakest if surprise < sure]
        return [finding._replace(rule=part) for part in parts if part]

    def _spare(self, models: SampleModels, found: list[Finding]) -> list[Finding]:
        """List what else all the rows should count: fall-backs, and what the sample only hints."""
        noise = models.space.penalty.noise
        spare = [each for f in found for each in self._fall_backs(f, models.evidence(f), noise)]
        for label in models.labels[:_LEADS]:
            leads = models.climb(models.model(found, label)).leads(_LEADS)
            spare += [plainest(models, Finding(lead, label)) for lead in leads]
        spare = [each for each in dict.fromkeys(spare) if each not in found]
        return spare[: MOST_CANDIDATES - len(found)]

    def _confirmed(
        self, fall_backs: dict[Finding, list[Finding]], explored: Counts, held: Counts
    ) -> dict[Finding, float]:
        """Test the proposals on the evaluation rows. One that fails gives way to its fall-back."""
        before, after = (Selection(counts, self._penalty) for counts in (explored, held))
        # Other rows chose these rules, so they can have all the weight.
        cost = math.log(len(after.evidence))
        passed = {
            finding: p
            for finding, evidence in after.evidence.items()
            if (p := self._adjusted(evidence, cost)) <= self._options.alpha
            and evidence.direction == before.evidence[finding].direction
        }
        told = [[each for each in (f, *own) if each in passed][:1] for f, own in fall_backs.items()]
        kept = after.agreeing(list(dict.fromkeys(each for own in told for each in own)))
        return {finding: passed[finding] for finding in kept}

    def _detectable(self, noise: float) -> dict[str, Any]:
        """Return the smallest effect that a finding of one value or threshold could have shown."""
        explored, tested, strata = self._explored, self._tested, self._job.strata
        cost, penalty = costliest_single(self._language), self._penalty
        # A stratum's first row is compared with nothing.
        usable = 1 - (len(strata.sizes) - 1) / int(strata.sizes.sum()) if strata else 1.0
        hurdles = [(explored.size * usable, float(penalty.surprise_needed(cost)))]
        if noise > 1:
            hurdles.append((explored.size * usable / noise, float(penalty.price(cost)) + 2))
        if self._options.is_holdout:
            hurdles.append((tested.size * usable, -math.log(penalty.alpha / 2)))
        base_rate = float(tested.totals[self._focus] / tested.size)
        least = detectable(base_rate, self._support / explored.size, hurdles)
        return {"consequent": self._job.classes.names[self._focus], **least}

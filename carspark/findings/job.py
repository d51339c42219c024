"""Findings from top to bottom: make the language, search a sample, count, test, describe."""

from dataclasses import replace
from typing import Any

from carspark.findings.confirming.counting import CandidateCounter, Counts
from carspark.findings.confirming.holdout import confirmed
from carspark.findings.confirming.selection import Selection
from carspark.findings.drawing import draw
from carspark.findings.language.rules import Language
from carspark.findings.language.vocabulary import vocabulary_of
from carspark.findings.reading import Reader
from carspark.findings.search.candidates import candidates_in
from carspark.findings.search.penalty import Penalty
from carspark.findings.telling.describe import Describer
from carspark.findings.telling.detectable import detectable
from carspark.findings.testing import Finding
from carspark.options import SearchOptions
from carspark.prepared.table import PreparedTable

#: With the spare rules and the few more that the search may give, this is what one pass can count.
MOST_FINDINGS = 24
#: An automatic support keeps mined patterns few. Findings need no such help, and may be rarer.
_BELOW_AUTOMATIC, _FEWEST_ROWS = 5, 5


def least_support(table: PreparedTable, options: SearchOptions) -> int:
    """Return the fewest explored rows that a finding may match."""
    support = table.support(options)
    return (
        max(_FEWEST_ROWS, support // _BELOW_AUTOMATIC) if options.min_support == "auto" else support
    )


def findings_of(table: PreparedTable, options: SearchOptions) -> dict[str, Any]:
    """Return a result's `findings`, `model` and `search`."""
    outcome, support = table.outcome, least_support(table, options)
    codings = table.columns.codings(table.support(options), options)
    columns = [
        vocabulary_of(column, coding, table.roles, support)
        for column, coding in zip(table.columns.counted, codings, strict=True)
    ]
    language = Language(columns, outcome.tests_per_rule, options.max_length)
    penalty = Penalty(language, options.alpha, options.is_holdout)
    most = min(options.max_findings, MOST_FINDINGS)

    reader = Reader(table, language.codings, options)
    drawn = draw(reader, options.seed)
    on_sample = replace(penalty, noise=drawn.noise)
    search: dict[str, Any] = {"guarantee": "conditions", "slopes": [], "topics": []}
    search["detectable"] = (
        detectable(table, drawn, on_sample, support) if language.n_codes else None
    )
    candidates = candidates_in(drawn, outcome, on_sample, support, most)
    nothing = {"search": search, "findings": outcome.schema.empty_table()}
    if not (candidates.all or outcome.always_has_model):
        return nothing

    def count(findings: list[Finding]) -> Counts:
        counter = CandidateCounter(language, outcome, findings)
        if drawn.is_whole:
            return Counts(counter, counter.count(drawn.rows), len(drawn.totals))
        return counter.count_all(reader.rows(counter.columns), drawn.totals)

    selection = Selection(count(candidates.all), penalty)
    adjusted = selection.findings(candidates, support, most)
    counts, explored = selection.counts, None
    if adjusted and options.is_holdout:
        adjusted, counts, explored = confirmed(list(adjusted), selection, count, reader)
    if not (adjusted or outcome.always_has_model):
        return nothing
    described = Describer(counts, explored, options.label, table.source.notations).describe(
        adjusted
    )
    search |= {name: described.pop(name) for name in ("slopes", "topics")}
    return described | {"search": search}

"""Findings as the plain data of a result."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.conditions.ids import hashes_of, rule_ids
from carspark.conditions.notations import Notations
from carspark.findings.confirming.counting import Counts
from carspark.findings.language.rules import Language, Term
from carspark.findings.testing import Finding
from carspark.findings.topics import Topic, parts_of_step, steps_of, topics_of
from carspark.outcomes.outcome import Outcome
from carspark.outcomes.segments import Segments
from carspark.prepared.encoding.coding import sql_writers

_MOST_BINS, _ROWS_FOR_FINE_BINS = 24, 2000
_EXPLORATORY = ("count", "antecedent_count", "confidence", "log10_p")


@dataclass(frozen=True)
class Describer:
    """Describes findings by their counts on the rows that tested them."""

    counts: Counts
    explored: Counts | None  # under a holdout, those on the other rows
    label_column: str
    notations: Notations

    @property
    def outcome(self) -> Outcome:
        return self.counts.counter.outcome

    @property
    def language(self) -> Language:
        return self.counts.counter.language

    def describe(self, adjusted: dict[Finding, float]) -> dict[str, Any]:
        """Return the `findings`, `model`, `slopes` and `topics` of findings and their p-values."""
        topics = topics_of(self.language, list(adjusted))
        findings = [finding for topic in topics for finding in topic.findings]
        rows = [
            self._row(finding) | {"p_adjusted": adjusted[finding], "topic": number}
            for number, topic in enumerate(topics, 1)
            for finding in topic.findings
        ]
        ids = {finding: str(row["rule_id"]) for finding, row in zip(findings, rows, strict=True)}
        parts = [own.segments(findings) for own in (self.counts, self.explored) if own]
        segments = Segments(*map(np.concatenate, zip(*parts, strict=True)))
        return {
            "findings": pa.Table.from_pylist(rows, self.outcome.schema),
            "model": self.outcome.model(segments),
            "slopes": [slope for topic in topics for slope in self._slopes(topic, ids)],
            "topics": [self._topic(n, t) for n, t in enumerate(topics, 1) if len(t.findings) > 1],
        }

    def _consequent(self, finding: Finding) -> int:
        """Return the label under which a finding is listed."""
        direction = self.outcome.test(
            self.counts.of(finding.rule), self.counts.of(()), finding.label
        )[0]
        return self.outcome.told_as(finding.label, direction)

    def _row(self, finding: Finding) -> dict[str, Any]:
        label = self._consequent(finding)
        names, conditions = zip(*map(self.language.item, finding.rule), strict=True)
        writers = sql_writers(self.language.codings, self.notations)
        hashes = hashes_of([*conditions, (self.label_column, self.outcome.name(label))])
        row = _figures(self.counts.of(finding.rule), self.counts, label) | {
            "antecedent": names,
            "shortest": names,
            "consequent": self.outcome.name(label),
            "conditions": list(map(tuple, conditions)),
            "sql": " AND ".join(writers[each.column].predicate(each) for each in conditions),
            "rule_id": rule_ids(hashes.sum(keepdims=True))[0].as_py(),
            "significant": True,
        }
        if self.explored:
            before = _figures(self.explored.of(finding.rule), self.explored, label)
            row |= {f"exploratory_{name}": before[name] for name in _EXPLORATORY}
        return row

    def _topic(self, number: int, topic: Topic) -> dict[str, Any]:
        """Count the rows in each step of a topic."""
        language, label, steps = self.language, self._consequent(topic.findings[0]), []
        for step in steps_of(language, topic.terms):
            parts = parts_of_step(language, self.counts.counter.candidates, topic, step)
            if (rows := np.sum(list(map(self.counts.of, parts)), axis=0)).any():
                condition = language.item(_named(language, step)).condition._asdict()
                own = self.outcome.step(rows, self.counts.of(()), label)
                steps.append({"condition": condition, **own})
        column, name = language.codings[topic.terms[0].column].field.name, self.outcome.name(label)
        return {"topic": number, "column": column, "consequent": name, "steps": steps}

    def _slopes(self, topic: Topic, ids: dict[Finding, str]) -> Iterator[dict[str, Any]]:
        """Count each range's column in a few bins, which are the same for all of a topic."""
        language = self.language
        for finding in topic.findings:
            for term in finding.rule:
                if language.is_run(term) and language.item(term).condition.kind == "range":
                    alike = topic.terms if term in topic.terms else [term]
                    cuts, along = _binned(language, alike, self.counts.along(finding, term))
                    yield {
                        "rule_id": ids[finding],
                        "column": language.codings[term.column].field.name,
                        "cuts": cuts.tolist(),
                        "rows": along[0].astype(np.int64).tolist(),
                        **self.outcome.bins(along, finding.label, self._consequent(finding)),
                    }


def _figures(rows: Array, counts: Counts, label: int) -> dict[str, Any]:
    """Return the figures of some rows, float64[strata, levels], among all that were counted."""
    return counts.counter.outcome.figures(rows, counts.of(()), label)


def _named(language: Language, step: Term) -> Term:
    """Name the values of a step that is all the others, if they are as few."""
    column, first = language.columns[step.column], language.firsts[step.column]
    rest = tuple(sorted({*range(first, first + column.n_values)} - {*step.codes}))
    is_few = step.is_complement and not column.has_other_words and len(rest) <= len(step.codes)
    return Term(step.column, rest) if is_few else step


def _binned(language: Language, terms: list[Term], along: Array) -> tuple[Array, Array]:
    """Join the bins of the terms' column into a few, which keep the terms' own cuts.

    Return their cuts, and their sums of `along`.
    """
    column = language.columns[terms[0].column]
    cuts = np.flatnonzero(column.levels <= (along[0].sum() >= _ROWS_FOR_FINE_BINS)) + 1
    cuts = np.union1d(cuts[:: -(-len(cuts) // _MOST_BINS) or 1], list(map(language.span, terms)))
    cuts = cuts[(cuts > 0) & (cuts < column.n_values)]
    return column.coding.cuts[cuts - 1], np.add.reduceat(along, np.append(0, cuts), axis=1)

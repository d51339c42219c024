"""A second reading of the sample, in which any one of some rules is enough.

The search's model adds effects up. Where rules overlap and one is as good as two, it tells of the
rows that match none of them, which takes more words.
"""

import numpy as np

from carspark.basics.arrays import Array
from carspark.findings.search.models import Model, SampleModels
from carspark.findings.search.steps import Search
from carspark.findings.testing import Finding
from carspark.outcomes.segments import Fit, Segments, with_projections

_MOST_RULES = 4  # that retell the findings
_SENTENCE = 0.3  # what it takes to read a finding apart from its conditions, in conditions


def retold(models: SampleModels, findings: list[Finding]) -> list[Finding] | None:
    """Find rules of one direction that tell more than the findings, and are no longer to read."""
    if (
        len(models.labels) > 1
        or len(findings) < 2
        or sum(len(f.rule) == 1 for f in findings) > _MOST_RULES
    ):
        return None
    space, best, worth = models.space, None, models.total_worth(findings)

    def length(own: list[Finding]) -> float:
        return sum(space.sample.language.size(finding.rule) + _SENTENCE for finding in own)

    either_way = _CoveringModels(space)
    for direction in sorted({-models.evidence(f).direction for f in findings if f.rule[1:]}):
        covering = _CoveringModels(space._replace(direction=direction))
        model = either_way.model(Search(covering, min(len(findings) + 1, _MOST_RULES)).run(), 0)
        for finding in findings:  # of which some may still tell of the rows that are left
            gain, longer = either_way.added(finding.rule, model)
            model = longer if gain > 0 else model
        found = model.findings
        if length(found) <= length(findings) and (own := either_way.total_worth(found)) > worth:
            best, worth = found, own
    return best


class _CoveringModels(SampleModels):
    """Makes models in which a row counts only for the first finding that it matches."""

    def _fit(
        self, segments: Segments, label: int, findings: list[Finding], near: Fit | None = None
    ) -> Fit:
        return super()._fit(_in_turn(segments), label, findings, near)

    def _row_terms(self, model: Model) -> Array:
        is_left = model.segments.matches.sum(axis=1) == 0
        left = model.segments._replace(counts=model.segments.counts * is_left[:, None])
        terms = with_projections(self._plain_terms(model), left.of_rules([]), model.fit)
        terms[is_left == 0] = 0
        return terms


def _in_turn(segments: Segments) -> Segments:
    return segments._replace(matches=segments.matches & (np.cumsum(segments.matches, axis=1) == 1))

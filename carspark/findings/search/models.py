"""Fits and tests rules on the sample, where `climb` only estimates how that would end."""

from typing import NamedTuple

from carspark.basics.arrays import Array
from carspark.findings.language.rules import Rule
from carspark.findings.search.climb import Climb, SearchSpace
from carspark.findings.search.sums import RuleSums
from carspark.findings.testing import Evidence, Finding, evidence_for
from carspark.outcomes.segments import Fit, Segments, with_projections
from carspark.outcomes.warm_fits import WarmFits


class Model(NamedTuple):
    """One class's model of some findings."""

    label: int
    findings: list[Finding]
    segments: Segments
    numbers: Array  # int64[rows]: each one's segment
    fit: Fit


class SampleModels:
    """Makes models of the sample, and keeps count of what they explain."""

    def __init__(self, space: SearchSpace) -> None:
        self.space, self._fits = space, WarmFits(space.outcome)
        self._parts: dict[int, Array] = {}  # of the rows, for each label
        self.labels = space.outcome.labels
        self._blank = {label: self.model([], label) for label in self.labels}
        self._explained = dict.fromkeys(self.labels, 0.0)
        self._alone: dict[int, RuleSums] = {}
        self._evidence: dict[Finding, Evidence] = {}

    def model(self, findings: list[Finding], label: int) -> Model:
        segments, numbers = self.space.sample.parted([finding.rule for finding in findings])
        return Model(label, findings, segments, numbers, self._fit(segments, label, findings))

    def accept(self, model: Model) -> None:
        """Take this for its class's model from now on."""
        self._explained[model.label] = self._gain(model)

    def explained(self, model: Model) -> float:
        """Return the log-likelihood that this model and those of the other classes gain."""
        others = sum(self._explained.values()) - self._explained[model.label]
        return max(0.0, others + self._gain(model))

    def climb(self, model: Model) -> Climb:
        """Start to score the rules that could be added to a model."""
        if (label := model.label) not in self._alone:
            blank = self._blank[label]
            self._alone[label] = self._sums(blank, self._plain_terms(blank))
        given = self._sums(model, self._row_terms(model))
        return Climb(self.space, given, self._alone[label], self.explained(model))

    def evidence(self, finding: Finding) -> Evidence:
        """Test a finding on the sample, whose rows count for those that they stand for."""
        if finding not in self._evidence:
            self._evidence[finding] = evidence_for(
                finding, self.space.outcome, self.space.sample.count
            )
        return self._evidence[finding]

    def passes(self, finding: Finding) -> bool:
        space, evidence = self.space, self.evidence(finding)
        is_allowed = evidence.direction != -space.direction
        return is_allowed and space.penalty.passes(finding, evidence, space.support)

    def added(self, rule: Rule, model: Model) -> tuple[float, Model]:
        """Return the rule's worth, and the model with it. If it fails or turns, it has none."""
        if not self.passes(finding := Finding(rule, model.label)):
            return 0.0, model
        segments, numbers = self.space.sample.split(model.segments, model.numbers, rule)
        findings = [*model.findings, finding]
        if segments.restates(len(model.findings)):
            return 0.0, model
        fit = self._fit(segments, model.label, findings, model.fit)
        if fit.slopes[-1] * self.evidence(finding).direction <= 0:
            return 0.0, model
        gain = fit.log_likelihood - model.fit.log_likelihood
        worth = self.space.penalty.worth_of(finding, gain, model.findings, self.explained(model))
        return worth, Model(model.label, findings, segments, numbers, fit)

    def total_worth(self, findings: list[Finding]) -> float:
        """Return what the findings of two classes gain, less all their penalties."""
        gain, penalty = self._gain(self.model(findings, 0)), self.space.penalty
        return gain + sum(penalty.worth_of(finding, 0, [], gain) for finding in findings)

    def _fit(
        self, segments: Segments, label: int, findings: list[Finding], near: Fit | None = None
    ) -> Fit:
        return self._fits.fit(segments, label, findings, near)

    def _row_terms(self, model: Model) -> Array:
        return with_projections(self._plain_terms(model), model.segments, model.fit)

    def _plain_terms(self, model: Model) -> Array:
        return self.space.outcome.row_terms(model.fit)

    def _gain(self, model: Model) -> float:
        return model.fit.log_likelihood - self._blank[model.label].fit.log_likelihood

    def _sums(self, model: Model, row_terms: Array) -> RuleSums:
        sample, label = self.space.sample, model.label
        if label not in self._parts:
            self._parts[label] = sample.weighted(self.space.outcome.parts(label))
        return RuleSums(sample, model.numbers, self._parts[label], row_terms)

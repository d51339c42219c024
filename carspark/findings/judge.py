"""Judges rules on the sample by fitting them, where `climb` only scores them."""

from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.findings.climb import Climb, Ground
from carspark.findings.language import Rule
from carspark.findings.logistic import Cells, ClassFits, Fit, modelled_classes
from carspark.findings.scores import row_terms
from carspark.findings.testing import tests_of

_FEW = 1 / 3  # a share of the rows that stands out from the rest


class Finding(NamedTuple):
    rule: Rule
    label: int  # the class that it speaks of; 0 stands for both of two


class Model(NamedTuple):
    """One class's model of some findings."""

    label: int
    findings: list[Finding]
    cells: Cells
    numbers: Array  # int64[rows]: each one's cell
    fit: Fit


class Judge:
    """Makes models of the sample, and keeps count of what they explain."""

    def __init__(self, ground: Ground) -> None:
        self._ground, self._prices, self._fits = ground, ground.prices, ClassFits()
        blank = ground.sample.parted([])[0]
        self.labels = modelled_classes(blank.counts.sum(axis=0))
        self._blank = {c: self._fits.fit(blank, c, []).log_likelihood for c in self.labels}
        self._explained = dict.fromkeys(self.labels, 0.0)

    def model(self, findings: list[Finding], label: int) -> Model:
        cells, numbers = self._ground.sample.parted([finding.rule for finding in findings])
        return Model(label, findings, cells, numbers, self._fits.fit(cells, label, findings))

    def accept(self, model: Model) -> None:
        """Take this for its class's model from now on."""
        self._explained[model.label] = model.fit.log_likelihood - self._blank[model.label]

    def explained(self, model: Model) -> float:
        """The log-likelihood that this model and those of the other classes gain."""
        others = sum(self._explained.values()) - self._explained[model.label]
        return max(0.0, others + model.fit.log_likelihood - self._blank[model.label])

    def climb(self, model: Model) -> Climb:
        slots = 2 * model.numbers + (self._ground.sample.rows.labels == model.label)
        terms = row_terms(model.cells, model.label, model.fit)
        return Climb(self._ground, slots, terms, self.explained(model))

    def added(self, rule: Rule, model: Model) -> tuple[float, Model]:
        """The rule's worth, and the model with it. It has none if it fails, or turns round."""
        cells, numbers = self._ground.sample.split(model.cells, model.numbers, rule)
        if not (direction := self._direction(rule, cells, model.label)):
            return 0.0, model
        findings = [*model.findings, Finding(rule, model.label)]
        fit = self._fits.fit(cells, model.label, findings, model.fit)
        if fit.slopes[-1] * direction <= 0:
            return 0.0, model
        gain = fit.log_likelihood - model.fit.log_likelihood
        worth = self._prices.worth_of(rule, gain, self.explained(model))
        return worth, Model(model.label, findings, cells, numbers, fit)

    def plainest(self, finding: Finding) -> Finding:
        """A lone condition says the same as its opposite. Take the side that stands out."""
        opposite = self._prices.language.opposite(finding.rule[0])
        if len(finding.rule) > 1 or opposite is None:
            return finding
        cells = self._ground.sample.parted([(opposite,)])[0]
        rows, total = cells.counts[cells.matches[:, 0]].sum(), cells.counts.sum()
        if not self._ground.support <= rows <= (1 - _FEW) * total:
            return finding
        direction = self._direction((opposite,), cells, finding.label)
        is_plainer = direction and (rows < _FEW * total or direction == self._ground.lean)
        return finding._replace(rule=(opposite,)) if is_plainer else finding

    def _direction(self, rule: Rule, cells: Cells, label: int) -> int:
        """The sign of the own effect of the cells' last rule; 0 if it would not pass."""
        own = cells.of_rules([-1])._replace(counts=np.round(cells.counts))
        test = tests_of(own, [label])
        if not self._prices.would_pass(rule, test.log_p[0], test.coverage[0]):
            return 0
        return int(test.directions(own.counts.sum(axis=0).astype(np.int64))[0])

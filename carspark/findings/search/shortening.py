"""Says the same in fewer words: one finding in place of two, and a condition's plainer side."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from carspark.basics.arrays import Array
from carspark.findings.language.rules import Rule
from carspark.findings.search.models import Model, SampleModels
from carspark.findings.search.penalty import SHARE
from carspark.findings.testing import Finding

_FEW = 1 / 3  # a share of the rows that stands out from the rest
_CHANCE = 3.0  # the log-likelihood that a needless finding seldom gains
#: Whether a row matches the first of two findings, and the second.
_CORNERS = np.array([[False, False], [True, False], [False, True], [True, True]])


def fits_as_well(models: SampleModels, shorter: Model, longer: Model, others: Model) -> bool:
    """Tell whether a longer model gains only by chance, or a trifle, over a shorter one.

    Both add to the model `others`.
    """
    short, long = (m.fit.log_likelihood - others.fit.log_likelihood for m in (shorter, longer))
    return long - short <= _CHANCE * models.space.penalty.noise + SHARE * long


def joined_up(models: SampleModels, findings: list[Finding]) -> list[Finding]:
    """Put one rule in place of two, wherever it is worth more, or is no longer and fits as well.

    Two conditions with large effects add up to nearly the slice that meets both. So a slice in a
    table whose other rows seldom have the class is first found as its conditions.
    """
    tried: set[tuple[Finding, Finding]] = set()
    while True:
        for pair, starts in _likely_pairs(models, findings):
            if pair not in tried and (model := _joined(models, findings, pair, starts)):
                models.accept(model)
                findings = model.findings
                break
            tried.add(pair)
        else:
            return findings


def plainest(models: SampleModels, finding: Finding) -> Finding:
    """Of a lone condition and its opposite, which say the same, take the side that stands out."""
    space = models.space
    opposite = space.sample.language.opposite(finding.rule[0])
    if len(finding.rule) > 1 or opposite is None:
        return finding
    turned, total = finding._replace(rule=(opposite,)), space.sample.count(()).sum()
    direction, _, rows = models.evidence(turned)
    stands_out = rows < _FEW * total or (
        rows <= (1 - _FEW) * total and direction == space.outcome.lean
    )
    return turned if stands_out and models.passes(turned) >= models.passes(finding) else finding


def _likely_pairs(
    models: SampleModels, findings: list[Finding]
) -> Iterator[tuple[tuple[Finding, Finding], list[Rule]]]:
    """Yield the pairs of findings that one rule might replace, with rules to climb from."""
    language = models.space.sample.language
    for label in dict.fromkeys(finding.label for finding in findings):
        own = [at for at, finding in enumerate(findings) if finding.label == label]
        if len(own) < 2:
            continue
        model = models.model(findings, label)
        allowed = 3 * _CHANCE * models.space.penalty.noise + SHARE * models.explained(model)
        for places in combinations(own, 2):
            first, second = (findings[at] for at in places)
            corners = _CORNERS[_corner_losses(model, *places) <= allowed].tolist()
            starts = [
                r for met in corners for r in language.conjunctions([first.rule, second.rule], met)
            ]
            shared = {t.column for t in first.rule} & {t.column for t in second.rule}
            if shared and (len(first.rule) + len(second.rule) > 2 or corners):
                starts.append(max(first.rule, second.rule, key=len))
            if starts:
                yield (first, second), starts


def _corner_losses(model: Model, first: int, second: int) -> Array:
    """Estimate the log-likelihood lost if each of two findings' corners stood for both."""
    fit, corners = model.fit, model.segments.matches[:, [first, second]] @ np.array([1, 2])
    variances = np.bincount(corners, fit.variances, 4) + 1e-9
    shifts = np.bincount(corners, fit.residuals, 4) / (variances + 1)
    effects = shifts + _CORNERS @ fit.slopes[[first, second]]
    weights = variances * (1 - np.eye(4))
    means = weights @ effects / weights.sum(axis=1)
    spreads: Array = (weights * (effects - means[:, None]) ** 2).sum(axis=1)
    return (spreads - float(variances @ shifts**2)) / 2


def _joined(
    models: SampleModels, findings: list[Finding], pair: tuple[Finding, Finding], starts: list[Rule]
) -> Model | None:
    """Return the model with one rule in place of the pair, if that is better."""
    (first, second), size = pair, models.space.sample.language.size
    others = models.model([finding for finding in findings if finding not in pair], first.label)
    one, both = models.added(first.rule, others)
    two, both = models.added(second.rule, both)
    climb = models.climb(others)
    climb.score(starts)
    rule = climb.improve(max(starts, key=climb.worth.__getitem__))
    worth, model = models.added(rule, others)
    is_no_longer = size(rule) <= size(first.rule) + size(second.rule)
    is_better = worth > one + two or (is_no_longer and fits_as_well(models, model, both, others))
    return model if worth > 0 and is_better else None

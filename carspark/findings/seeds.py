"""Mined rules for the search to start from. They catch what no single condition shows."""

from itertools import pairwise

import numpy as np

from carspark.arrays import Array
from carspark.corrections.verdict import Verdict
from carspark.findings.judge import Finding
from carspark.findings.language import Language
from carspark.patterns.tree import paths
from carspark.rules.key_rounds import find_key_rules

_KEY_RULES, _STRONGEST = 40, 8


def seeds_of(
    verdict: Verdict, keys: Array, language: Language, alpha: float
) -> dict[Finding, float]:
    """The key rules, which are the tests `keys`, then the strongest short ones; with each log p."""
    dataset, (tree, *_), _, tests, *_ = verdict.mined
    if not tests.size:
        return {}
    if verdict.holdout:
        # The result's key rules have seen the evaluation rows, so these are chosen anew.
        threshold = alpha / tests.size
        strong = np.flatnonzero(np.exp(tests.log_p) <= threshold)
        keys = strong[find_key_rules(dataset.rows, tree, tests.at(strong), threshold).rules]
    short = np.flatnonzero(tree.depths[tests.nodes] <= language.max_length)
    if len(short) > _STRONGEST:
        log_p = tests.log_p[short]
        short = short[log_p <= np.partition(log_p, _STRONGEST)[_STRONGEST]]
    strongest = short[np.argsort(tests.log_p[short], kind="stable")[:_STRONGEST]]
    chosen = np.append(keys[:_KEY_RULES], strongest).astype(np.int64)
    starts, items = paths(tree, tests.nodes[chosen])
    seeds: dict[Finding, float] = {}
    for test, (start, stop) in zip(chosen, pairwise(starts), strict=True):
        terms = {language.nearest(dataset.items[item].condition) for item in items[start:stop]}
        rule = tuple(sorted(term for term in terms if term))
        label = int(tests.classes[test]) if len(dataset.totals) > 2 else 0
        if 0 < len(rule) <= language.max_length:
            seeds.setdefault(Finding(rule, label), float(tests.log_p[test]))
    return seeds

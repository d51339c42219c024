"""The test of findings on a holdout's evaluation rows."""

import math
from collections.abc import Callable

from carspark.findings.confirming.counting import Counts
from carspark.findings.confirming.selection import Selection
from carspark.findings.reading import Reader
from carspark.findings.search.candidates import MOST_CANDIDATES
from carspark.findings.testing import Finding


def confirmed(
    chosen: list[Finding],
    first: Selection,
    count: Callable[[list[Finding]], Counts],
    reader: Reader,
) -> tuple[dict[Finding, float], Counts, Counts]:
    """Test what the explored rows chose. A finding that fails gives way to its fall-back.

    `count` counts the explored rows. Returns the findings' adjusted p-values, and the counts on
    the evaluation rows and on the explored ones.
    """
    penalty = first.penalty
    tries = [[own, *penalty.fall_backs(own, first.evidence[own])[:1]] for own in chosen]
    proposed = list(dict.fromkeys([*chosen, *(own[-1] for own in tries)]))[:MOST_CANDIDATES]
    before = Selection(count(proposed), penalty)
    totals = reader.table.classes.totals - before.counts.class_totals
    held = before.counts.counter.count_all(reader.distinct_rows(is_held=True), totals)
    after = Selection(held, penalty)
    # Other rows chose these rules, so they can have all the weight.
    passed = {
        finding: p
        for finding, evidence in after.evidence.items()
        if (p := evidence.adjusted(math.log(len(proposed)))) <= penalty.alpha
        and evidence.direction == before.evidence[finding].direction
    }
    told = (next(filter(passed.__contains__, own), None) for own in tries)
    kept = after.agreeing(list(dict.fromkeys(filter(None, told))))
    return {finding: passed[finding] for finding in kept}, held, before.counts

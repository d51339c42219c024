"""The smallest effect that a finding of one value or threshold would likely have shown."""

import math
from typing import Any

import numpy as np

from carspark.findings.drawing import Drawn
from carspark.findings.language.rules import Language
from carspark.findings.search.penalty import Penalty
from carspark.prepared.table import PreparedTable

_SHARE = 0.1  # of the rows, that the value or threshold covers


def detectable(
    table: PreparedTable, drawn: Drawn, penalty: Penalty, support: int
) -> dict[str, Any]:
    """Return `search["detectable"]`, from each hurdle that such a finding has to clear."""
    cost, explored = _costliest_single(penalty.language), int(drawn.totals.sum())
    # A stratum's first row is compared with nothing.
    usable = 1 - (table.design.get("n_strata", 1) - 1) / table.n_rows
    hurdles = [(explored * usable, float(penalty.surprise_needed(cost)))]
    if not drawn.is_whole:
        compared = 1 - (len(np.unique(drawn.rows.strata)) - 1) / drawn.rows.size
        hurdles.append((explored * compared / drawn.noise, float(penalty.price(cost)) + 2))
    if penalty.is_exploring:
        hurdles.append(((table.n_rows - explored) * usable, -math.log(penalty.alpha / 2)))
    return table.outcome.detectable(min(max(support / explored, _SHARE), 1), hurdles)


def _costliest_single(language: Language) -> float:
    """Return the highest cost of a rule that is one value or one threshold."""
    costs = [
        column.run_costs(np.zeros(1, int), np.arange(1, column.n_values)).max()
        if column.form == "ordered"
        else column.set_cost(1)
        for column in language.columns
        if column.n_values
    ]
    return language.length_costs[1] + language.column_cost + float(max(costs, default=0))

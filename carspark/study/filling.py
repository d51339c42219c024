"""Fill a generated table's cells at random, around the planted rules."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carspark.statistic.hypergeometric import multivariate_hypergeometric

FREE = -1
CHUNK_ROWS = 1 << 20
_CHUNK_CELLS = 1 << 26

Codes = NDArray[np.signedinteger[Any]]


class RowSets(NamedTuple):
    """Describes sets of rows that have the same half, class and planted rules."""

    size: NDArray[np.int64]  # (groups,)
    half: NDArray[np.int64]  # (groups,)
    label: NDArray[np.int64]  # (groups,)
    member: NDArray[np.bool_]  # (groups, rules)


class Plan(NamedTuple):
    """Holds all of a table that is not left to chance. Its size does not grow with the rows."""

    groups: RowSets
    values: NDArray[np.int64]  # (attributes,) how many values each has
    patterns: Codes  # (rules, attributes) a value, or FREE
    fixed: Codes  # (groups, attributes) the value that the group's rules ask for, or FREE


def chunks(plan: Plan, random: np.random.Generator) -> Iterator[tuple[Codes, Codes]]:
    """Yield the table in chunks: each row's group (rows,), and the cells (attributes, rows).

    Within a half, the rows come in uniformly random order.
    """
    most = min(CHUNK_ROWS, _CHUNK_CELLS // len(plan.values))
    for half in np.unique(plan.groups.half):
        left = np.where(plan.groups.half == half, plan.groups.size, 0)
        while left.any():
            taken = multivariate_hypergeometric(random, left, int(min(most, left.sum())))
            left -= taken
            group = random.permutation(np.repeat(np.arange(len(left)), taken))
            cells = _draw(plan, group, random)
            suspects = np.arange(len(group))
            while len(suspects):
                suspects = _redraw_strays(plan, group, cells, suspects, random)
            yield group, cells


def can_fill(plan: Plan, random: np.random.Generator) -> bool:
    """Tell whether redrawing a sample of each group's rows frees it of other groups' rules."""
    group = np.repeat(np.arange(len(plan.fixed)), 8)
    cells = _draw(plan, group, random)
    suspects = np.arange(len(group))
    allowed = 1.3 * len(group)
    while 0 < len(suspects) <= allowed:
        suspects = _redraw_strays(plan, group, cells, suspects, random)
        allowed *= 0.9
    return not len(suspects)


def _draw(plan: Plan, group: Codes, random: np.random.Generator) -> Codes:
    cells = np.empty((len(plan.values), len(group)), plan.fixed.dtype)
    planted = (plan.patterns != FREE).any(axis=0)
    for attribute, values in enumerate(plan.values):
        cells[attribute] = random.integers(values, size=len(group), dtype=cells.dtype)
        if planted[attribute]:
            fixed = plan.fixed[:, attribute][group]
            np.copyto(cells[attribute], fixed, where=fixed != FREE)
    return cells


def _redraw_strays(
    plan: Plan, group: Codes, cells: Codes, suspects: Codes, random: np.random.Generator
) -> Codes:
    """Redraw the cells by which `suspects` match a rule by chance, and return those rows.

    Repeated, this is Moser and Tardos's resampling. It ends, with probability 1, whenever each
    group has some row that avoids the other groups' rules; `can_fill` finds such rows.
    """
    redrawn = np.zeros(len(group), bool)
    for rule, pattern in enumerate(plan.patterns):
        attributes = np.flatnonzero(pattern != FREE)
        strays = suspects
        for attribute in attributes:
            strays = strays[cells[attribute][strays] == pattern[attribute]]
        strays = strays[~plan.groups.member[group[strays], rule]]
        for attribute in attributes if len(strays) else ():
            free = strays[plan.fixed[group[strays], attribute] == FREE]
            cells[attribute, free] = random.integers(plan.values[attribute], size=len(free))
        redrawn[strays] = True
    return np.flatnonzero(redrawn)

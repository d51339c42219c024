"""Slow and plain versions of the statistics. Nothing here comes from carspark."""

from fractions import Fraction
from functools import cache
from itertools import combinations
from math import comb, log


@cache
def fisher(n, k, m, x):
    """The two-sided p-value, as an exact fraction."""
    weights = [comb(k, i) * comb(n - k, m - i) for i in range(m + 1)]
    return Fraction(sum(weight for weight in weights if weight <= weights[x]), comb(n, m))


def log_fisher(n, k, m, x):
    p = fisher(n, k, m, x)
    return log(p.numerator) - log(p.denominator)


def transactions(columns):
    """Each row's items, from a dict of columns of text or of lists of text."""
    rows = []
    for cells in zip(*columns.values(), strict=True):
        row = set()
        for name, cell in zip(columns, cells, strict=True):
            values = [] if cell is None else cell if isinstance(cell, list) else [cell]
            row |= {f"{name}={value}" for value in values}
        rows.append(frozenset(row))
    everywhere = frozenset.intersection(*rows)
    return [row - everywhere for row in rows]


def covered(rows, items):
    return frozenset(i for i, row in enumerate(rows) if row.issuperset(items))


def closed_patterns(rows, support):
    """{pattern: its rows}. The closed patterns are the intersections of rows."""
    patterns = set()
    for row in set(rows):
        patterns |= {row} | {row & pattern for pattern in patterns}
    found = {pattern: covered(rows, pattern) for pattern in patterns if pattern}
    return {pattern: tids for pattern, tids in found.items() if len(tids) >= support}


def shortest_length(rows, pattern):
    tids = covered(rows, pattern)
    for length in range(1, len(pattern) + 1):
        if any(covered(rows, items) == tids for items in combinations(pattern, length)):
            return length
    raise AssertionError("a pattern describes its own rows")


def p_values(tidsets, labels, classes):
    """The p-value of every test: one a pattern with two classes, else one for each class."""
    n, tested = len(labels), range(classes if classes > 2 else 1)
    totals = [list(labels).count(label) for label in tested]
    return [
        fisher(n, totals[label], len(tids), sum(1 for i in tids if labels[i] == label))
        for tids in tidsets
        for label in tested
    ]

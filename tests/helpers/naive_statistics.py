"""The manual's statistical definitions, written plainly. Nothing here imports carspark."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.stats import hypergeom


class Rule(NamedTuple):
    antecedent: frozenset
    consequent: str
    count: int
    coverage: int
    p: float
    direction: int


def random_table(seed, shares=(0.5, 0.5), rows=240, columns=5):
    """Text columns of three values. Class c0 is more common where a0=v0, and where a1=a2=v1."""
    random = np.random.default_rng(seed)
    cells = random.choice(3, (columns, rows), p=(0.45, 0.4, 0.15))
    labels = random.choice(len(shares), rows, p=shares)
    is_planted = (cells[0] == 0) | ((cells[1] == 1) & (cells[2] == 1))
    labels[is_planted & (random.random(rows) < min(0.8, 6 * shares[0]))] = 0
    named = {f"a{at}": [f"v{cell}" for cell in column] for at, column in enumerate(cells)}
    return pa.table({**named, "class": [f"c{label}" for label in labels]})


class Rows:
    """A table of text, as a boolean array for each item and each class."""

    def __init__(self, table):
        columns = {name: np.array(table[name].to_pylist()) for name in table.column_names}
        self.size, labels = len(table), columns.pop("class")
        self.classes = {str(name): labels == name for name in np.unique(labels)}
        self.items = {
            f"{name}={value}": cells == value
            for name, cells in columns.items()
            for value in np.unique(cells)
        }

    def covered(self, antecedent):
        nowhere = np.zeros(self.size, bool)
        return np.all([self.items.get(item, nowhere) for item in antecedent], axis=0)

    def closed_patterns(self, support):
        items = {item: rows for item, rows in self.items.items() if not rows.all()}
        names, grid = np.array(list(items)), np.array(list(items.values()))
        found, waiting = {}, [np.ones(self.size, bool)]
        while waiting:
            for rows in grid & waiting.pop():
                if rows.sum() >= support and rows.tobytes() not in found:
                    found[rows.tobytes()] = frozenset(names[grid[:, rows].all(axis=1)].tolist())
                    waiting.append(rows)
        return list(found.values())

    def rule(self, antecedent, consequent):
        rows, members = self.covered(antecedent), self.classes[consequent]
        count, coverage, total = int((rows & members).sum()), int(rows.sum()), int(members.sum())
        direction = int(np.sign(count * self.size - coverage * total))
        p = p_values(self.size, total, coverage)[count]
        return Rule(antecedent, consequent, count, coverage, p, direction)

    def rules(self, support):
        """With two classes, a rule for the class that a pattern favours; else one for each."""
        rules = []
        for pattern in self.closed_patterns(support):
            each = [self.rule(pattern, name) for name in self.classes]
            rules += each if len(each) > 2 else [max(each, key=lambda rule: rule.direction)]
        return rules

    def best_p(self, rule):
        total = int(self.classes[rule.consequent].sum())
        return min(p_values(self.size, total, rule.coverage).values())


@cache
def p_values(rows, total, coverage):
    """Fisher's two-sided p-value of each possible count."""
    counts = np.arange(max(0, total + coverage - rows), min(total, coverage) + 1)
    chances = np.exp(hypergeom.logpmf(counts, rows, total, coverage))
    sums = (chances <= chances[:, None] * (1 + 1e-9)) @ chances
    return dict(zip(counts.tolist(), np.minimum(sums, 1).tolist(), strict=True))


def column_by_rule(result, name):
    """One column of a result's rules, keyed by (antecedent, consequent)."""
    rules = result.rules.select(["antecedent", "consequent", name]).to_pydict().values()
    return {(frozenset(items), label): value for items, label, value in zip(*rules, strict=True)}


def by_rule(rules, values):
    return {rule[:2]: value for rule, value in zip(rules, values, strict=True)}

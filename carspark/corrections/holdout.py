"""Webb's holdout: find rules on one part of the rows, and test them on the other."""

from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.corrections.direct import Adjusted, adjust, settle
from carspark.patterns.tree import Tree, sort_lists, tree_of
from carspark.rows.dataset import Dataset
from carspark.statistic.family import Tests, score_rules


class Holdout(NamedTuple):
    evaluation: Dataset
    tree: Tree  # the closed antecedents of the rules that went on
    tests: Tests  # on the evaluation rows, with nodes in that tree
    explored: Tests  # the same rules on the exploratory rows, with nodes in the mined tree
    n_explored: int  # all the tests made there


def evaluate(
    exploratory: Dataset, evaluation: Dataset, tree: Tree, tests: Tests, alpha: float
) -> Holdout:
    """Test, on the evaluation rows, the rules that have p <= alpha on the exploratory ones."""
    explored = tests.at(np.flatnonzero(settle(np.exp(tests.log_p), alpha) <= alpha))
    nodes, which = np.unique(explored.nodes, return_inverse=True)
    closed = exploratory.rows.closures(tree, nodes)
    chains, ends = tree_of(sort_lists(closed, np.arange(len(exploratory.items), dtype=np.int32)))
    counts, ends = evaluation.rows.count(chains), ends[which]
    coverage, hits = counts.sum(axis=1)[ends], counts[ends, explored.classes]
    evaluated = score_rules(ends, explored.classes, coverage, hits, evaluation.totals)
    return Holdout(evaluation, chains, evaluated, explored, tests.size)


def confirm(log_p: Array, is_same_direction: Array, method: str, alpha: float) -> Adjusted:
    """Correct new tests of known rules. One whose effect has turned round counts, and fails."""
    return adjust(np.where(is_same_direction, np.exp(log_p), 1.0), method, alpha)

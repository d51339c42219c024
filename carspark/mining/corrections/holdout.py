"""Webb's holdout: find rules on one part of the rows, and test them on the other."""

from typing import NamedTuple

import numpy as np

from carspark.mining.corrections.direct import settle
from carspark.mining.patterns.tree import Tree, sort_lists, tree_of
from carspark.mining.rows.dataset import Dataset
from carspark.mining.rows.scoring import score_given
from carspark.statistic.family import Tests


class Holdout(NamedTuple):
    evaluation: Dataset
    tree: Tree  # the closed antecedents of the rules that went on
    tests: Tests  # on the evaluation rows, with nodes in that tree
    explored: Tests  # the same rules on the exploratory rows, with nodes in the mined tree


def evaluate(
    exploratory: Dataset, evaluation: Dataset, tree: Tree, tests: Tests, alpha: float
) -> Holdout:
    """Test, on the evaluation rows, the rules that have p <= alpha on the exploratory ones."""
    explored = tests.at(np.flatnonzero(settle(np.exp(tests.log_p), alpha) <= alpha))
    nodes, which = np.unique(explored.nodes, return_inverse=True)
    closed = exploratory.rows.closures(tree, nodes)
    chains, ends = tree_of(sort_lists(closed, np.arange(len(exploratory.items), dtype=np.int32)))
    evaluated = score_given(evaluation.rows, chains, ends[which], explored.classes)
    return Holdout(evaluation, chains, evaluated, explored)

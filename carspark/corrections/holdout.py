"""Webb's holdout: find rules on one part of the rows, and test them on the other."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from carspark.arrays import Array
from carspark.corrections.direct import Adjusted, adjust, settle
from carspark.errors import InputError
from carspark.items.classes import Classes
from carspark.items.encode import Encoded
from carspark.options import MineOptions
from carspark.patterns.closure import closures
from carspark.patterns.counting import class_counts
from carspark.patterns.tree import Tree, sort_lists, tree_of
from carspark.rows.dataset import Dataset
from carspark.statistic.family import Tests, score_rules


class Holdout(NamedTuple):
    evaluation: Dataset
    tree: Tree  # the closed antecedents of the rules that went on
    tests: Tests  # on the evaluation rows, with nodes in that tree
    explored: Tests  # the same rules on the exploratory rows, with nodes in the mined tree
    n_explored: int  # all the tests made there


def evaluation_rows(n_rows: int, share: float) -> int:
    return round(n_rows * share)


def split(encoded: Encoded, classes: Classes, options: MineOptions) -> list[Array]:
    """The exploratory and the evaluation rows, each in canonical order.

    A random split takes the same share of each class, uniformly within it.
    """
    edges = np.concatenate([[0], np.cumsum(classes.totals)]).tolist()
    if options.holdout_column is not None:
        is_held = encoded.marks[encoded.order]
    else:
        is_held = np.zeros(encoded.rows.size, np.bool_)
        random = np.random.default_rng(options.seed)
        for start, stop in pairwise(edges):
            before, after = (evaluation_rows(end, options.holdout_share) for end in (start, stop))
            is_held[start : start + after - before] = True
            random.shuffle(is_held[start:stop])
    held = np.array([np.count_nonzero(is_held[start:stop]) for start, stop in pairwise(edges)])
    for name, totals in (("exploratory", classes.totals - held), ("evaluation", held)):
        if np.count_nonzero(totals) < 2:
            option = "holdout_share" if options.holdout_column is None else "holdout_column"
            raise InputError(
                f"{option}={getattr(options, option)!r} leaves the {name} part with "
                f"{totals.sum():,} rows and fewer than two classes. Choose another split."
            )
    return [encoded.order[~is_held], encoded.order[is_held]]


def evaluate(
    exploratory: Dataset, evaluation: Dataset, tree: Tree, tests: Tests, alpha: float
) -> Holdout:
    """Test, on the evaluation rows, the rules that have p <= alpha on the exploratory ones."""
    explored = tests.at(np.flatnonzero(settle(np.exp(tests.log_p), alpha) <= alpha))
    nodes, which = np.unique(explored.nodes, return_inverse=True)
    closed = closures(exploratory.rows, exploratory.tidlists, tree, nodes)
    chains, ends = tree_of(sort_lists(closed, np.arange(len(exploratory.items), dtype=np.int32)))
    counts, ends = class_counts(evaluation.tidlists, chains, evaluation.totals), ends[which]
    coverage, hits = counts.sum(axis=1)[ends], counts[ends, explored.classes]
    evaluated = score_rules(ends, explored.classes, coverage, hits, evaluation.totals)
    return Holdout(evaluation, chains, evaluated, explored, tests.size)


def confirm(log_p: Array, is_same_direction: Array, method: str, alpha: float) -> Adjusted:
    """Correct new tests of known rules. One whose effect has turned round counts, and fails."""
    return adjust(np.where(is_same_direction, np.exp(log_p), 1.0), method, alpha)

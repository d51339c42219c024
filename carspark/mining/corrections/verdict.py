"""What a correction decided, with all that it takes to describe the rules."""

import math
from typing import NamedTuple

import numpy as np

from carspark.basics.arrays import Array
from carspark.mining.corrections.direct import Adjusted
from carspark.mining.corrections.holdout import Holdout
from carspark.mining.patterns.miner import Patterns
from carspark.mining.rows.dataset import Dataset
from carspark.statistic.family import Tests
from carspark.statistic.fisher import TIE
from carspark.statistic.stratified import Nulls

_FINE = 120  # steps of a tenth in log10 p


class Mined(NamedTuple):
    dataset: Dataset
    patterns: Patterns
    tested: Array  # the nodes that are tested
    tests: Tests
    nulls: Nulls | None  # for the permutations, unless Fisher's buffers serve
    shortened_to: int | None = None  # the length to which the automatic support cut the patterns


class Verdict(NamedTuple):
    mined: Mined
    adjusted: Adjusted  # for each of `tests`
    minima: Array | None = None  # each permutation's smallest p-value
    permuted: Array | None = None  # at each point of `p_grid`, a permutation's mean count
    holdout: Holdout | None = None

    @property
    def tests(self) -> Tests:
        """Return the tests that were corrected."""
        return self.holdout.tests if self.holdout else self.mined.tests

    @property
    def dataset(self) -> Dataset:
        """Return the rows on which the corrected tests were made."""
        return self.holdout.evaluation if self.holdout else self.mined.dataset

    @property
    def nodes(self) -> Array:
        """Return each corrected test's pattern in the mined tree."""
        return self.holdout.explored.nodes if self.holdout else self.mined.tests.nodes


def p_grid(log_p: Array) -> Array:
    """Return falling log10 p-values: finely spaced where chance can reach, and then coarsely."""
    fine = np.arange(0, -_FINE - 1, -1) / 10
    smallest = log_p.min(initial=0) / math.log(10)
    if smallest >= fine[-1]:
        return fine
    return np.append(fine, -np.geomspace(-fine[-1], -smallest * (1 - 1e-12), 41)[1:])


def count_on_grid(log_p: Array, grid: Array) -> Array:
    """Count the p-values that are at or below each point of their `p_grid`."""
    log10_p = (log_p - TIE) / math.log(10)
    steps = np.minimum(log10_p * -10, _FINE).astype(np.int64)
    fine = np.cumsum(np.bincount(steps, minlength=_FINE + 1)[::-1])[::-1]
    coarse = np.searchsorted(np.sort(log10_p[steps == _FINE]), grid[_FINE + 1 :], side="right")
    return np.append(fine, coarse)

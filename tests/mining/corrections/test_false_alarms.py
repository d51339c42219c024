"""The error rate on so many small noise tables that 5% can be told from 8%."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from scipy.stats import binom

from carspark.flows.compare import compare
from carspark.options import CORRECTIONS
from carspark.prepared.shards import plan
from carspark.study.designs import DEPENDENCES

TABLES = 1200
#: A true rate of 5% lies outside these once in 100 at each end.
FEWEST, MOST = binom.ppf([0.01, 0.99], TABLES, 0.05)


def independent(random, seed):
    """In turn: two even classes, a rare one, and three. `near` nearly copies `a`."""
    shares = [(0.5, 0.5), (0.85, 0.15), (0.3, 0.3, 0.4)][seed % 3]
    a, b = random.integers(3, size=(2, 300))
    near = np.where(random.random(300) < 0.9, a, b)
    labels = random.choice(len(shares), 300, p=shares)
    return pa.table({"a": a, "near": near, "b": b, "x": random.normal(size=300), "class": labels})


def counts(random, seed):
    a, b, labels = np.indices((4, 4, 2)).reshape(3, -1)
    weights = random.poisson(30 * (1 + a) * (1 + 2 * labels))
    return pa.table({"a": a, "b": b, "class": labels, "n": weights})


def check_rates(make, corrections=("permutation-fwer",), **options):
    alarms = Counter()
    for seed in range(TABLES):
        table = make(np.random.default_rng(seed), seed)
        given = {"label": "class", "min_support": 0.05, "max_length": 2, "permutations": 199}
        for outcome in compare(
            table, corrections, seed=seed, threads=1, warn=False, **given, **options
        ):
            alarms[outcome.correction] += outcome.n_significant > 0
    assert {name: count for name, count in alarms.items() if count > MOST} == {}
    assert alarms["permutation-fwer"] >= FEWEST


def test_the_limit_tells_five_percent_from_eight():
    assert (FEWEST, MOST) == (43, 78)
    assert binom.sf(MOST, TABLES, 0.08) > 0.97


def test_permutations_on_independent_rows():
    check_rates(independent)


@pytest.mark.slow
def test_every_correction_on_independent_rows():
    check_rates(independent, [name for name in CORRECTIONS if name != "none"])


@pytest.mark.long
def test_shards():
    check_rates(independent, shard_rows=160)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["confounded", pytest.param("clustered", marks=pytest.mark.long)])
def test_dependent_rows_under_their_design(kind):
    recipe = DEPENDENCES[kind]
    corrections = ("permutation-fwer", "tarone", "holdout-fwer")
    check_rates(lambda random, _: recipe.table(random, 300, 0), corrections, **recipe.design)


@pytest.mark.long
def test_counted_rows(monkeypatch):
    monkeypatch.setattr(plan, "FEW_COPIES", 0)
    check_rates(counts, weights="n")

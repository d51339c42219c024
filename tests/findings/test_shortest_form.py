"""A fact is told once, in its fewest conditions."""

import numpy as np
import pandas as pd
import pytest
from finding_tools import columns_said, features, labelled, mine, overlap, said

SIZES = ["tiny", "small", "medium", "large", "huge"]


def wide(rows, seed):
    random = np.random.default_rng([seed, 2])
    return features(rows, seed).assign(
        web=random.choice(["dsl", "fibre"], rows),
        calls=np.where(random.random(rows) < 0.4, np.nan, random.poisson(3, rows)),
        size=pd.Categorical.from_codes(random.integers(5, size=rows), SIZES, ordered=True),
    )


CONDITIONS = {
    "income": lambda cells: cells > 27_300,
    "age": lambda cells: cells.between(33, 62),
    "score": lambda cells: cells <= -0.13,
    "plan": lambda cells: cells != "plus",
    "region": lambda cells: cells.isin(list("bdfi")),
    "web": lambda cells: cells == "fibre",
    "calls": lambda cells: cells.isna(),
    "size": lambda cells: cells >= "large",
}


def rows_of(table, columns):
    return np.all([CONDITIONS[name](table[name]) for name in columns], axis=0)


@pytest.mark.parametrize("sample", [100_000, 6000])
@pytest.mark.parametrize("background", [0, 0.02, 0.5])
def test_a_random_slice_is_one_finding(limit_sample, background, sample):
    limit_sample(sample)
    right = 0
    for seed in range(8):
        table = wide(8000, seed)
        columns = np.random.default_rng(seed).choice(list(CONDITIONS), 2 + seed % 2, replace=False)
        truth = rows_of(table, columns)
        result = mine(labelled(table, background + 0.45 * truth, seed), bins=2)
        right += columns_said(result) == [set(columns)] and overlap(result, table, truth) > 0.8
    assert right >= 7


@pytest.mark.parametrize("background", [0, 0.2])
def test_rules_of_which_any_one_is_enough_are_not_told_by_the_rows_that_meet_none(background):
    table, rules = wide(12_000, 0), [{"income"}, {"plan", "web"}]
    is_hot = np.any([rows_of(table, rule) for rule in rules], axis=0)
    found = columns_said(mine(labelled(table, background + 0.5 * is_hot), bins=2))
    assert sorted(found, key=len) == rules


def test_effects_that_add_up_stay_apart():
    table = wide(12_000, 1)
    odds = np.exp(-2 + rows_of(table, ["web"]) + rows_of(table, ["score"]))
    assert sorted(map(list, columns_said(mine(labelled(table, odds / (1 + odds)), bins=2)))) == [
        ["score"],
        ["web"],
    ]


def test_a_cut_between_two_round_ones_is_one_finding():
    table = features(30_000)[["income"]]
    assert len(said(mine(labelled(table, np.where(table["income"] <= 18_400, 0.5, 0.01))))) == 1


@pytest.mark.parametrize(
    ("hot", "name"),
    [(SIZES[3:], "size>=large"), (SIZES[:2], "size<=small"), (SIZES[1:3], "small<=size<=medium")],
)
def test_an_ordered_categorical_is_cut_along_its_order(hot, name):
    table = wide(3000, 0)
    is_hot = table["size"].isin(hot).to_numpy()
    result = mine(labelled(table, np.where(is_hot, 0.5, 0.1)), columns=["size", "plan"])
    assert said(result) == [[name]] and overlap(result, table, is_hot) == 1

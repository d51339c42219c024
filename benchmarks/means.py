"""Findings about a mean: their errors and power, their R², and their time."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

import carspark
from benchmarks import large_tables
from benchmarks.findings import matches
from benchmarks.findings_truth import TABLES, columns_of, on_all_cores
from benchmarks.measure import fastest, in_turn, show, warm
from benchmarks.truth_tables import features
from carspark.engines.session import spark_session

#: Each table's label, and the columns that only number its rows or restate the label.
PUBLIC = {
    "insurance": ("charges", []),
    "diamonds": ("price", []),
    "deliveries": ("time_to_delivery", []),
    "ames": ("Sale_Price", []),
    "concrete": ("compressive_strength", []),
    "Sacramento": ("price", []),
    "hotel_rates": ("avg_price_per_room", ["arrival_date"]),
    "car_prices": ("Price", []),
    "Wage": ("wage", ["logwage"]),
    "CPS1988": ("wage", []),
}
#: For each kind of table: its noise, whose mean is 1; its design; and its rows.
KINDS = {
    "lognormal, σ = 2": ("lognormal", "", 2000),
    "Pareto, nine tenths zero": ("pareto", "", 2000),
    "five tied values": ("tied", "", 1000),
    "normal, 200 rows": ("normal", "", 200),
    "normal, spread by `score`": ("spread", "", 1000),
    "skewed, spread by `score`": ("skewed spread", "", 1000),
    "exponential, `strata`": ("exponential", "strata", 1000),
    "exponential, matched pairs": ("exponential", "pairs", 1000),
    "exponential, `group`": ("exponential", "group", 1000),
    "exponential, `weights`": ("exponential", "weights", 1000),
}


def noise(random: np.random.Generator, kind: str, table: pd.DataFrame) -> np.ndarray:
    """Draw amounts whose mean is 1 in every row."""
    rows, is_wide = len(table), (table["score"] > 1).to_numpy()
    sigma = {"lognormal": 2, "skewed spread": np.where(is_wide, 1.2, 0.4)}.get(kind, 1)
    draws = {
        "pareto": lambda: (random.random(rows) < 0.1) * (random.pareto(1.5, rows) + 1) / 0.3,
        "tied": lambda: random.choice([0, 0.5, 1, 2, 5], rows, p=[0.4, 0.2, 0.2, 0.1, 0.1]),
        "normal": lambda: random.normal(1, 0.5, rows),
        "spread": lambda: random.normal(1, np.where(is_wide, 3, 0.5)),
        "exponential": lambda: random.exponential(1, rows),
    }
    return draws[kind]() if kind in draws else random.lognormal(-np.square(sigma) / 2, sigma, rows)


def generated(seed: int, kind: str, factor: float) -> tuple[pd.DataFrame, dict, np.ndarray]:
    """Return a table where `plan=basic` has `factor` times the mean, options, and true means."""
    shape, design, rows = KINDS[kind]
    random = np.random.default_rng([seed, rows])
    table = features(random, rows)
    if design == "weights":
        table = table.loc[table.index.repeat(random.integers(1, 6, rows))].reset_index(drop=True)
    table["truth"] = np.where(table["plan"] == "basic", factor, 1.0)
    if design in ("strata", "pairs"):  # which drive both the amount and two columns of noise
        site = random.integers(0, 5, rows) if design == "strata" else np.arange(rows) // 2
        table["site"], level = site, site % 5
        table["score"], table["spend"] = table["score"] + level, table["spend"] + 30 * level
        table["truth"] *= 1 + level / 4
    table["y"] = table["truth"] * noise(random, shape, table)
    if design == "group":
        table = table.loc[table.index.repeat(random.integers(1, 6, rows))].reset_index(names="who")
    if design == "weights":
        table = table.assign(y=table["y"].round(1))
        table = table.groupby(list(table), dropna=False).size().reset_index(name="n")
    named = {"strata": "site", "pairs": "site", "group": "who", "weights": "n"}
    options = {design.replace("pairs", "strata"): named[design]} if design else {}
    return table.drop(columns="truth"), options, table["truth"].to_numpy()


def judge(kind: str, seed: int) -> list[int]:
    """Tell if noise gives a finding; and beside an effect, a noise column, and the effect."""
    found = []
    for factor in (1, 2):
        table, options, truths = generated(seed, kind, factor)
        result = carspark.find(table, label="y", outcome="mean", seed=seed, threads=1, **options)
        found.append(set().union(*columns_of(result)))
    weights = table["n"] if "n" in table else np.ones(len(table))
    if "who" in table:
        weights = 1 / table.groupby("who")["who"].transform("size")
    means = [np.average(truths, weights=weights * own) for own in matches(result, table).T]
    low, high = (result.findings[f"mean_{end}"].to_numpy() for end in ("low", "high"))
    covered = sum((low <= means) & (means <= high))
    return [bool(found[0]), bool(found[1] - {"plan"}), "plan" in found[1], len(means), covered]


def errors(given: Namespace) -> None:
    rows = []
    for kind in KINDS:
        *found, findings, covered = on_all_cores(judge, [kind] * TABLES, range(TABLES)).sum(axis=0)
        rows.append([kind, *map(int, found), covered / max(findings, 1)])
    header = ["amounts", "noise alone", "a noise column", "`plan` found", "intervals that cover"]
    show(f"Of {TABLES:,} tables of each kind", header, rows)


def is_slice_first(seed: int) -> bool:
    """Plant 2.5 times the revenue in a slice of 60,000 rows, of which four in five are zero."""
    random = np.random.default_rng(seed)
    table = features(random, 60_000)
    is_in = (table["plan"] == "pro") & (table["age"] > 70)
    revenue = (random.random(len(table)) < 0.2) * random.lognormal(3, 1.2, len(table))
    table["revenue"] = (revenue * np.where(is_in, 2.5, 1)).round(2)
    result = carspark.find(table, label="revenue", threads=1)
    if columns_of(result)[:1] != [{"plan", "age"}]:
        return False
    first = matches(result, table)[:, 0]
    return (first & is_in).sum() / (first | is_in).sum() >= 0.8


def is_shift_shown(seed: int, kind: str) -> bool:
    """Plant the shift that a table of noise says that it would have shown, and look for it."""
    table, options, _ = generated(seed, kind, 1)
    table["tenth"] = np.random.default_rng(seed).choice(list("abcdefghij"), len(table))
    search = partial(carspark.find, label="y", outcome="mean", threads=1, **options)
    table["y"] += (table["tenth"] == "a") * search(table).search["detectable"]["shift"]
    return "tenth" in set().union(*columns_of(search(table)))


def planted(given: Namespace) -> None:
    rows = [["the slice is the first finding", int(on_all_cores(is_slice_first, range(100)).sum())]]
    for kind in [*list(KINDS)[:3], "exponential, matched pairs"]:
        shown = on_all_cores(is_shift_shown, range(100), [kind] * 100)
        rows.append([f"the least shift is found: {kind}", int(shown.sum())])
    show("Of 100 tables", ["what", "tables"], rows)


def public_tables(folder: Path) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    for name, (label, others) in PUBLIC.items():
        table = pd.read_csv(folder / f"{name}.csv").drop(columns="rownames", errors="ignore")
        yield name, table.drop(columns=[label, *others]), table[label]


def cross_validated(x: pd.DataFrame, y: pd.Series) -> np.ndarray:
    """Over three folds: the conditions, and the R² of findings, a tree and boosting."""
    typed, folds = x.astype(dict.fromkeys(x.select_dtypes(exclude="number"), "category")), []
    numbers = pd.get_dummies(typed, dtype=float).to_numpy()
    for train, test in KFold(3, shuffle=True, random_state=0).split(x):
        result = carspark.find(x.iloc[train], label=y.iloc[train])
        size = sum(map(len, result.findings["conditions"].to_pylist()))
        tree = DecisionTreeRegressor(max_leaf_nodes=max(size, 1) + 1, random_state=0)
        boosted = HistGradientBoostingRegressor(random_state=0, categorical_features="from_dtype")
        predictions = (
            result.predict(x.iloc[test])["prediction"],
            tree.fit(numbers[train], y.iloc[train]).predict(numbers[test]),
            boosted.fit(typed.iloc[train], y.iloc[train]).predict(typed.iloc[test]),
        )
        folds.append([size, *(r2_score(y.iloc[test], each) for each in predictions)])
    return np.mean(folds, axis=0)


def pysubgroup_seconds(x: pd.DataFrame, y: pd.Series) -> float | str:
    """Time its beam search for 12 subgroups of up to 4 conditions, if it is installed."""
    with suppress(ImportError):
        import pysubgroup as ps

        def search() -> None:
            table = x.astype(dict.fromkeys(x.select_dtypes(exclude="number"), object)).assign(y=y)
            space = ps.create_selectors(table, ignore=["y"])
            goal = ps.NumericTarget("y"), space, ps.StandardQFNumeric(0.5)
            ps.BeamSearch().execute(ps.SubgroupDiscoveryTask(table, *goal, 12, depth=4))

        return fastest(search, 1)[0]
    return ""


def accuracy(given: Namespace) -> None:
    rows = []
    for name, x, y in public_tables(given.data):
        seconds = warm(partial(carspark.find, x, label=y), 2)[0]
        rows.append([name, len(x), *cross_validated(x, y), seconds, pysubgroup_seconds(x, y)])
    rows.append(["mean", "", *np.mean([row[2:6] for row in rows], axis=0), "", ""])
    header = ["table", "rows", "conditions", "findings", "tree", "boosting", "s", "pysubgroup, s"]
    show("R² over three folds", header, rows)


def speed(given: Namespace) -> None:
    """Time a mean against a class on 20 million rows of `lake`, which has both."""
    path = large_tables.lake(given.scratch, 20_000_000, with_revenue=True)
    of_class = partial(carspark.find, path, label="class", exclude="revenue")
    of_mean = partial(carspark.find, path, label="revenue", exclude="class")
    rows, local = [["in-process", *in_turn(of_class, of_mean, rounds=3)]], of_mean()
    with spark_session("local[2]") as spark:
        jobs = (partial(job, spark=spark) for job in (of_class, of_mean))
        rows.append(["Spark", *in_turn(*jobs, rounds=2)])
        there = of_mean(spark=spark)
    assert len(local.findings) and (there.findings, there.model) == (local.findings, local.model)
    rows = [[*row, row[2] / row[1]] for row in rows]
    show("20 million rows", ["engine", "a class, s", "a mean, s", "ratio"], rows)

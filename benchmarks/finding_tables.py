"""The tables on which findings are judged: public ones, and generated ones with a known truth."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

#: The label of each table in the folder of public tables. The search was tuned on these.
LABELS = {
    **dict.fromkeys(["adult", "german", "hypo", "mushroom", "nursery"], "class"),
    "titanic": "Survived",
    "telco": "Churn",
}


def folder_tables(folder: Path) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """Each one's name, features and labels."""
    for name, label in LABELS.items():
        table = pd.read_csv(folder / f"{name}.csv", keep_default_na=False, na_values=["", " ", "?"])
        table = table[table.groupby(label)[label].transform("size") >= 3]  # one for each fold
        table = table.drop(columns="customerID", errors="ignore")
        yield name, table.drop(columns=label), table[label]
    table = pd.read_csv(folder / "insurance.csv")
    yield "insurance", table.drop(columns="charges"), table["charges"] > 30_000
    table = pd.read_csv(folder / "berkeley.csv")
    table = table.loc[table.index.repeat(table["Freq"])]
    yield "berkeley", table[["Gender", "Dept"]], table["Admit"]
    table = pd.Series((folder / "groceries.csv").read_text().splitlines()).str.get_dummies(",")
    yield "groceries", table.drop(columns="whole milk").copy(), table["whole milk"]


def bundled_tables() -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    """Tables that come with scikit-learn and statsmodels. Nothing was tuned on these."""
    from sklearn import datasets
    from statsmodels.datasets import anes96, fair, modechoice, randhie

    for name in ("breast_cancer", "wine", "iris", "digits"):
        yield name, *getattr(datasets, f"load_{name}")(return_X_y=True, as_frame=True)
    features, progress = datasets.load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    yield "diabetes", features, progress > progress.median()
    for module, label in ((anes96, "vote"), (fair, "affairs"), (randhie, "mdvis")):
        table = module.load_pandas().data
        yield module.__name__.split(".")[-1], table.drop(columns=label), table[label] > 0
    table = modechoice.load_pandas().data
    yield "modechoice", table.drop(columns=["individual", "choice"]), table["choice"] > 0


def features(random: np.random.Generator, rows: int) -> pd.DataFrame:
    """Independent columns: skewed and plain numbers, and text of few values and of many."""
    ranks = 1 / np.arange(1, 41)
    return pd.DataFrame(
        {
            "income": random.lognormal(10, 1, rows).round(),
            "age": random.integers(18, 90, rows),
            "score": random.normal(0, 1, rows),
            "visits": np.where(random.random(rows) < 0.1, np.nan, random.poisson(3, rows)),
            "spend": random.exponential(50, rows).round(2),
            "plan": random.choice(["basic", "plus", "pro"], rows),
            "region": random.choice(list("abcdefghijkl"), rows),
            "city": random.choice([f"c{i}" for i in range(40)], rows, p=ranks / ranks.sum()),
        }
    )


def planted(seed: int, rows: int = 60_000) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """A table with three rules at cuts that are not round, and the rows of each.

    They are a threshold in a tail, a range with a value, and a set of values with a threshold.
    """
    random = np.random.default_rng(seed)
    table, youngest = features(random, rows), random.integers(25, 55)
    regions = random.choice(list("abcdefghijkl"), 4, replace=False)
    truths = [
        table["income"] > table["income"].quantile(random.uniform(0.95, 0.98)),
        table["age"].between(youngest, youngest + 15) & (table["plan"] == "pro"),
        table["region"].isin(regions) & (table["score"] > random.uniform(0.2, 0.9)),
    ]
    rates = np.max([np.where(t, r, 0.1) for t, r in zip(truths, (0.5, 0.35, 0.35), strict=True)], 0)
    table["class"] = np.where(random.random(rows) < rates, "yes", "no")
    return table, [truth.to_numpy() for truth in truths]


def noise(seed: int, design: str, rows: int = 600) -> tuple[pd.DataFrame, dict[str, str]]:
    """A table with a rare class and no true rule under a design, and the options that name it."""
    random = np.random.default_rng(seed)
    table, rates = features(random, rows), np.full(rows, 0.08)
    if design == "strata":  # which drive both the class and two columns
        table["site"] = site = random.integers(0, 5, rows)
        table["score"], table["age"], rates = (
            table["score"] + site,
            table["age"] + 9 * site,
            site / 20,
        )
    table["class"] = np.where(random.random(rows) < rates, "yes", "no")
    if design == "group":  # whose rows share the class and most columns
        table = table.loc[table.index.repeat(random.integers(1, 6, rows))].reset_index(names="who")
        table["score"] += random.normal(0, 0.1, len(table))
    if design == "weights":  # which count independent cases, each with a class of its own
        cases = table.loc[table.index.repeat(random.integers(1, 6, rows))]
        cases = cases.assign(**{"class": np.where(random.random(len(cases)) < 0.08, "yes", "no")})
        table = cases.groupby(list(cases), dropna=False).size().reset_index(name="n")
    columns = {"strata": "site", "group": "who", "weights": "n"}
    return table, {design: columns[design]} if design in columns else {}

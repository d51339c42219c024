"""The public tables on which findings are judged."""

from collections.abc import Iterator
from pathlib import Path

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

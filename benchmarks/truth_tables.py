"""Generated tables whose true findings are known."""

from typing import NamedTuple

import numpy as np
import pandas as pd

#: The columns that have an effect in `with_effects`. All others are noise.
REAL = {"plan", "age"}


def features(random: np.random.Generator, rows: int) -> pd.DataFrame:
    """Make independent columns: skewed and plain numbers, and text of few values and of many."""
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


def drawn_classes(random: np.random.Generator, rates: np.ndarray) -> np.ndarray:
    return np.where(random.random(len(rates)) < rates, "yes", "no")


class Designed(NamedTuple):
    """A table, the options that name its design, and each row's true rate."""

    table: pd.DataFrame
    options: dict[str, object]
    rates: np.ndarray


def with_effects(seed: int, rows: int, design: str, base: float, effect: float) -> Designed:
    """Make a table in which `plan=basic` adds `effect` to the rate, and `age>70` half as much."""
    random = np.random.default_rng([seed, rows])
    table = features(random, rows)
    rates = base + effect * ((table["plan"] == "basic") + (table["age"] > 70) / 2).to_numpy()
    if design == "strata":  # which drive both the class and two columns of noise
        table["site"] = site = random.integers(0, 5, rows)
        table["score"], table["spend"] = table["score"] + site, table["spend"] + 30 * site
        rates = rates + site / 20
    table["class"], table["rate"] = drawn_classes(random, rates), rates
    if design == "group":  # whose rows share the class and most columns
        table = table.loc[table.index.repeat(random.integers(1, 6, rows))].reset_index(names="who")
        table["score"] += random.normal(0, 0.1, len(table))
    if design == "weights":  # which count independent cases, each with a class of its own
        cases = table.loc[table.index.repeat(random.integers(1, 6, rows))]
        cases = cases.assign(**{"class": drawn_classes(random, cases["rate"].to_numpy())})
        table = cases.groupby(list(cases), dropna=False).size().reset_index(name="n")
    options = {
        "strata": {"strata": "site"},
        "group": {"group": "who"},
        "weights": {"weights": "n"},
        "holdout": {"correction": "holdout-fwer"},
    }
    return Designed(table.drop(columns="rate"), options.get(design, {}), table["rate"].to_numpy())


def mixed_columns(random: np.random.Generator, rows: int) -> pd.DataFrame:
    """Make twelve independent columns, which allow every kind of condition."""
    table = features(random, rows).drop(columns="city")
    table["visits"] = table["visits"].where(random.random(rows) > 0.2)
    table["web"] = random.choice(["dsl", "fibre"], rows)
    table["pay"] = random.choice(["card", "cash", "cheque", "debit"], rows)
    table["size"] = pd.Categorical.from_codes(
        random.integers(0, 5, rows), ["XS", "S", "M", "L", "XL"], ordered=True
    )
    table["is_new"] = random.random(rows) < 0.4
    shelf = np.array(["tea", "jam", "egg", "ham"])
    baskets = [",".join(shelf[bits >> np.arange(4) & 1 > 0]) for bits in range(16)]
    table["items"] = np.array(baskets)[(random.random((rows, 4)) < 0.35) @ (1 << np.arange(4))]
    return table


def random_condition(random: np.random.Generator, cells: pd.Series) -> tuple[str, pd.Series]:
    """Draw a condition that a quarter to three quarters of a column's cells meet."""
    if cells.name == "items":
        item = random.choice(["tea", "jam", "egg", "ham"])
        return f"items={item}", cells.str.contains(item)
    if cells.name == "visits":
        return "visits is missing", cells.isna()
    if cells.name == "size":
        least = random.choice(["M", "L"])
        return f"size>={least}", cells >= least
    if cells.name == "region":
        words = sorted(random.choice(cells.unique(), random.integers(3, 6), replace=False))
        return f"region in {','.join(words)}", cells.isin(words)
    if cells.nunique() <= 4:
        word = random.choice(sorted(cells.unique()))
        is_turned = cells.nunique() > 2 and random.random() < 0.3
        return f"{cells.name}{'!' * is_turned}={word}", (cells == word) != is_turned
    share, kind = random.uniform(0.3, 0.5), random.integers(3)
    start = (0, 1 - share, random.uniform(0.2, 0.8 - share))[kind]
    low, high = cells.quantile([start, start + share])
    return f"{low:.3g}<={cells.name}<={high:.3g}", cells.between(low, high)


class Planted(NamedTuple):
    """A table, and the conditions, columns and rows of each rule in it."""

    table: pd.DataFrame
    names: list[list[str]]
    columns: list[set[str]]
    rows: list[np.ndarray]
    background: float


def with_rules(seed: int, rows: int, lengths: list[int], effect: float = 0.45) -> Planted:
    """Plant random rules of these lengths, on distinct columns, over a background up to a half."""
    random = np.random.default_rng([seed, rows, *lengths])
    table, background = mixed_columns(random, rows), random.choice([0, 0.01, 0.1, 0.3, 0.5])
    parts = np.split(random.permutation(list(table))[: sum(lengths)], np.cumsum(lengths)[:-1])
    rules = [[random_condition(random, table[name]) for name in part] for part in parts]
    truths = [np.all([met for _, met in rule], axis=0) for rule in rules]
    table["class"] = drawn_classes(random, background + effect * np.any(truths, axis=0))
    names = [[name for name, _ in rule] for rule in rules]
    return Planted(table, names, list(map(set, parts)), truths, background)

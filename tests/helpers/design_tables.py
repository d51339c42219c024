"""Generated tables, and the stratified test written plainly. Nothing here imports carspark."""

import numpy as np
import pyarrow as pa
from scipy.special import logsumexp
from scipy.stats import hypergeom

#: What neither the shuffles nor the choice of key rules have a say in.
FIXED = ["rule_id", "antecedent", "consequent", "count", "antecedent_count"]


def stratified_table(n_rows, n_strata, shares=(0.5, 0.5), effect=0.0, seed=0):
    """Columns a, b and c lean with the stratum s, as does the class. `effect` is that of a=x0."""
    random = np.random.default_rng(seed)
    strata = random.integers(n_strata, size=n_rows)
    leaning = random.integers(3, size=(3, n_strata))[:, strata]
    cells = np.where(
        random.random((3, n_rows)) < 0.3, leaning, random.integers(3, size=(3, n_rows))
    )
    odds = np.array(shares) * np.exp(random.normal(0, 0.5, (n_strata, len(shares))))[strata]
    odds[:, 0] *= np.exp(effect * (cells[0] == 0))
    labels = (odds.cumsum(axis=1) < random.random((n_rows, 1)) * odds.sum(axis=1)[:, None]).sum(
        axis=1
    )
    columns = {
        name: np.char.add("x", own.astype(str)) for name, own in zip("abc", cells, strict=True)
    }
    named = {
        "s": np.char.add("s", strata.astype(str)),
        "class": np.char.add("c", labels.astype(str)),
    }
    return pa.table(columns | named)


def counted(table):
    """The table as GROUP BY gives it, with the counts in n."""
    grouped = table.group_by(table.column_names, use_threads=False).aggregate([([], "count_all")])
    return grouped.rename_columns(["n" if c == "count_all" else c for c in grouped.column_names])


def fourfold_tables(table, rule):
    """int[strata, 2, 2]: by whether a row matches the rule, and whether it has its class."""
    matches = np.ones(len(table), bool)
    for condition in rule["conditions"]:
        matches &= table[condition["column"]].to_numpy() == condition["value"]
    strata = np.unique(table["s"].to_numpy(), return_inverse=True)[1]
    tables = np.zeros((strata.max() + 1, 2, 2), int)
    np.add.at(
        tables, (strata, 1 - matches, 1 - (table["class"].to_numpy() == rule["consequent"])), 1
    )
    return tables


def log_chances(tables):
    """The log chance of each sum of the strata's first cells, from 0 up."""
    total = np.zeros(1)
    for table in tables:
        n, k, m = table.sum(), table[:, 0].sum(), table[0].sum()
        own = hypergeom.logpmf(np.arange(min(k, m) + 1), n, k, m)
        terms = np.full((len(own), len(total) + len(own) - 1), -np.inf)
        for shift, chance in enumerate(own):
            terms[shift, shift : shift + len(total)] = total + chance
        total = logsumexp(terms, axis=0)
    return total


def exact_log_p(tables):
    chances = log_chances(tables)
    return min(0, logsumexp(chances[chances <= chances[tables[:, 0, 0].sum()] + 1e-9]))


def same_tests(one, other):
    """Whether two results hold the same rules, counts and p-values."""
    a, b = (result.rules.sort_by("rule_id") for result in (one, other))
    return a.select(FIXED).equals(b.select(FIXED)) and np.allclose(a["log10_p"], b["log10_p"], 1e-9)

"""Generated tables with known rules, and what a finding says of a table's rows."""

import numpy as np
import pandas as pd

import carspark


def features(rows, seed=0):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "income": random.lognormal(10, 1, rows).round(),
            "age": random.integers(18, 90, rows),
            "score": random.normal(0, 1, rows),
            "plan": random.choice(["basic", "plus", "pro"], rows),
            "region": random.choice(list("abcdefghij"), rows),
        }
    )


def labelled(table, rates, seed=0):
    draws = np.random.default_rng([seed, 1]).random(len(table))
    return table.assign(y=np.where(draws < rates, "yes", "no"))


def planted(rows, seed=0):
    """A threshold in a tail, a range with a value, and a set with a threshold; and their rows."""
    table = features(rows, seed)
    truths = [
        table["income"] > 137_400,
        table["age"].between(33, 47) & (table["plan"] == "pro"),
        table["region"].isin(list("bdi")) & (table["score"] > 0.43),
    ]
    return labelled(table, np.where(np.any(truths, axis=0), 0.5, 0.1), seed), truths


def mine(table, **options):
    return carspark.mine(table, **{"label": "y", "correction": "bonferroni", **options})


def said(result):
    return result.findings["antecedent"].to_pylist()


def columns_said(result):
    return [{c["column"] for c in own} for own in result.findings["conditions"].to_pylist()]


def matches(result, table):
    """bool[findings, rows], by `apply`."""
    tags = [set(own) for own in result.apply(table, rules="findings")["rule_ids"]]
    return np.array([[i in own for own in tags] for i in result.findings["rule_id"].to_pylist()])


def overlap(result, table, truth):
    """The best Jaccard overlap of a finding with some rows."""
    return max((own & truth).sum() / (own | truth).sum() for own in matches(result, table))


def assert_same(result, other):
    assert result.findings.num_rows and result.findings.equals(other.findings)
    assert (result.model, result.search) == (other.model, other.search)

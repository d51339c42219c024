"""Small tables, and ways to see the items that `carspark.mine` makes of them."""

from itertools import cycle, islice

import pyarrow as pa

import carspark


def table(**columns):
    """Columns of one length, with a label `y` that has nothing to do with them."""
    rows = len(next(iter(columns.values())))
    return pa.table({"y": list(islice(cycle("aabbbab"), rows))} | columns)


def mined(data, **options):
    """Every rule of one item."""
    usual = {"label": "y", "correction": "none", "keep": "all", "min_support": 1, "max_length": 1}
    return carspark.mine(data, **usual | options)


def items(result):
    """The rows of each item: those of the broadest rule that has it."""
    rows = {}
    for rule in result.rules.select(["antecedent", "antecedent_count"]).to_pylist():
        for item in rule["antecedent"]:
            rows[item] = max(rows.get(item, 0), rule["antecedent_count"])
    return rows


def items_of(cells, **options):
    return items(mined(table(x=cells), **options))


def column(result, name="x"):
    return next(entry for entry in result.columns if entry["name"] == name)

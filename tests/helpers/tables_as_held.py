"""Seeded tables with every kind of column, in each form in which people hold one."""

import csv
import json
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

ROWS = 240
IN_MEMORY = ("arrow", "pandas", "polars")
FILES = ("csv", "european csv", "zip", "parquet", "feather", "jsonl", "xlsx")
_DAYS = [date(2024, month, day) for month in (1, 2, 3, 4) for day in (2, 3, 5)]
_PRODUCTS = ["tea", "it's", "a\\b", "7", "whole milk"]
#: Each way to make classes of a label, as options of `mine`.
_TARGETS = [
    {"label": "outcome"},
    {"label": "outcome", "target": "up"},
    {"label": "amount", "target": ">1100.5"},
    {"label": "listed", "target": "tea"},
    {"label": "paid"},
]


def drawn_table(seed):
    """A table, and options that make a rule of nearly each of its items and pairs."""
    random = np.random.default_rng(seed)

    def column(values):
        drawn = [values[i] for i in random.integers(len(values), size=ROWS)]
        return [None if random.random() < 0.05 else value for value in drawn]

    def baskets():
        return [[name for name in _PRODUCTS if random.random() < 0.4] for _ in range(ROWS)]

    yes, no = [("yes", "no"), ("True", "False"), ("Y", "N")][random.integers(3)]
    columns = {
        "outcome": column(["up", "down", "Up"]),
        "word": column(["o'clock", "b\\", "${x}", "-", "größe"]),
        "twins": column(["yes"] * 5 + ["no"] * 5 + ["Yes", "1"]),
        "code": column(["7"] * 5 + ["007", "7.0", "x"]),
        "paid": column([True, False]),
        "member": column([yes, no]),
        "visits": column([0, 1, 2, -999]),
        "amount": column([step * 100.25 for step in range(20)]),
        "day": column(_DAYS),
        "seen": column([datetime(2024, 3, 10) + timedelta(hours=step) for step in range(15)]),
        "listed": ["; ".join(basket) for basket in baskets()],
        "bought": baskets(),
    }
    options = {
        **_TARGETS[seed % len(_TARGETS)],
        "baskets": ["listed"],
        "na_values": {"visits": ["-999"], "word": ["-"]},
        "missing": ("item", "skip")[random.integers(2)],
        "flags": ("both", "present")[random.integers(2)],
        "min_support": 6,
        "max_length": 2,
        "correction": "none",
        "alpha": 0.3,
    }
    return pa.table(columns), options


def held_as(form, table, options, folder):
    """The table in that form, and the options with which to mine it."""
    if form == "polars":
        import polars

        return polars.from_arrow(table), options
    if form in IN_MEMORY:
        return (table.to_pandas() if form == "pandas" else table), options
    path = folder / f"table.{form.split()[-1]}"
    if form == "jsonl":
        path.write_text("".join(json.dumps(row, default=str) + "\n" for row in table.to_pylist()))
    elif form in ("parquet", "feather"):
        (pq.write_table if form == "parquet" else pyarrow.feather.write_feather)(table, path)
    elif form == "xlsx":
        frame = table.to_pandas()
        frame.assign(bought=frame["bought"].map("|".join)).to_excel(path, index=False)
        options = options | {"baskets": ["listed", "bought"]}
    elif form == "zip":
        inner, options = held_as("csv", table, options, folder)
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(inner, "table.csv")
    else:
        is_european = form != "csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter=";" if is_european else ",")
            writer.writerow(table.column_names)
            for row in table.to_pylist():
                writer.writerow(_european(cell) if is_european else cell for cell in row.values())
        options = options | {"baskets": ["listed", "bought"]}
        options |= {"dates": "day-first"} if is_european else {}
    return str(path), options


def _european(cell):
    if isinstance(cell, float):
        return f"{cell:,.2f} €".translate(str.maketrans(",.", ".,"))
    if isinstance(cell, date):
        return cell.strftime("%d/%m/%Y %I:%M %p" if isinstance(cell, datetime) else "%d/%m/%Y")
    return cell

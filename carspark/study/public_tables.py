"""Repeat the paper's experiments on four public tables, binned by MDL as it binned them."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from carspark.basics.errors import InputError
from carspark.flows.compare import Corrected, compare
from carspark.flows.mine import mine
from carspark.statistic.fisher import TIE
from carspark.study.replicates import Row
from carspark.study.trials import HOLDOUTS, WHOLE

#: The supports to try on each table. Its p-values are shown at the first.
SUPPORTS = {
    "adult": (500, 1000, 2000, 3000),
    "german": (60, 20, 40, 80),
    "hypo": (2000, 1800, 2200, 2400),
    "mushroom": (200, 400, 800, 1200),
}
_P_EDGES = (1, 0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 0)
_CONFIDENCE_EDGES = (0.75, 0.85, 0.9, 0.95)


def locate(folder: str | None) -> dict[str, Path]:
    """Return the path of each public table."""
    paths = {name: Path(folder or "").expanduser() / f"{name}.csv" for name in SUPPORTS}
    if missing := [path.name for path in paths.values() if folder is None or not path.is_file()]:
        raise InputError(
            f"public_tables must be a folder with {', '.join(missing)}, not {folder!r}. "
            "docs/study.md says where these tables come from."
        )
    return paths


def public_results(paths: dict[str, Path], **options: Any) -> dict[str, list[Row]]:
    """Return the figures behind Figures 14 and 16, Figure 15 and Table 4."""
    counts, shares, german = [], [], []
    for name, path in paths.items():
        table = _binned(path)
        for support in sorted(SUPPORTS[name]):
            counts += [
                {
                    "table": name,
                    "min_support": support,
                    "method": ("random-" if o.correction in HOLDOUTS else "") + o.correction,
                    "tests": o.n_tests,
                    "significant": o.n_significant,
                    "cut_off": o.threshold,
                }
                for o in _compare(table, WHOLE + HOLDOUTS, support, **options)
            ]
        rules = _compare(table, ["none"], SUPPORTS[name][0], keep="all")[0].rules()
        log10_p = rules["log10_p"].to_numpy()
        shares += [
            {"table": name, "p_value": 10.0**power, "share": float(np.mean(log10_p <= power))}
            for power in range(-12, 1)
        ]
        if name == "german":
            german = _by_p_value_and_confidence(rules)
    return {"public": counts, "public-p-values": shares, "table-4": german}


def _binned(path: Path) -> pa.Table:
    """Read a table and bin it on all its rows, so that a holdout has the same items.

    That is the paper's way, and it lets the evaluation rows' labels leak into the bins.
    """
    read = mine(
        path, label="class", discretize="mdl", correction="none", max_length=1, max_findings=0
    )
    table = csv.read_csv(path, convert_options=csv.ConvertOptions(null_values=["?", ""]))
    columns = {}
    for column, cells in zip(read.columns, table.columns, strict=True):
        if column["read_as"] != "number":
            columns[column["name"]] = cells
        elif column["cuts"]:
            numbers = cells.cast(pa.float64()).to_numpy()
            bins = np.searchsorted(column["cuts"], numbers)
            columns[column["name"]] = pa.array(bins, mask=np.isnan(numbers))
    return pa.table(columns)


def _compare(
    table: pa.Table, corrections: Sequence[str], support: int, **options: Any
) -> list[Corrected]:
    return compare(
        table, corrections, label="class", min_support=support, discretize="none", **options
    )


def _by_p_value_and_confidence(rules: pa.Table) -> list[Row]:
    good = rules["consequent"].to_numpy() == "good"
    p = 10 ** rules["log10_p"].to_numpy() / (1 + TIE)
    band = np.digitize(rules["confidence"].to_numpy(), _CONFIDENCE_EDGES)
    rows = []
    for upper, lower in pairwise(_P_EDGES):
        counts = np.bincount(band[good & (lower < p) & (p <= upper)], minlength=5)[1:].tolist()
        names = [f"confidence_from_{edge}" for edge in _CONFIDENCE_EDGES]
        rows.append({"p_above": lower, "p_up_to": upper, **dict(zip(names, counts, strict=True))})
    return rows

"""Findings on generated tables: whether they say the truth, and only that, in the fewest words."""

import multiprocessing
from argparse import Namespace
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import carspark
from benchmarks import truth_tables
from benchmarks.findings import matches
from benchmarks.measure import quiet, show

TABLES = 1000
#: For each kind of table: its rows, its design, its base rate, and the effect of `plan=basic`.
KINDS = {
    "200 rows": (200, "", 0.15, 0.4),
    "1,000 rows": (1000, "", 0.15, 0.2),
    "20,000 rows": (20_000, "", 0.15, 0.06),
    "5,000 rows, a class of 2%": (5000, "", 0.008, 0.03),
    "1,000 rows, `strata`": (1000, "strata", 0.1, 0.2),
    "1,000 groups": (1000, "group", 0.15, 0.2),
    "3,000 cases, `weights`": (1000, "weights", 0.15, 0.12),
    "2,000 rows, a holdout": (2000, "holdout", 0.15, 0.2),
    "600 rows of noise alone": (600, "", 0.08, 0),
}


def findings_of(table: pd.DataFrame, **options: object) -> carspark.Result:
    """Only `mine` has a holdout. Without one, it gives the findings that `find` gives."""
    flow = carspark.mine if "correction" in options else carspark.find
    return flow(table, label="class", threads=1, **options)


def columns_of(result: carspark.Result) -> list[set[str]]:
    return [{c["column"] for c in own} for own in result.findings["conditions"].to_pylist()]


def on_all_cores(function: Callable, *arguments: Iterable) -> np.ndarray:
    with ProcessPoolExecutor(None, multiprocessing.get_context("spawn"), quiet) as pool:
        return np.array(list(pool.map(function, *arguments, chunksize=10)))


def judge_effects(kind: str, seed: int) -> list[int]:
    """Tell if a table has an idle condition, and its effect; count findings and true intervals."""
    table, options, rates = truth_tables.with_effects(seed, *KINDS[kind])
    result = findings_of(table, seed=seed, target="yes", **options)
    used = set().union(*columns_of(result))
    weights = table["n"] if "n" in table else np.ones(len(table))
    if "who" in table:
        weights = 1 / table.groupby("who")["who"].transform("size")
    truths = [np.average(rates, weights=weights * own) for own in matches(result, table).T]
    low, high = (result.findings[f"confidence_{end}"].to_numpy() for end in ("low", "high"))
    real = truth_tables.REAL if KINDS[kind][-1] else set()
    return [bool(used - real), "plan" in used, len(truths), sum((low <= truths) & (truths <= high))]


def errors(given: Namespace) -> None:
    rows = []
    for kind in KINDS:
        found = on_all_cores(judge_effects, [kind] * TABLES, range(TABLES))
        idle, power, findings, covered = found.sum(axis=0).tolist()
        rows.append([kind, idle, power, findings, covered / max(findings, 1)])
    header = ["tables", "a noise column", "`plan` found", "findings", "intervals that cover"]
    show(f"Of {TABLES:,} tables of each kind", header, rows)


def judge_rules(seed: int, rows: int, lengths: list[int]) -> list[bool]:
    """Tell if the findings are the planted rules, are no longer, and name no other column."""
    planted = truth_tables.with_rules(seed, rows, lengths)
    result = findings_of(planted.table, baskets=["items"])
    said, found = columns_of(result), matches(result, planted.table).T
    # A lone condition may be told by its other side.
    found = [*found, *(~own for own, columns in zip(found, said, strict=True) if len(columns) == 1)]
    overlaps = [
        max(((f & t).sum() / (f | t).sum() for f in found), default=0) for t in planted.rows
    ]
    is_same = sorted(map(sorted, said)) == sorted(map(sorted, planted.columns))
    return [
        is_same and min(overlaps) >= 0.8,
        sum(map(len, said)) <= sum(lengths),
        set().union(*said) <= set().union(*planted.columns),
    ]


def planted(given: Namespace) -> None:
    random, rows = np.random.default_rng(0), []
    for size, n_rules in ((5000, 1), (50_000, 1), (400_000, 1), (20_000, 2), (20_000, 3)):
        seeds = range(1000, 1100 if size > 50_000 else 1200)
        lengths = [random.integers(1 + (n_rules == 1), 4, n_rules).tolist() for _ in seeds]
        found = on_all_cores(judge_rules, seeds, [size] * len(seeds), lengths)
        rows.append([size, n_rules, len(seeds), *found.sum(axis=0).tolist()])
    header = ["rows", "rules", "tables", "just those rules", "no longer", "no other column"]
    show("Planted rules", header, rows)


def is_detected(seed: int, rows: int, kind: str, options: dict[str, object]) -> bool:
    """Plant the effect that a table of noise says that it would have shown, and look for it."""
    random = np.random.default_rng(seed)
    table = truth_tables.features(random, rows).assign(pair=np.arange(rows) // 2)
    table["tenth"] = random.choice(list("abcdefghij"), rows)
    options = options | ({} if "strata" in options else {"exclude": ["pair"]})
    table["class"] = truth_tables.drawn_classes(random, np.full(rows, 0.2))
    least = findings_of(table, **options).search["detectable"]
    is_met = table[kind] == "a" if kind == "tenth" else table[kind] > table[kind].quantile(0.9)
    rates = np.where(is_met, least["rate"], (least["base_rate"] - least["rate"] / 10) / 0.9)
    table["class"] = truth_tables.drawn_classes(random, rates)
    return kind in set().union(*columns_of(findings_of(table, **options)))


def detectable(given: Namespace) -> None:
    designs = {
        "2,000 rows": (2000, {}),
        "1,000 matched pairs": (2000, {"strata": "pair"}),
        "2,000 rows, a holdout": (2000, {"correction": "holdout-fwer"}),
    }
    rows = [
        [name]
        + [
            int(
                on_all_cores(is_detected, range(100), *([x] * 100 for x in (size, kind, own))).sum()
            )
            for kind in ("tenth", "income")
        ]
        for name, (size, own) in designs.items()
    ]
    show("Of 100 tables, those that show the effect named", ["tables", "value", "threshold"], rows)

"""Results with chosen figures, for cases that are hard to reach by mining."""

from dataclasses import replace

import pyarrow as pa

from carspark.conditions.condition import Condition
from carspark.conditions.schema import FINDINGS, RULES
from carspark.results.result import Result

OPTIONS = {
    "label": "churn",
    "correction": "bonferroni",
    "alpha": 0.05,
    "permutations": 1000,
    "seed": 0,
    "discretize": "quantile",
    "missing": "skip",
    "target": None,
    "min_confidence": 0.0,
    "keep": "significant",
}


def made_rule(number, **changes):
    """A significant rule, the weaker the higher its number. Rule 0 explains the others."""
    items = changes.get("shortest", [f"plan=p{number}"])
    rule = {
        "rule_id": f"r{number}",
        "shortest": items,
        "antecedent": [*items, "implied=yes"],
        "consequent": "yes",
        "confidence": 0.6,
        "confidence_low": 0.531,
        "confidence_high": 0.665,
        "base_rate": 0.25,
        "lift": 2.4,
        "support": 0.12,
        "count": 120,
        "antecedent_count": 200,
        "odds_ratio": float("inf"),
        "p_value": 0.0,
        "log10_p": -6 - 1288 / (number + 1),
        "p_adjusted": 0.0,
        "significant": True,
        "conditions": [{"kind": "equals"}] * (len(items) + 1),
        "sql": " AND ".join([f"`plan` = 'p{number}'"] * len(items) + ["`implied` = 'yes'"]),
        "key_rank": None if number else 1,
        "explained_by": "r0" if number else None,
    }
    return rule | changes


def made_key_rules(count):
    return [made_rule(n, key_rank=n + 1, explained_by=None) for n in range(count)]


def made_result(rules, options=(), **changes):
    passed = sum(rule["significant"] for rule in rules)
    column = {"name": "plan", "read_as": "text", "items": 3, "missing": 0, "cuts": [], "note": ""}
    fields = {
        "rules": pa.Table.from_pylist(rules, schema=RULES),
        "n_rows": 1000,
        "n_patterns": 20_000,
        "n_tests": 20_000,
        "n_uncorrected": passed + 900,
        "n_significant": passed,
        "min_support": 10,
        "threshold": 2.5e-6,
        "class_totals": {"no": 750, "yes": 250},
        "columns": [column],
        "warnings": [],
        "options": OPTIONS | dict(options),
        "holdout": None,
        "p_values": {
            "log10_p": [0, -2, -4, -6],
            "observed": [20_000, passed + 200, passed + 2, passed],
            "permuted": None,
        },
        "null_minima": [],
        "stage_seconds": {"mine": 0.5},
        "source": "tables/customers.csv",
        "engine": "local",
        "run_id": "0123abcd",
        "run_time": "2026-01-02T03:04:05+00:00",
        "version": "1.0",
    }
    return Result(**fields | changes)


def made_finding(number, *conditions, **changes):
    """A finding with these conditions, each the fields of a `Condition`."""
    fields = [Condition(*one)._asdict() for one in conditions or [("plan", "equals", "basic")]]
    return made_rule(number, rule_id=f"f{number}", conditions=fields, p_adjusted=3e-9) | changes


def made_slope(number, column, **changes):
    """A step from 10% to 60% at 30, for a range of finding `number`."""
    counts = {"cuts": [10, 20, 30, 40], "rows": [100] * 5, "hits": [10, 10, 10, 60, 60]}
    return {"rule_id": f"f{number}", "column": column} | counts | changes


def made_topic(number, steps, consequent="yes"):
    """An entry of `search["topics"]`. A step is (a condition's fields, rows, hits, base rate)."""
    names = ("condition", "rows", "hits", "base_rate")
    made = [dict(zip(names, (Condition(*c)._asdict(), *rest), strict=True)) for c, *rest in steps]
    column = made[0]["condition"]["column"]
    return {"topic": number, "column": column, "consequent": consequent, "steps": made}


def with_findings(result, findings, slopes=(), rate=0.42, topics=()):
    """`result` as a search would leave it. A finding that names no topic has its own."""
    detectable = {"consequent": "yes", "base_rate": 0.25, "share": 0.1, "rate": rate}
    rows = [{"topic": number} | finding for number, finding in enumerate(findings, 1)]
    search = {"guarantee": "conditions", "topics": list(topics), "slopes": list(slopes)}
    return replace(
        result,
        findings=pa.Table.from_pylist(rows, schema=FINDINGS),
        search=search | {"detectable": detectable},
    )

"""Small results to store, in which every file tells which run it is from."""

from dataclasses import asdict, replace

import pyarrow as pa

from carspark.conditions.schema import FINDINGS, RULES
from carspark.options import MineOptions
from carspark.results.result import Result


def stored_result(run_id, n_rules=2, **changes):
    rules = [
        {
            "antecedent": [f"plan={run_id}{place}"],
            "shortest": [f"plan={run_id}{place}"],
            "conditions": [{"column": "plan", "kind": "equals", "value": f"{run_id}{place}"}],
            "consequent": "sí",
            "confidence": 1.0,
            "confidence_low": 0.9,
            "confidence_high": 1.0,
            "base_rate": 0.25,
            "lift": 4.0,
            "support": 0.05,
            "count": 50,
            "antecedent_count": 50,
            "odds_ratio": float("inf"),
            "p_value": 1e-30,
            "log10_p": -30.0,
            "p_adjusted": 1e-28,
            "significant": True,
            "rule_id": f"{run_id}-{place}",
            "sql": f"`plan` = '{run_id}{place}'",
            "key_rank": place + 1,
        }
        for place in range(n_rules)
    ]
    options = asdict(MineOptions(label="churn", correction="bonferroni"))
    column = {"name": "plan", "read_as": "text", "items": 3, "missing": 0, "cuts": [], "note": ""}
    fields = {
        "rules": pa.Table.from_pylist(rules, schema=RULES),
        "n_rows": 1000,
        "n_patterns": 100,
        "n_tests": 100,
        "n_uncorrected": n_rules + 5,
        "n_significant": n_rules,
        "min_support": 10,
        "threshold": 5e-4,
        "class_totals": {"no": 750, "sí": 250},
        "columns": [column],
        "warnings": [],
        "options": {name: list(v) if isinstance(v, tuple) else v for name, v in options.items()},
        "holdout": None,
        "p_values": {"log10_p": [0, -4], "observed": [100, n_rules], "permuted": None},
        "null_minima": [],
        "stage_seconds": {"mine": 0.5},
        "source": "customers.csv",
        "engine": "local",
        "run_id": run_id,
        "run_time": "2026-01-02T03:04:05+00:00",
        "version": "1.0",
    }
    return Result(**fields | changes)


def same(one, other):
    return vars(one) == vars(other)


def with_findings(result, findings, intercepts, coefficients):
    """`result` with findings made by hand. Each is a list of items."""
    rows = [
        result.rules.slice(0, 1).to_pylist()[0]
        | dict.fromkeys(("antecedent", "shortest"), [item.name for item in items])  # noqa: RUF024
        | {"conditions": [item.condition._asdict() for item in items], "rule_id": f"f{place}"}
        | {"topic": place + 1}
        for place, items in enumerate(findings)
    ]
    return replace(
        result,
        findings=pa.Table.from_pylist(rows, FINDINGS),
        model={"intercepts": intercepts, "coefficients": coefficients} if findings else {},
        search={"slopes": []},
    )

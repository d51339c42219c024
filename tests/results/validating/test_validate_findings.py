"""`validate` tests each condition of a finding, within the rows that meet its others."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import stats

import carspark
from carspark.cli import main
from carspark.conditions.schema import FINDINGS

BOTH = ["line=a", "shift=night"]


def batches(seed, both=0.6, line=0.1, shift=0.1, neither=0.1, n_rows=2400):
    """Generated rows with these rates of scrap: where both conditions hold, one, or neither."""
    random = np.random.default_rng(seed)
    is_a, is_night = random.random((2, n_rows)) < 0.4
    rate = np.select([is_a & is_night, is_a, is_night], [both, line, shift], neither)
    return pd.DataFrame(
        {
            "line": np.where(is_a, "a", "b"),
            "shift": np.where(is_night, "night", "day"),
            "site": random.choice(list("xyz"), n_rows),
            "n": random.integers(3, size=n_rows),
            "lot": np.arange(n_rows) // 2,
            "y": np.where(
                random.random(n_rows) < rate, "scrap", random.choice(["ok", "redo"], n_rows)
            ),
        }
    )


def mined(*antecedents, consequent="scrap", **design):
    """A result whose findings are these of its mined rules, whatever a search would propose."""
    options = {"correction": "holm", "keep": "all", "max_findings": 0, "min_support": 20}
    result = carspark.mine(batches(0), label="y", columns=["line", "shift"], **options, **design)
    rules = {(*sorted(r["antecedent"]), r["consequent"]): r for r in result.rules.to_pylist()}
    chosen = [rules[(*items, consequent)] | {"topic": 1} for items in antecedents or [BOTH]]
    return replace(result, findings=pa.Table.from_pylist(chosen, FINDINGS))


def outcomes(result, rows, **options):
    checked = result.validate(rows, rules="findings", **options).to_pylist()
    return [(finding["status"], finding["failed_condition"]) for finding in checked]


@pytest.mark.parametrize("consequent", ["scrap", "ok"])
@pytest.mark.parametrize(
    "design", [{}, {"strata": ["site"]}, {"weights": "n"}, {"group": "lot"}], ids=str
)
def test_the_condition_that_failed_is_named(design, consequent):
    result = mined(consequent=consequent, **design)
    assert outcomes(result, batches(1)) == [("holds", None)]
    assert outcomes(result, batches(1, line=0.6)) == [("not confirmed", "shift=night")]
    assert outcomes(result, batches(1, shift=0.95)) == [("reversed", "line=a")]
    assert outcomes(result, batches(1).query("line == 'a'")) == [("too few rows", "line=a")]
    assert outcomes(result, batches(1).query("line == 'b'"))[0][0] == "too few rows"


def test_a_reversed_whole_is_reversed_though_a_condition_is_idle():
    rows = batches(1, both=0.1, line=0.1, shift=0.6, neither=0.6)
    assert outcomes(mined(), rows) == [("reversed", "line=a")]


def test_an_effect_that_is_gone_is_not_blamed_on_too_few_rows():
    rows = batches(1, both=0, line=0, shift=0.01, neither=0)
    assert outcomes(mined(), rows, alpha=0.001) == [("not confirmed", "line=a")]


def test_the_largest_p_value_is_corrected_and_that_of_the_whole_is_shown():
    rows = batches(2, both=0.4, line=0.25, n_rows=600)
    is_a, is_night = rows.line == "a", rows["shift"] == "night"

    def fisher(flags, among):
        return stats.fisher_exact(pd.crosstab(flags[among], rows.y[among] == "scrap"))[1]

    whole, lone = (fisher(flags, rows.index) for flags in (is_a & is_night, is_a))
    largest = max(whole, fisher(is_a, is_night), fisher(is_night, is_a))
    checked = mined(["line=a"], BOTH).validate(rows, rules="findings", correction="bonferroni")
    assert checked["p_value"].to_pylist() == pytest.approx([lone, whole], rel=1e-6, abs=0)
    assert checked["p_adjusted"].to_pylist() == pytest.approx(
        [2 * lone, 2 * largest], abs=0, rel=1e-6
    )
    assert largest > whole


def test_a_condition_that_only_the_strata_bring_about_fails():
    rows = batches(2, line=0.6, n_rows=6000)
    is_good = (rows.line == "a") & (rows["shift"] == "day") & (rows.index % 3 == 0)
    rows.loc[is_good, ["site", "y"]] = "w", "ok"
    assert outcomes(mined(), rows) == [("holds", None)]
    assert outcomes(mined(strata=["site"]), rows) == [("not confirmed", "shift=night")]


def test_a_lone_condition_is_named_and_a_mined_rule_has_none():
    result, rows = mined(["line=a"]), batches(1, both=0.1)
    assert outcomes(result, rows) == [("not confirmed", "line=a")]
    checked = result.validate(rows, rules="significant")
    assert checked.column_names[-1] == "failed_condition"
    assert checked["failed_condition"].null_count == len(checked) > 0


def test_every_engine_gives_the_same_verdicts(place):
    rows = batches(1, line=0.6)
    data = place.createDataFrame(rows) if place else rows
    for result in (mined(), mined(strata=["site"], weights="n")):
        expected = result.validate(rows, rules="findings")
        assert result.validate(data, rules="findings").equals(expected)


def test_the_command_prints_the_condition(tmp_path, capsys):
    mined().save(tmp_path / "out")
    batches(1, line=0.6).to_csv(tmp_path / "new.csv", index=False)
    line = ["validate", str(tmp_path / "out"), str(tmp_path / "new.csv"), "--rules=findings"]
    assert main([*line, "--strict"]) == 1
    printed = " ".join(capsys.readouterr().out.split())
    assert "Among the rows with line=a, the condition shift=night did not hold." in printed

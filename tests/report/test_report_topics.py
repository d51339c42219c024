"""A topic is one sentence and one chart, and with two classes all of them speak of the same one."""

import json
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from made_results import made_finding, made_result, made_slope, made_topic, with_findings

import carspark
from carspark.report import charts
from carspark.report.slopes import slopes
from carspark.report.topics import shown_topics

AGES = [("age", "range", None, *ends) for ends in pairwise([None, 10, 30, None])]
STRATA = {"strata": ["dept"], "n_strata": 6}
FOR_NO = {"consequent": "no", "count": 180, "confidence": 0.9, "base_rate": 0.75, "lift": 1.2}
FOR_NO |= {"confidence_low": 0.85, "confidence_high": 0.93}


def stepped(conditions, hits, shared=(), base_rates=(0.25,) * 4, consequent="yes", **changes):
    """A result of one topic, whose steps have 100 rows each. All but the last are findings."""
    findings = [made_finding(n, *shared, one, topic=1) for n, one in enumerate(conditions[:-1])]
    steps = zip(conditions, [100] * 4, hits, base_rates, strict=False)
    topic = made_topic(1, steps, consequent)
    return with_findings(made_result([], **changes), findings, topics=[topic])


def drawn(result):
    return slopes(result, shown_topics(result), charts.class_colours(result))


def test_steps_along_a_column_are_one_sentence(view):
    assert (
        "As age rises, churn is yes less often: 61.0% up to 10, then 40.0% up to 30, and 15.0% "
        "above 30; against 25.0% overall."
    ) in view(stepped(AGES, [61, 40, 15]))
    assert len(shown_topics(stepped(AGES, [61, 40, 15]))) == 1


def test_a_mined_slope_is_one_sentence_and_one_chart(view):
    rng = np.random.default_rng(3)
    age = rng.integers(18, 80, 20_000)
    churn = np.where(rng.random(len(age)) < 0.6 * np.exp((18 - age) / 20), "yes", "no")
    table = pa.table({"age": age, "churn": churn})
    result = carspark.mine(table, label="churn", correction="bonferroni")
    assert result.findings.num_rows > 1
    assert len(shown_topics(result)) == len(drawn(result)) == 1
    assert "As age rises, churn is yes less often:" in view(result)


def test_shared_conditions_are_said_once(view):
    text = view(stepped(AGES, [5, 40, 60], [("plan", "equals", "basic")]))
    assert "Where plan is basic, churn is yes more often as age rises: 5.0% up to 10," in text


@pytest.mark.parametrize("hits", [[10, 60, 20], [30, 30, 30]])
def test_rates_that_do_not_go_one_way_are_no_trend(view, hits):
    assert "How often churn is yes varies with age:" in view(stepped(AGES, hits))


def test_missing_cells_are_no_part_of_a_trend(view):
    text = view(stepped([*AGES, ("age", "missing")], [61, 40, 15, 90]))
    assert "As age rises, churn is yes less often" in text
    assert "then 15.0% above 30, and 90.0% where it is missing;" in text


def test_an_empty_step_is_left_out_and_a_small_one_gives_its_rows(view):
    result = stepped([*AGES, ("age", "missing")], [61, 40, 1, 0])
    *_, small, empty = result.search["topics"][0]["steps"]
    small["rows"], empty["rows"] = 8, 0
    assert "and 12.5% above 30 (8 rows); against" in view(result)


def test_under_strata_a_trend_must_hold_against_the_expected_rates(view):
    text = view(stepped(AGES, [60, 40, 20], base_rates=[0.7, 0.4, 0.1], design=STRATA))
    assert "varies with age: 60.0% up to 10 (70.0% expected), then" in text
    assert "Expected rates are for the same dept." in text
    assert "less often" in view(stepped(AGES, [60, 40, 20], design=STRATA))


def test_values_of_a_column_are_one_sentence_but_no_trend(view):
    values = [("x", "equals", "a"), ("x", "in", '["b", "c"]'), ("x", "not in", '["a", "b", "c"]')]
    assert (
        "How often churn is yes varies with x: 60.0% for b or c, 20.0% for a, and 40.0% for other "
        "values; against 25.0% overall."
    ) in view(stepped(values, [20, 60, 40]))


def test_an_ordered_column_has_a_trend(view):
    size = {"name": "size", "read_as": "text", "items": 6, "missing": 0, "cuts": [], "note": ""}
    runs = [("size", "in", json.dumps(sorted(run))) for run in ("z", "yxw", "vu")]
    runs[0] = ("size", "equals", "z")
    assert (
        "As size rises, churn is yes more often: 5.0% for z, 20.0% from y to w, and 60.0% for v "
        "or above;"
    ) in view(stepped(runs, [5, 20, 60], columns=[size | {"order": list("zyxwvu")}]))


def test_a_topic_has_one_chart_with_all_its_cuts():
    result = stepped(AGES, [61, 40, 15], [("pay", "range", None, 30, None)])
    result.search["slopes"] += [made_slope(n, name) for n in (0, 1) for name in ("pay", "age")]
    (slope,) = drawn(result)
    assert slope.chart.x.title == "age"
    assert sum(mark.colour == "cut" for mark in slope.chart.marks) == 2
    assert [mark.path for mark in slope.chart.marks if mark.colour == "faint"] == [""]


def test_a_finding_for_the_commoner_class_is_told_and_drawn_for_the_rarer(view):
    finding = made_finding(0, AGES[2], **FOR_NO)
    result = with_findings(made_result([]), [finding], [made_slope(0, "age")])
    assert "churn is yes in only 10.0% of 200 rows, against 25.0% overall." in view(result)
    (shown,) = shown_topics(result)[0].findings
    assert (round(shown.figure.value, 9), shown.interval) == (0.1, "7.0-15.0%")
    assert shown.figure.value / shown.figure.base == pytest.approx(0.4)
    turned = made_slope(0, "age", hits=[90, 90, 90, 40, 40])
    twin = with_findings(result, [made_finding(0, AGES[2])], [turned])
    assert drawn(result)[0].chart.marks == drawn(twin)[0].chart.marks


def test_steps_of_the_commoner_class_are_told_for_the_rarer(view):
    text = view(stepped(AGES, [39, 60, 85], base_rates=[0.75] * 3, consequent="no"))
    assert "churn is yes less often: 61.0% up to 10, then 40.0%" in text
    assert "above 30; against 25.0% overall." in text


@pytest.mark.parametrize(
    ("target", "totals"),
    [("no", {"no": 750, "not no": 250}), (None, {"no": 750, "yes": 200, "maybe": 50})],
)
def test_a_common_target_and_one_of_many_classes_are_told_as_they_are(view, target, totals):
    result = made_result([], {"target": target}, class_totals=totals)
    assert "churn is no in 90.0%" in view(with_findings(result, [made_finding(0, **FOR_NO)]))

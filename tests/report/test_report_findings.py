"""Every view opens with the findings, in words that are true under every design."""

import json
import re

import pytest
from made_results import made_finding, made_result, made_rule, made_slope, with_findings

from carspark.basics.errors import InputError
from carspark.conditions.condition import Condition
from carspark.report import charts, wording
from carspark.report.phrases import class_phrase, conditions_phrase, text_of
from carspark.report.slopes import slopes
from carspark.report.topics import shown_topics

STRATA = {"strata": ["dept"], "n_strata": 6}
GROUPS = {"group": "id", "n_groups": 1000, "grouping": "drawn", "table_rows": 4000}
WEIGHTS = {"weights": "n", "table_rows": 24}


def found(*findings, options=(), **changes):
    return with_findings(made_result([made_rule(0)], options, **changes), list(findings))


def column(name, read_as, **more):
    return {"name": name, "read_as": read_as, "items": 1, "missing": 0, "cuts": [], **more}


def among(kind, *words):
    return ("x", kind, json.dumps(words))


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        ([("x", "range", None, 30.0, None)], "x is above 30"),
        ([("x", "range", None, -1.5, 0.0)], "x is above -1.5 but at most 0"),
        (
            [("day", "range", None, 0.0, 31.0)],
            "day is after 1970-01-01 but on or before 1970-02-01",
        ),
        ([("at", "range", None, 60.0, None)], "at is at or after 1970-01-01 00:01:00"),
        ([("at", "range", None, None, 86400.0)], "at is before 1970-01-02"),
        ([("x", "missing")], "x is missing"),
        ([("x", "equals", "missing")], 'x is "missing"'),
        ([among("in", "a", "b or c", "d")], 'x is a, "b or c" or d'),
        ([among("not in", "a")], "x is not a"),
        ([among("not in", "a", "b")], "x is neither a nor b"),
        ([among("not in", "a", "b", "c")], "x is not a, b or c"),
        ([among("in", "a", "b"), ("y", "equals", "1")], "x is a or b, and y is 1"),
        ([("x", "contains", "tea"), ("x", "contains", "jam")], "x has tea and jam"),
        ([(name, "equals", "1") for name in "xyz"], "x is 1, y is 1 and z is 1"),
    ],
)
def test_conditions_in_words(conditions, words):
    result = made_result([], columns=[column("day", "date"), column("at", "timestamp")])
    assert text_of(conditions_phrase(result, [Condition(*one) for one in conditions])) == words


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (["S", "XS"], "S or below"),
        (["L", "M", "XL"], "M or above"),
        (["L", "M", "S"], "from S to L"),
        (["M", "S"], "S or M"),
        (["L", "XL", "XS"], "XS, L or XL"),
    ],
)
def test_an_ordered_column_is_worded_along_its_order(values, words):
    result = made_result([], columns=[column("x", "text", order=["XS", "S", "M", "L", "XL"])])
    assert text_of(conditions_phrase(result, [Condition(*among("in", *values))])) == f"x is {words}"


def test_an_unknown_kind_of_condition_is_refused():
    with pytest.raises(InputError, match="'like'"):
        conditions_phrase(made_result([]), [Condition("x", "like", "a%")])


@pytest.mark.parametrize(
    ("kind", "name", "met", "not_met"),
    [
        ("comparison", ">5", "is above 5", "is at most 5"),
        ("comparison", ">=5", "is at least 5", "is below 5"),
        ("comparison", "<-5", "is below -5", "is at least -5"),
        ("comparison", "<=5", "is at most 5", "is above 5"),
        ("item", "jam", "has jam", "lacks jam"),
        (None, "gone", "is gone", "is not gone"),
    ],
)
def test_a_target_in_words(kind, name, met, not_met):
    label = column("y", "label", target=kind and {"kind": kind, "name": name})
    totals = {name: 1, f"not {name}": 9}
    result = made_result([], {"label": "y", "target": name}, columns=[label], class_totals=totals)
    assert [text_of(class_phrase(result, one)) for one in totals] == [f"y {met}", f"y {not_met}"]
    assert wording.classes(result) == f"1,000 rows; y {met} in 10.0%."


@pytest.mark.parametrize("correction", ["bonferroni", "bh", "none"])
def test_findings_come_first_then_the_guarantee_then_the_counts(view, correction):
    rarer = made_finding(1, ("age", "range", None, 30, None), confidence=0.1, lift=0.4)
    text = view(found(made_finding(0), rarer, options={"correction": correction}))
    parts = [
        "Findings for churn in customers.csv",
        "Where plan is basic, churn is yes in 60.0% of 200 rows, against 25.0% overall.",
        "Where age is above 30, churn is yes in only 10.0% of 200 rows, against 25.0% overall.",
        "Every condition above matters: the risk that even one does not is at most 5%.",
        "The exact cuts and lists of values are estimates.",
        "The 1,000 rows are taken to be independent.",
        "20,000 tested",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "The findings are the answer" in text


@pytest.mark.parametrize(
    ("design", "figures", "sentence"),
    [
        (STRATA, "200 rows, against 25.0% expected for the same dept.", "dept is held fixed"),
        (GROUPS, "200 groups, against 25.0% overall.", "4,000 rows fall into 1,000 groups"),
        (WEIGHTS, "200 cases, against 25.0% overall.", "24 rows count as n says"),
    ],
)
def test_the_words_follow_the_design(view, design, figures, sentence):
    text = view(found(made_finding(0), design=design))
    assert figures in text
    for shown in (text, view(found(design=design)), view(made_result([], design=design))):
        assert sentence in shown
        assert design is STRATA or not re.search(r"\b(1,000|200|10) rows", shown)


def test_nothing_is_said_of_overall_rates_or_the_plain_test_under_strata(view):
    text = view(made_result([made_rule(0)], design=STRATA))
    assert "expected for the same dept" in text
    assert not re.search("among all|dashed base rate|Fisher's exact", text)


def test_a_holdout_names_the_rows_that_were_counted(view):
    holdout = {"exploratory_rows": 500, "evaluation_rows": 500, "exploratory_tests": 777}
    result = with_findings(made_result([], holdout=holdout), [made_finding(0)])
    assert "60.0% of 200 held-out rows" in view(result)


def test_nothing_found_says_what_could_have_been(view):
    text = view(with_findings(made_result([]), []))
    assert text.index("Nothing was found") < text.index("20,000 tested")
    assert "one value or threshold of a column that covers 10% of the rows, if churn is" in text
    assert "yes in 42.0% of those rows, against 25.0%" in text
    assert "needs a stronger effect, and so does a range or a combination" in text
    assert "covers 10% of each stratum" in view(with_findings(made_result([], design=STRATA), []))
    assert "too small" in view(with_findings(made_result([]), [], rate=None))


def test_a_table_smaller_than_the_support_is_not_said_to_have_a_pattern_of_all_rows(view):
    result = with_findings(made_result([]), [], rate=None)
    result.search["detectable"]["share"] = 1.0
    assert "too small to have shown any pattern" in view(result)


def test_rules_that_made_no_finding_are_shown_as_leads(view):
    text = view(found(options={"correction": "bh"}))
    assert "Nothing was found" not in text
    assert text.index("but 1 mined rule is significant.") < text.index("weaker evidence")
    assert text.index("take them as leads") < text.index("plan=p0")
    assert "significant without correction." in view(found(options={"correction": "none"}))


def test_rules_that_min_confidence_hides_are_counted_but_not_pointed_to(view):
    text = view(with_findings(made_result([], {"min_confidence": 0.9}, n_significant=9), []))
    assert "but 9 mined rules are significant" in text
    assert "key rules below" not in text


def test_findings_of_an_earlier_release_keep_their_weaker_guarantee(view):
    result = found(made_finding(0))
    del result.search["guarantee"], result.search["topics"]
    text = view(result)
    assert "The chance that even one finding is false is at most 5%." in text
    assert "tested each finding only as a whole" in text
    assert "Every condition" not in text


def test_groups_say_how_many_rows_went_unused_and_ask_for_more_groups(view):
    text = view(with_findings(made_result([], design=GROUPS), [], rate=None))
    assert "one row was drawn from each, so 3,000 rows went unused." in text
    assert "too few groups" in text
    assert "Use more groups" in text
    assert "more rows" not in text
    for all_used in ({"grouping": "gathered"}, {"table_rows": 1000}):
        assert "unused" not in view(found(design=GROUPS | all_used))


def test_findings_without_a_significant_rule_need_no_advice(view):
    assert "Raise min_support" not in view(with_findings(made_result([]), [made_finding(0)]))


def test_without_a_search_nothing_is_said_of_findings(view):
    assert "finding" not in view(made_result([made_rule(0)])).lower()


@pytest.mark.parametrize("findings", [[], [made_finding(0)]])
def test_every_p_is_marked_raw_or_adjusted(view, findings):
    text = re.sub(r"[a-z%](?=Raw p|Adjusted p)", " ", view(found(*findings)))
    marks = re.findall(r"(\S+) p(?![\w)-])", text)
    assert marks
    assert {mark.lower().lstrip("(") for mark in marks} <= {"raw", "adjusted"}


def test_a_column_in_a_finding_is_not_called_idle():
    columns = [column(name, "text", items=0) for name in ("plan", "note")]
    assert wording.idle_columns(found(made_finding(0), columns=columns)).endswith("item: note.")


def test_an_adjusted_p_too_small_for_a_float_is_not_zero():
    result = found(made_finding(0), made_finding(1, p_adjusted=0.0))
    assert [topic.findings[0].adjusted_p for topic in shown_topics(result)] == ["3e-9", "< 1e-300"]


def slope_chart(lower, upper, **changes):
    finding = made_finding(0, ("plan", "equals", "basic"), ("age", "range", None, lower, upper))
    result = with_findings(made_result([]), [finding], [made_slope(0, "age", **changes)])
    (slope,) = slopes(result, shown_topics(result), charts.class_colours(result))
    assert text_of(slope.others) == "plan is basic"
    return slope.chart


def bar_heights(chart, colour):
    (mark,) = [mark for mark in chart.marks if (mark.shape, mark.colour) == ("area", colour)]
    tops = [float(bar.split("L")[1].split()[1]) for bar in mark.path.split("M")[1:]]
    return [round((100 - top) / 100 * chart.y.end, 3) for top in tops]


@pytest.mark.parametrize(
    ("lower", "upper", "inside", "outside"),
    [
        (30, None, [0.6, 0.6], [0.1] * 3),
        (None, 10, [0.1], [0.1, 0.1, 0.6, 0.6]),
        (20, 40, [0.1, 0.6], [0.1, 0.1, 0.6]),
    ],
)
def test_a_slope_marks_its_cuts_and_colours_the_bins_inside(lower, upper, inside, outside):
    chart = slope_chart(lower, upper)
    places = {label: at for at, label in chart.x.ticks}
    lines = [mark.path for mark in chart.marks if mark.colour == "cut"]
    ends = [places[str(end)] for end in (lower, upper) if end]
    assert lines == [f"M{at:.2f} 100.00L{at:.2f} 0.00" for at in ends]
    assert (bar_heights(chart, "c1"), bar_heights(chart, "faint")) == (inside, outside)


def test_an_empty_bin_has_no_bar():
    chart = slope_chart(30, None, rows=[100, 0, 100, 100, 100], hits=[10, 0, 20, 60, 60])
    assert bar_heights(chart, "faint") == [0.1, 0.2]

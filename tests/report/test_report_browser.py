import re
from pathlib import Path

import pytest
from made_results import (
    made_finding,
    made_key_rules,
    made_result,
    made_rule,
    made_slope,
    made_topic,
    with_findings,
)

import carspark
from carspark.report.topics import shown_topics

DEMO = Path(__file__).parents[2] / "examples" / "churn.csv"
ODD = "</script><script>alert(1)</script><!--\"'&amp;{{ 7 }}"


def column(page, place):
    return page.locator(f"#rules tbody td:nth-child({place})").all_inner_texts()


def scrolls_sideways(page):
    page.evaluate("document.querySelectorAll('details').forEach((part) => (part.open = true))")
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")


def result_with_text(text):
    """A result that has `text` in every place where a user's text can be."""
    odd = {"shortest": [f"{text}={text}"], "consequent": text, "sql": text}
    read = {"name": text, "read_as": "date", "items": 2, "missing": 1, "cuts": [text], "note": text}
    result = made_result(
        [made_rule(0, **odd), made_rule(1, **odd)],
        {"label": text, "exclude": [text]},
        class_totals={text: 250, "no": 750},
        columns=[read],
        warnings=[text],
        source=text,
        design={"strata": [text], "n_strata": 2},
    )
    finding = made_finding(0, (text, "equals", text), (text, "range", None, 30, None), **odd)
    values = [(text, "equals", text), (text, "equals", "b")]
    stepped = [made_finding(n, one, topic=1, **odd) for n, one in enumerate(values, 1)]
    topic = made_topic(1, [(one, 100, 60, 0.25) for one in values], text)
    findings = [*stepped, finding | {"topic": 2}]
    return with_findings(result, findings, [made_slope(0, text)], topics=[topic])


def test_a_finding_is_drawn_to_scale_and_opens_to_its_figures(open_report):
    finding = made_finding(0, ("age", "range", None, 30, None))
    page = open_report(
        with_findings(made_result([made_rule(0)]), [finding], [made_slope(0, "age")])
    )
    rate, base_rate = (bar.bounding_box()["width"] for bar in page.locator(".bars rect").all())
    assert rate / base_rate == pytest.approx(0.6 / 0.25, rel=0.01)
    cut = page.locator("#slopes .cut path").bounding_box()
    label = page.locator("#slopes text", has_text=re.compile("^30$")).bounding_box()
    assert cut["x"] + cut["width"] / 2 == pytest.approx(label["x"] + label["width"] / 2, abs=2)
    assert not page.get_by_text("120 of 200").is_visible()
    page.click(".finding summary")
    assert page.get_by_text("120 of 200").is_visible()


def test_the_evidence_is_folded_away_unless_it_is_all_there_is(open_report):
    mined = made_result([made_rule(0)])
    assert open_report(with_findings(mined, [])).is_visible("#key-rules")
    page = open_report(with_findings(mined, [made_finding(0)]))
    assert not page.is_visible("#key-rules")
    assert not page.is_visible("#rules")
    page.click("#evidence > summary")
    assert page.is_visible("#key-rules")
    assert column(page, 1) == ["plan=p0"]


def test_search_needs_every_word_in_any_case(open_report):
    rules = [made_rule(n, shortest=[f"plan=p{n}", f"Zone={'ab'[n % 2]}"]) for n in range(12)]
    page = open_report(made_result(rules))
    page.fill("#search", "zone=B p1")
    assert column(page, 1) == ["plan=p1 & Zone=b", "plan=p11 & Zone=b"]
    page.fill("#search", "[(")
    assert column(page, 1) == []
    assert page.inner_text("#status") == "No listed rule matches"


def test_columns_sort_by_value_and_both_ways(open_report):
    rules = [made_rule(n, antecedent_count=rows) for n, rows in enumerate([90, 1000, 200])]
    page = open_report(made_result(rules))
    page.get_by_role("button", name="Rows").click()
    assert column(page, 6) == ["1,000", "200", "90"]
    page.get_by_role("button", name="Rows").click()
    assert column(page, 6) == ["90", "200", "1,000"]
    page.click("#rules th[data-sort='4']")
    assert column(page, 7) == ["1e-1294", "1e-650", "4.6e-436"]
    page.get_by_role("button", name="Rule").dblclick()
    assert column(page, 1) == ["plan=p2", "plan=p1", "plan=p0"]


def test_a_key_rule_opens_to_the_rules_that_it_explains(open_report):
    page = open_report(made_result([*made_key_rules(2), *map(made_rule, range(2, 40))]))
    strongest = page.locator(".more tbody tr").first
    assert not strongest.is_visible()
    page.locator(".rule summary").first.click()
    assert "plan=p2" in strongest.inner_text()
    page.get_by_text("See more of them").click()
    assert page.inner_text("#status") == "Showing 15 of 39"
    page.click("#more")
    assert column(page, 8) == ["key rule 1", *["explained by 1"] * 38]
    assert not page.is_visible("#more")


def test_rules_say_which_way_they_point_and_whether_they_passed(open_report):
    rules = [made_rule(0, lift=0.5), made_rule(2, significant=False, explained_by=None)]
    page = open_report(made_result(rules, {"keep": "all"}))
    assert column(page, 2) == ["less likely yes", "more likely yes"]
    assert column(page, 8) == ["key rule 1", "not significant"]
    assert page.locator(".rule").count() == 1


def test_users_text_stays_text(open_report):
    page = open_report(result_with_text(ODD))
    page.click("#evidence > summary")
    assert page.locator(".bars small").first.get_attribute("title") == ODD
    assert page.locator("script").count() == 2
    assert column(page, 1) == [f"{ODD}={ODD}"] * 2
    assert ODD in page.title()
    parts = ["h1", ".warning", ".rule summary", "code", "#coverage .legend", "#columns", "dl"]
    for part in [*parts, ".finding summary", ".finding code", "#slopes figcaption", "footer"]:
        assert ODD in page.locator(part).last.text_content()


@pytest.mark.parametrize("width", [320, 960])
def test_long_words_do_not_widen_the_page(open_report, width):
    assert not scrolls_sideways(open_report(result_with_text("w" * 150), width))


@pytest.mark.parametrize("count", [0, 1])
def test_the_page_is_sound_with_no_rule_or_one(open_report, count):
    page = open_report(made_result(made_key_rules(count)), width=375)
    assert page.locator(".rule").count() == len(column(page, 1)) == count
    assert page.is_visible("#advice") == (count == 0)
    assert not scrolls_sideways(page)


@pytest.mark.parametrize(
    ("options", "tally"),
    [
        ({}, "4 key rules account for the rest"),
        ({"correction": "holdout-fwer"}, "key rules account for the rest"),
        ({"correction": "permutation-fdr", "keep": "all"}, "key rules account for the rest"),
        ({"min_confidence": 0.7}, "key rules account for those"),
        ({"label": "plan", "exclude": ["age", "data_gb"]}, "significant after correction"),
        ({"columns": ["age", "device"]}, "none is significant"),
        ({"min_support": 4900}, "No pattern is frequent"),
    ],
    ids=str,
)
def test_every_view_of_a_mined_result(open_report, options, tally):
    result = carspark.mine(DEMO, **{"label": "churn", "permutations": 100} | options)
    page = open_report(result, width=375)
    assert page.locator(".rule").count() == result.key_rules.num_rows
    assert not scrolls_sideways(page)
    assert max(map(len, repr(result).splitlines())) <= 80
    assert page.locator(".finding").count() == len(shown_topics(result))
    assert tally in page.inner_text("body")
    for view in (page.inner_text("body"), " ".join(repr(result).split()), result._repr_html_()):
        assert ("is at most 5%" if result.findings.num_rows else tally) in view
        assert not re.search(r"\b(nan|None|undefined)\b", view)

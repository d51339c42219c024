import io

import pytest
from made_results import made_key_rules, made_result, made_rule
from rich.console import Console

from carspark.report.terminal import as_text, show


def shown(result, encoding="utf-8", **settings):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    show(result, Console(file=stream, **{"width": 80, "color_system": None} | settings))
    stream.seek(0)
    return stream.read()


def test_a_rule_comes_with_its_figures_and_how_many_it_explains():
    text = " ".join(shown(made_result([made_rule(n) for n in range(4)])).split())
    assert "20,000 tested min_support 10 rows (1.0%) 904 pass without correction" in text
    assert "4 pass with correction Bonferroni, raw p <= 2.5e-6" in text
    assert "1. plan=p0 -> more likely yes 60.0% (53.1-66.5%) 25.0% 200 1e-1294 3" in text
    assert "implied" not in text


def test_a_long_list_says_what_it_leaves_out():
    text = shown(made_result([*made_key_rules(20), made_rule(21)]))
    assert "Not shown: 8 more key rules and 1 other significant rule." in text


def test_lift_under_one_is_no_prediction():
    text = shown(made_result([made_rule(0, lift=0.2)]))
    assert "less likely yes" in text
    assert "more likely" not in text


def test_lines_break_between_items():
    items = [f"column {n}=some long value" for n in range(3)]
    lines = shown(made_result([made_rule(0, shortest=items)]), width=60).splitlines()
    start = lines.index(f" 1. {items[0]} & {items[1]}")
    assert lines[start + 1] == f"    & {items[2]} -> more likely yes"


def test_rules_that_fell_short_are_not_shown():
    rule = made_rule(1, significant=False, explained_by=None)
    assert "plan=p1" not in shown(made_result([rule], {"keep": "all"}))


def test_only_the_text_form_has_the_warnings():
    result = made_result([], warnings=["3 rows have no label."])
    assert as_text(result) == shown(result) + "\nWarning: 3 rows have no label."


@pytest.mark.parametrize("width", [40, 80])
def test_long_items_wrap_and_lose_nothing(width):
    text = shown(made_result([made_rule(0, shortest=["Q" * 200, "z=1"])]), width=width)
    assert max(map(len, text.splitlines())) <= width
    assert text.count("Q") == 200


def test_users_text_is_neither_markup_nor_control():
    odd = "[/red]:smile:\x1b[2J\r"
    rule = made_rule(0, shortest=[odd], consequent=odd)
    result = made_result([rule], {"label": odd}, class_totals={odd: 250, "no": 750})
    assert shown(result, force_terminal=True).count(r"[/red]:smile:\x1b[2J\r") == 5


@pytest.mark.parametrize(("encoding", "item"), [("ascii", r"\xe9=\u6771"), ("cp1252", r"é=\u6771")])
def test_a_narrow_encoding_gets_escapes(encoding, item):
    assert item in shown(made_result([made_rule(0, shortest=["é=東"])]), encoding)

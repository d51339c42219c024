import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pytest
from made_results import made_key_rules, made_result, made_rule

import carspark
from carspark.basics.errors import InputError
from carspark.report import charts
from carspark.report.notebook import as_html
from carspark.report.page import render_report, write_report
from carspark.report.shown import leading_rules


def test_the_notebook_view_is_a_short_table_with_no_script():
    rules = made_key_rules(20)
    rules[0] |= {"shortest": ["<script>"], "lift": 0.5}
    html = as_html(made_result(rules, {"label": "<script>"}, warnings=["<script>"]))
    assert "<script" not in html
    assert html.count("&lt;script&gt;") == 5
    assert "less likely <b>yes</b>" in html
    assert "Not shown: 5 more key rules." in html


def test_the_notebook_view_of_no_rules_says_what_to_try():
    html = as_html(made_result([]))
    assert "<table" not in html
    assert "Raise min_support" in html


def test_a_page_of_many_rules_is_small_and_keeps_the_weakest_key_rule():
    ends = [made_rule(0), made_rule(1)]
    ends += [made_rule(2, key_rank=2, explained_by=None), made_rule(3, explained_by="r2")]
    result = made_result(ends, n_significant=120_000)
    rules = result.rules.take(pa.array([0, *[1] * 119_997, 2, 3]))
    html = render_report(replace(result, rules=rules))
    data = json.loads(re.search(r'id="data">(.*?)</script>', html)[1])
    assert "lists 3,002 of the 120,000 rules" in html
    assert "It explains 119,997 other rules" in html
    assert {"plan=p2", "plan=p3"} <= set(data["words"])
    assert len(html) < 600_000


def test_cut_offs_are_drawn_where_the_axis_says():
    result = made_result([made_rule(0)], {"correction": "bh"}, threshold=1e-4)
    chart = charts.against_chance(result)
    paths = {mark.legend: mark.path for mark in chart.marks}
    place = {label: at for at, label in chart.x.ticks}["1e-4"]
    assert paths["cut-off used, 1e-4"] == f"M{place:.2f} 100.00L{place:.2f} 0.00"
    assert {"no correction, 0.05", "Bonferroni, 2.5e-6"} <= set(paths)


def test_a_key_rule_is_pinned_at_its_confidence_and_coverage():
    result = made_result([made_rule(0), made_rule(1, antecedent_count=600)])
    chart = charts.coverage_and_confidence(result, leading_rules(result, 1))
    (pin,) = chart.pins
    assert (pin.x, "200") in chart.x.ticks
    assert pin.y == 60


def test_the_report_makes_its_folder(tmp_path):
    write_report(made_result([]), tmp_path / "new" / "report.html")
    assert "What to try" in (tmp_path / "new" / "report.html").read_text(encoding="utf-8")


def test_a_path_that_cannot_be_written_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="Cannot write the report"):
        write_report(made_result([]), tmp_path)
    with pytest.raises(InputError, match="local path"):
        write_report(made_result([]), (tmp_path / "report.html").as_uri())


def test_the_page_renders_from_a_zipped_package(tmp_path):
    root = Path(carspark.__file__).parents[1]
    archive = shutil.make_archive(str(tmp_path / "package"), "zip", root, "carspark")
    program = (
        f"import sys; sys.path[:0] = {[archive, str(Path(__file__).parents[1] / 'helpers')]!r}\n"
        "from carspark.report import page\n"
        "from made_results import made_result, made_rule\n"
        "assert 'package.zip' in page.__file__\n"
        "assert 'plan=p0' in page.render_report(made_result([made_rule(0)]))\n"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)

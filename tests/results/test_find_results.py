"""A result of `find` is used as a mined one is, with its findings in place of the rules."""

import re

import numpy as np
import pytest
from shop_table import DESIGNS, shop_table

import carspark
from carspark.report.page import render_report

TABLE, LATER = shop_table(4000), shop_table(3000, seed=1)


@pytest.fixture(scope="module")
def found():
    return carspark.find(TABLE, **DESIGNS["plain"])


def views(result):
    """The words of the text, the notebook's view and the report, without its list of options."""
    page = re.sub(
        r'<style>.*?</style>|<details id="run".*?</details>', "", render_report(result), flags=re.S
    )
    page = re.sub(r"<dt>rule_id</dt>|<[^>]*>", " ", page)
    return [" ".join(view.split()) for view in (repr(result), result._repr_html_(), page)]


@pytest.mark.parametrize("design", DESIGNS)
def test_a_stored_result_is_used_as_the_findings_of_mine_are(design, tmp_path):
    mined = carspark.mine(TABLE, correction="holm", **DESIGNS[design])
    (saved := carspark.find(TABLE, **DESIGNS[design])).save(tmp_path)
    result = carspark.load(tmp_path)
    assert vars(result) == vars(saved) and len(result.findings) and not len(result.rules)
    assert result.sql() == mined.sql(rules="findings")
    assert result.apply(LATER) == mined.apply(LATER, rules="findings")
    assert result.predict(LATER) == mined.predict(LATER)
    assert result.validate(LATER) == mined.validate(LATER, rules="findings")
    assert result.to_pandas().equals(mined.findings.to_pandas())
    for view in views(result):
        assert "Findings for y" in view
        assert not re.search(r"mined|\brules?\b|min_support", view, re.I)


@pytest.mark.parametrize("support", ["auto", 500])
def test_with_no_finding_the_advice_fits(support):
    noise = np.random.default_rng(5).choice(["a", "b"], len(TABLE))
    result = carspark.find(TABLE.select(["plan", "spend"]), label=noise, min_support=support)
    for view in views(result):
        assert "Nothing was found" in view and "Use more rows" in view
        assert ("Lower min_support" in view) == (support != "auto")
        assert not re.search(r"mined|\brules?\b|correction", view, re.I)
    assert result.sql() == {}
    assert not len(result.validate(TABLE, label=noise))


@pytest.mark.parametrize("rules", ["key", "significant"])
def test_mined_rules_are_refused_with_the_reason(found, rules):
    for use, data in [(found.apply, [LATER]), (found.validate, [LATER]), (found.sql, [])]:
        with pytest.raises(carspark.InputError, match=f"rules='{rules}'.*find has only findings"):
            use(*data, rules=rules)


def test_an_option_of_mine_is_refused_by_name():
    with pytest.raises(carspark.InputError, match="permutations is an option of mine"):
        carspark.find(TABLE, label="y", permutations=100)


def test_spark_is_given_the_findings(found, session):
    ids = found.findings["rule_id"].to_pylist()
    assert [row.rule_id for row in found.to_spark(session).collect()] == ids
    for _ in range(2):
        found.save_table("found_twice", mode="append", spark=session)
    stored = session.table("found_twice").orderBy("finding_rank").collect()
    session.sql("DROP TABLE found_twice")
    assert [row.rule_id for row in stored[::2]] == [row.rule_id for row in stored[1::2]] == ids
    with pytest.raises(carspark.InputError, match="find has only findings"):
        found.save_table("never", content="rules", spark=session)

"""Findings in use: stored, matched, and as a model. The findings here are made by hand."""

import json
import math
import subprocess
import sys
import uuid
from dataclasses import replace

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv as pacsv
import pytest
from stored_results import same, with_findings

import carspark
from carspark.cli import main
from carspark.conditions.condition import Condition, Item, set_item
from carspark.results.storing.catalog import FINDINGS_COLUMNS, check_rules_table

FINDINGS = [
    [set_item("region", ["east", "north"]), Item("x>2", Condition("x", "range", None, 2.0))],
    [set_item("region", ["east"], is_complement=True)],
    [Item("x is missing", Condition("x", "missing"))],
]
INTERCEPTS, COEFFICIENTS = [0.0, 0.0, -1.0], [[0, 2.0, -1e-7], [-0.5, 0, 0.25], [0, -900.0, 900.0]]
NEW = pa.table({"region": ["east", "north", "new", None, "east"], "x": [3, 3, 3, 3, None]})
MATCHED = [[0], [0, 1], [1], [], [2]]


@pytest.fixture(scope="module")
def result():
    table = {"region": ["east", "north", "west", "west"] * 30, "x": range(120)}
    table["y"] = ["a", "it's", "z", "z"] * 30
    mined = carspark.mine(pa.table(table), label="y", min_support=10, correction="holm")
    return with_findings(mined, FINDINGS, INTERCEPTS, COEFFICIENTS)


def by_hand(matched):
    scores = [INTERCEPTS[k] + sum(COEFFICIENTS[i][k] for i in matched) for k in range(3)]
    best = scores.index(max(scores))
    total = sum(math.exp(score - scores[best]) for score in scores)
    return ["a", "it's", "z"][best], pytest.approx(1 / total, rel=1e-12)


def listed(table, *names):
    rows = table.collect() if hasattr(table, "collect") else table.to_pylist()
    return [tuple(row[name] for name in names) for row in rows]


def test_findings_are_matched_and_predict(place, result):
    tagged = result.apply(NEW, rules="findings", spark=place)
    assert listed(tagged, "rule_ids") == [([f"f{i}" for i in some],) for some in MATCHED]
    predicted = result.predict(NEW, spark=place)
    assert listed(predicted, "prediction", "probability") == list(map(by_hand, MATCHED))
    if place:
        assert predicted.columns == ["region", "x", "prediction", "probability"]


def test_with_no_findings_the_base_rates_are_predicted(place, result, caplog):
    predicted = with_findings(result, [], [], []).predict(NEW, spark=place)
    assert listed(predicted, "prediction", "probability") == [("z", pytest.approx(0.5))] * 5
    assert not caplog.text
    replace(with_findings(result, [], [], []), search={}).predict(NEW)
    assert "without a search" in caplog.text


def test_a_frame_comes_back_as_its_own_kind(result):
    frame = NEW.to_pandas().set_axis([5, 4, 3, 2, 1])
    predicted = result.predict(frame)
    pd.testing.assert_frame_equal(predicted[["region", "x"]], frame)
    expected = [by_hand(some)[0] for some in MATCHED]
    assert predicted["prediction"].tolist() == expected
    assert result.predict(pl.from_arrow(NEW))["prediction"].to_list() == expected
    assert result.predict(frame, where="x IS NULL")["prediction"].tolist() == ["z"]
    assert result.predict(NEW.slice(0, 0)).column_names[2:] == ["prediction", "probability"]


@pytest.mark.parametrize("name", ["prediction", "Probability"])
def test_a_column_in_the_way_is_named(result, name):
    with pytest.raises(carspark.InputError, match=f"already has a column '{name}'"):
        result.predict(NEW.append_column(name, NEW["x"]))


def test_findings_are_stored_whole_in_strict_json(result, tmp_path):
    assert math.isinf(result.findings["odds_ratio"][0].as_py())
    result.save(tmp_path)
    assert same(carspark.load(tmp_path), result)
    run = json.loads((tmp_path / "run.json").read_text("utf-8"), parse_constant=pytest.fail)
    run["findings"][0]["count"] = "many"
    (tmp_path / "run.json").write_text(json.dumps(run))
    with pytest.raises(carspark.InputError, match="damaged"):
        carspark.load(tmp_path)


def test_a_stored_result_predicts_without_numba(result, tmp_path):
    result.save(tmp_path)
    pacsv.write_csv(NEW, tmp_path / "new.csv")
    program = (
        "import sys; sys.modules.update(numba=None, llvmlite=None, sklearn=None, pyspark=None)\n"
        "import carspark\n"
        "print(*carspark.load('.').predict('new.csv')['prediction'].to_pylist())"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode().split() == [by_hand(some)[0] for some in MATCHED], done.stderr


def test_the_commands_use_the_findings(result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result.save("out")
    pacsv.write_csv(NEW, "new.csv")
    (tmp_path / "a.toml").write_text('result = "out"\ninput = "new.csv"\nrules = "findings"')
    assert main(["apply", "--config", "a.toml", "--output", "tagged.csv"]) == 0
    assert pacsv.read_csv("tagged.csv")["rule_ids"][1].as_py() == '["f0", "f1"]'
    line = ["predict", "out", "new.csv", "--overwrite", "--output"]
    assert [main([*line, name]) for name in ("p.csv", "p.csv", "tagged.csv")] == [0, 0, 2]
    written = listed(pacsv.read_csv("p.csv"), "prediction", "probability")
    assert written == list(map(by_hand, MATCHED))
    pacsv.write_csv(NEW.append_column("y", [list("aazzz")]), "new.csv")
    capsys.readouterr()
    assert main(["validate", "--config", "a.toml"]) == 0
    assert "region!=east" in capsys.readouterr().out


def test_findings_reach_every_store_of_spark(session, result, tmp_path):
    table = f"t{uuid.uuid4().hex}"
    session.conf.set(f"fs.viewfs.mounttable.{table}.link./data", tmp_path.as_uri())
    folder = f"viewfs://{table}/data/out"
    result.save(folder, spark=session)
    assert same(carspark.load(folder, spark=session), result)
    result.save_table(table, content="findings", spark=session)
    stored = session.table(table).orderBy("finding_rank")
    assert stored.columns == FINDINGS_COLUMNS
    assert listed(stored, "rule_id", "finding_rank") == [("f0", 1), ("f1", 2), ("f2", 3)]
    with pytest.raises(carspark.InputError, match="not a table of rules"):
        check_rules_table(session, table, "overwrite")
    session.sql(f"DROP TABLE {table}").collect()

"""`carspark find`, and the commands that use what it stored."""

import json

import pytest

import carspark


@pytest.fixture(scope="module")
def found(churn, tmp_path_factory):
    folder = tmp_path_factory.mktemp("found")
    carspark.find(churn, label="churn").save(folder)
    return folder


def test_find_prints_and_saves_the_findings_of_mine(cli, churn):
    status, out, _ = cli("find", churn, "--label", "churn", "--output", "out")
    assert status == 0 and "Where plan is basic" in out and "rule" not in out
    mined = carspark.mine(churn, label="churn", correction="holm")
    assert carspark.load("out").findings == mined.findings
    assert "already holds a result" in cli("find", churn, "--label=churn", "--output=out").err


def test_programs_are_given_the_findings(cli, churn, found, tmp_path):
    (tmp_path / "job.toml").write_text(f"input = '{churn}'\nlabel = 'churn'\nprint = 'json'\n")
    ids = carspark.load(found).findings["rule_id"].to_pylist()
    assert [row["rule_id"] for row in json.loads(cli("find", "--config", "job.toml").out)] == ids
    assert len(cli("find", "--config", "job.toml", "--print", "csv").out.splitlines()) == 5


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["--correction", "holm"], "correction"),
        (["--max-patterns=9"], "max_patterns"),
        (["--no-merge-similar"], "merge_similar"),
        (["--config", "job.toml"], "bins"),
    ],
)
def test_an_option_of_mine_is_refused_by_name(cli, churn, tmp_path, words, name):
    (tmp_path / "job.toml").write_text("bins = 4\n")
    status, _, err = cli("find", *words, churn, "--label", "churn")
    assert status == 2 and f"{name} is an option of mine, and find mines no rules" in err


def test_mined_rules_are_refused_before_the_table_is_read(cli, found):
    for words in (
        ["find", "absent.csv", "--label=churn", "--content=rules"],
        ["apply", found, "absent.csv", "--rules=key"],
        ["validate", found, "absent.csv", "--rules=significant"],
    ):
        status, _, err = cli(*words)
        assert status == 2 and "a result of find has only findings" in err


@pytest.mark.parametrize("command", ["apply", "validate"])
def test_commands_default_to_the_findings(cli, churn, found, command):
    done = cli(command, found, churn)
    assert done.status == 0 and "mined" not in done.out
    assert done.out == cli(command, found, churn, "--rules", "findings").out


@pytest.mark.spark
def test_runs_are_appended_to_a_catalog_table(cli, churn, spark):
    words = ["find", churn, "--label=churn", "--output-table=found_runs", "--append"]
    assert [cli(*words).status for _ in range(2)] == [0, 0]
    rows = spark.table("found_runs").collect()
    spark.sql("DROP TABLE found_runs")
    assert sorted(row.finding_rank for row in rows) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert len({row.run_id for row in rows}) == 2

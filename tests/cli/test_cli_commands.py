"""Each command from end to end, in-process."""

import csv
import io
import json
import os
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pacsv
import pyarrow.parquet as pq
import pytest

import carspark
from carspark.cli.commands.compare import advice
from carspark.options import CORRECTIONS
from carspark.study.churn import churn_table

QUICK = ["--label", "churn", "--min-support", "200", "--permutations", "99"]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def fits(text):
    return max(map(len, text.splitlines())) <= 80


def test_the_demo_runs_twice_from_anywhere(cli, checkout):
    for _ in range(2):
        status, out, _ = cli("mine", "--config", checkout / "conf/demo.toml", "--output", "out")
        assert status == 0
    assert "plan is basic" in out
    assert fits(out)
    assert len(carspark.load("out").key_rules) >= 4


def test_the_demo_table_is_the_generators(cli, churn):
    assert cli("generate", "--demo", "demo.csv").status == 0
    assert Path("demo.csv").read_bytes() == churn.read_bytes()
    assert cli("generate", "--demo", "demo.csv").status == 2
    assert cli("generate", "--demo", "demo.csv", "--overwrite").status == 0
    assert "--rows cannot go with it" in cli("generate", "--demo", "t.csv", "--rows", 9).err


def test_csv_and_json_hold_the_saved_rules_and_nothing_else(cli, churn):
    as_csv = cli("mine", churn, *QUICK, "--print", "csv", "--output", "out").out
    as_json = cli("mine", churn, *QUICK, "--print", "json").out
    rules = carspark.load("out").rules.to_pylist()
    assert rules
    assert json.loads(as_json) == rules
    assert [(json.loads(r["antecedent"]), float(r["log10_p"])) for r in rows_of(as_csv)] == [
        (rule["antecedent"], rule["log10_p"]) for rule in rules
    ]


def test_existing_output_is_refused_before_the_input_is_read(cli, mined):
    status, _, err = cli("mine", "absent.csv", "--label", "churn", "--output", mined)
    assert status == 2
    assert "already holds a result" in err


def test_no_rule_is_a_valid_result(cli, churn):
    only_noise = ["--columns", "device", "--correction", "bonferroni", "--alpha", "1e-6"]
    assert cli("mine", churn, "--label", "churn", *only_noise, "--output", "out").status == 0
    assert cli("validate", "out", churn, "--strict").status == 0
    assert {row["rule_ids"] for row in rows_of(cli("apply", "out", churn).out)} == {"[]"}


def test_users_text_stays_text(cli):
    pairs = [("[bold]:smile:[/x]", "=cmd\x1b[2J")] * 40 + [("plain", "no"), ("dull", "no")] * 20
    Path("t.csv").write_text("".join(f"{x},{y}\n" for x, y in [("x", "y"), *pairs]))
    mining = ["mine", "t.csv", "--label", "y", "--correction", "holm"]
    for done in (
        cli(*mining, "--output", "out"),
        cli("validate", "out", "t.csv", "--rules=significant"),
    ):
        assert "[bold]:smile:[/x]" in done.out
        assert "\x1b" not in done.out + done.err
    assert rows_of(cli("apply", "out", "t.csv").out)[0]["y"] == "'=cmd\x1b[2J"


def test_compare_lists_every_correction_and_ends_with_advice(cli, churn):
    status, out, _ = cli("compare", churn, *QUICK)
    assert status == 0
    assert fits(out)
    assert [line.split()[0] for line in out.splitlines()[1 : len(CORRECTIONS) + 1]] == [
        *CORRECTIONS
    ]
    assert "Which to use" in out
    outcomes = json.loads(cli("compare", churn, *QUICK, "--print", "json").out)
    passed = {outcome["correction"]: outcome["n_significant"] for outcome in outcomes}
    assert passed["none"] > passed["bh"] > passed["bonferroni"] > 0


@pytest.mark.parametrize(
    ("tests", "permuted", "said"),
    [(1000, 150, "use permutation-fwer"), (1000, 101, "bonferroni is enough"), (0, 0, "nothing")],
)
def test_the_advice_follows_the_table(tests, permuted, said):
    passed = dict.fromkeys(CORRECTIONS, 100) | {"none": 400, "permutation-fwer": permuted}
    outcomes = {name: SimpleNamespace(n_tests=tests, n_significant=n) for name, n in passed.items()}
    assert said in next(advice(outcomes, 0.05))


@pytest.mark.parametrize("rules", ["key", "significant"])
def test_apply_tags_the_rows_that_each_rule_counted(cli, mined, churn, rules):
    result = carspark.load(mined)
    chosen = result.key_rules if rules == "key" else result.rules
    rows = rows_of(cli("apply", mined, churn, "--rules", rules).out)
    tags = pa.array([tag for row in rows for tag in json.loads(row["rule_ids"])])
    assert len(rows) == 5000
    assert {row["values"]: row["counts"] for row in pc.value_counts(tags).to_pylist()} == {
        rule["rule_id"]: rule["antecedent_count"] for rule in chosen.to_pylist()
    }


@pytest.mark.parametrize(
    ("name", "read"), [("t.csv", pacsv.read_csv), ("t.parquet", pq.read_table)]
)
def test_apply_replaces_its_own_file_and_no_other(cli, mined, churn, name, read):
    line = ["apply", mined, churn, "--output", f"out/{name}"]
    assert [cli(*line, *more).status for more in ([], [], ["--overwrite"])] == [0, 2, 0]
    assert read(f"out/{name}").column_names == [*churn_table(4).column_names, "rule_ids"]
    assert os.listdir("out") == [name]
    Path("out", name).write_text("my,own\n1,2\n")
    assert "will not be replaced" in cli(*line, "--overwrite").err


def test_apply_writes_a_new_folder(cli, mined, churn):
    assert cli("apply", mined, churn, "--output", "tagged").status == 0
    assert len(pq.read_table("tagged")) == 5000
    assert "Choose a new one" in cli("apply", mined, churn, "--output=tagged", "--overwrite").err


def test_a_failed_apply_leaves_the_earlier_file(cli, mined, churn, monkeypatch):
    line = ["apply", mined, churn, "--output", "t.csv", "--overwrite"]
    cli(*line)
    before = Path("t.csv").read_bytes()

    def interrupted(names, batches):
        yield b"half"
        raise KeyboardInterrupt

    monkeypatch.setattr("carspark.results.storing.row_files.csv_chunks", interrupted)
    assert cli(*line).status == 130
    assert os.listdir() == ["t.csv"]
    assert Path("t.csv").read_bytes() == before


def test_validate_fails_a_pipeline_only_on_request(cli, mined, churn):
    assert cli("validate", mined, churn, "--strict").status == 0
    table = churn_table()
    flipped = pc.if_else(pc.equal(table["churn"], "yes"), "no", "yes")
    pq.write_table(table.drop_columns("churn").append_column("churn", flipped), "new.parquet")
    status, out, _ = cli("validate", mined, "new.parquet")
    assert status == 0
    assert out.startswith("0 of ")
    assert fits(out)
    status, out, err = cli("validate", mined, "new.parquet", "--strict", "--print", "json")
    assert status == 1
    assert {rule["status"] for rule in json.loads(out)} == {"reversed"}
    assert "did not hold" in err


def test_generate_writes_the_table_and_its_rules(cli):
    assert cli("generate", "t.parquet", "--rows", 500, "--rules", 2, "--halves").status == 0
    assert len(pq.read_table("t.parquet")["evaluation"]) == 500
    assert len(json.loads(Path("t.rules.json").read_text())) == 2


def test_study_lists_what_it_wrote(cli):
    small = ["--experiments=support", "--replicates=2", "--permutations=19", "--no-plots"]
    status, out, _ = cli("study", "--output", "study", *small)
    assert (status, out) == (0, "study/support.csv\n")


def test_the_shortest_form_is_a_flag_of_apply_and_validate(cli):
    Path("old.csv").write_text("x,z,y\n" + "p,p,a\nq,q,b\n" * 20)
    Path("new.csv").write_text("x,z,y\np,r,a\nr,p,a\n")
    assert cli("mine", "old.csv", "--label", "y", "--output", "rules").status == 0
    line = ["rules", "new.csv", "--rules", "significant"]
    assert cli("apply", *line).out.count("[]") == 2
    assert cli("apply", *line, "--form", "shortest").out.count("[]") == 1
    assert "closed form" in " ".join(cli("validate", *line).out.split())
    assert "have the items shown" in " ".join(
        cli("validate", *line, "--form", "shortest").out.split()
    )


def test_content_prints_the_findings_in_place_of_the_rules(cli, mined, churn):
    line = ["mine", churn, "--label=churn", "--correction=bonferroni", "--min-support=100"]
    printed = rows_of(cli(*line, "--print=csv", "--content=findings").out)
    findings = carspark.load(mined).findings["rule_id"].to_pylist()
    assert [row["rule_id"] for row in printed] == findings != []

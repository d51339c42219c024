"""Findings say what `apply` matches, respect the options, and are the same wherever they run."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from finding_tools import assert_same, features, labelled, matches, mine, planted, said
from statsmodels.stats.contingency_tables import StratifiedTable

import carspark
from carspark.findings import drawing, job
from carspark.prepared import sample as row_sample
from carspark.prepared.table import PreparedTable
from carspark.tables.frames.spark import spark_frame

ROWS = 1500
_random = np.random.default_rng(0)
_ranks = _random.permutation(ROWS)
_days = pd.Timestamp("2024-01-01") + pd.to_timedelta(_ranks // 5, "D")
_words = np.array(list("abcdefgh"))[_ranks * 8 // ROWS]
#: Columns that tell the rows of high rank from the others, and the kind of condition that says so.
TELLING = {
    "float32": ((_ranks / 1000).astype(np.float32), "range"),
    "infinite": (np.select([_ranks < 50, _ranks > 1300], [-np.inf, np.inf], _ranks), "range"),
    "tiny": (_ranks * 1e-12 - 1e-9, "range"),
    "huge": (_ranks * 10**15, "range"),
    "as text": ([f"{rank / 7:.2f}" for rank in _ranks], "range"),
    "few numbers": (_ranks // 375, "equals"),
    "flag": (_ranks >= 1125, "equals"),
    "date": (_days.date, "range"),
    "timestamp": (_days + pd.to_timedelta(_ranks * 1.5, "s"), "range"),
    "set": (_words, "in"),
    "rare words": (np.where(_ranks >= 1125, [f"w{rank}" for rank in _ranks], _words), "not in"),
    "missing number": (np.where(_ranks >= 1125, np.nan, _ranks % 50), "missing"),
    "missing word": (np.where(_ranks >= 1125, None, _words), "missing"),
    "basket": (
        [["tea", "jam"] if rank >= 1125 else ["jam"][: rank % 2] for rank in _ranks],
        "contains",
    ),
}


@pytest.mark.parametrize("name", TELLING)
def test_a_finding_counts_what_apply_matches(name):
    cells, kind = TELLING[name]
    table = labelled(pd.DataFrame({"x": cells}), np.where(_ranks >= 1125, 0.7, 0.1))
    result = mine(table)
    rows, first = matches(result, table), result.findings.to_pylist()[0]
    assert [condition["kind"] for condition in first["conditions"]] == [kind]
    assert first["consequent"] == "yes" and abs(first["antecedent_count"] - 375) < 25
    assert first["antecedent_count"] == rows[0].sum()
    assert first["count"] == (rows[0] & (table["y"] == "yes")).sum()


def test_a_slope_counts_the_rows_that_meet_the_other_conditions():
    table = planted(8000)[0]
    result = mine(table)
    (entry,) = [entry for entry in result.search["slopes"] if entry["column"] == "age"]
    rows = table[table["plan"] == "pro"]
    bins = np.searchsorted(entry["cuts"], rows["age"])
    assert {32, 47} <= set(entry["cuts"])
    assert entry["rows"] == np.bincount(bins).tolist()
    assert entry["hits"] == np.bincount(bins, rows["y"] == "yes").tolist()


def test_findings_respect_the_options():
    table = planted(8000)[0]

    def conditions(**options):
        return [c for own in mine(table, **options).findings["conditions"].to_pylist() for c in own]

    assert {c["column"] for c in conditions(columns=["age", "plan"])} == {"age", "plan"}
    assert "income" not in {c["column"] for c in conditions(exclude=["income"])}
    on_age = [c for c in conditions(cuts={"age": [30, 50]}) if c["column"] == "age"]
    assert {c[end] for c in on_age for end in ("lower", "upper")} == {30, 50}
    assert "range" not in {c["kind"] for c in conditions(categorical=["age"], columns=["age"])}
    assert set(map(len, said(mine(table, max_length=1)))) == {1}
    assert min(mine(table, min_support=700).findings["antecedent_count"].to_pylist()) >= 700
    assert len(said(mine(table, max_findings=2))) == 2 < len(said(mine(table, max_findings=99)))


def test_no_search_changes_no_rule():
    table = planted(3000)[0]
    searched, skipped = (carspark.mine(table, label="y", max_findings=n) for n in (12, 0))
    assert said(searched) and searched.rules.equals(skipped.rules)
    assert (said(skipped), skipped.search, "find" in skipped.stage_seconds) == ([], {}, False)
    with pytest.raises(carspark.InputError, match="max_findings"):
        mine(table, max_findings=-1)


@pytest.mark.parametrize("sample", [100_000, 2500])
@pytest.mark.parametrize("correction", ["bonferroni", "holdout-fwer"])
def test_shards_and_row_order_change_nothing(limit_sample, sample, correction):
    limit_sample(sample)
    table = planted(8000)[0]
    table = pd.concat([table, table.head(500)])
    shuffled = table.sample(frac=1, random_state=0)
    assert_same(
        mine(table, correction=correction), mine(shuffled, correction=correction, shard_rows=3000)
    )


@pytest.mark.spark
def test_spark_gives_the_same_findings_and_their_sql_counts_them(session, limit_sample):
    limit_sample(4000)
    table = pa.Table.from_pandas(planted(8000)[0])
    frame = spark_frame(table, session).repartition(3)
    result = mine(frame)
    assert_same(result, mine(table))
    counts = frame.selectExpr(*(f"count_if({sql})" for sql in result.findings["sql"].to_pylist()))
    assert list(counts.first()) == result.findings["antecedent_count"].to_pylist()


@pytest.mark.parametrize("heaviest", [4, 2000])
def test_weights_give_the_findings_of_the_repeated_rows(heaviest):
    table = planted(600)[0].head(600 if heaviest == 4 else 220)
    table["n"] = np.random.default_rng(0).integers(heaviest, size=len(table))
    repeated = table.loc[table.index.repeat(table["n"])].drop(columns="n")
    options = {"max_length": 2, "max_findings": 3, "min_support": 0.05}
    assert_same(mine(table, weights="n", **options), mine(repeated, **options))


def test_a_group_counts_once():
    table = planted(3000)[0]
    assert_same(mine(table), mine(pd.concat([table] * 3).reset_index(names="who"), group="who"))


def test_strata_hide_what_they_explain_and_keep_the_rest():
    table = features(8000).assign(site=np.arange(8000) % 40)
    table["score"] += table["site"] / 20
    table = labelled(table, 0.05 + table["site"] / 80 + 0.3 * (table["age"] > 80))
    assert any("score" in name for own in said(mine(table, exclude=["site"])) for name in own)
    result = mine(table, strata=["site"], categorical=["site"], max_length=2)
    assert said(result) == [["age>80"]]
    tables = [
        pd.crosstab(rows["age"] > 80, rows["y"] == "yes").to_numpy()
        for _, rows in table.groupby("site")
    ]
    odds = StratifiedTable(tables).oddsratio_pooled
    assert result.findings["odds_ratio"].to_pylist() == pytest.approx([odds])


def test_berkeley_has_a_key_rule_and_no_finding(shared):
    """A condition that picks whole strata, as `Dept=A` does, can pass no test within them."""
    options = {"label": "Admit", "weights": "Freq", "strata": ["Dept"], "target": "Admitted"}
    result = mine(shared / "data" / "berkeley.csv", **options)
    assert said(result) == [] and result.key_rules.num_rows == 1


def losing_a_row(monkeypatch, owner, step):
    """Make the table lose a row of each batch, from when `owner.step` is first called."""
    encoder, original = PreparedTable.encoder, getattr(owner, step)

    def shortened(table, *arguments):
        encode = encoder(table, *arguments)
        return lambda batches: encode(batch[1:] for batch in batches)

    def changing(*arguments):
        monkeypatch.setattr(PreparedTable, "encoder", shortened)
        return original(*arguments)

    monkeypatch.setattr(owner, step, changing)


@pytest.mark.parametrize("run", [mine, partial(carspark.find, label="y")], ids=["mine", "find"])
def test_a_table_that_changes_before_the_counting_pass_is_refused(monkeypatch, limit_sample, run):
    limit_sample(1000)
    losing_a_row(monkeypatch, job, "candidates_in")
    with pytest.raises(carspark.InputError, match="changed"):
        run(planted(5000)[0])


@pytest.mark.parametrize("sample", [100_000, 1000])
@pytest.mark.parametrize("design", ["holdout", "common rows"])
def test_a_table_that_changes_before_a_second_draw_is_refused(monkeypatch, design, sample):
    monkeypatch.setattr(row_sample, "ROWS", sample)
    monkeypatch.setattr(drawing, "_is_even", lambda *_: False)
    losing_a_row(monkeypatch, job, "Reader")
    with pytest.raises(carspark.InputError, match="changed"):
        mine(planted(5000)[0], correction="holdout-fwer" if design == "holdout" else "bonferroni")


def test_a_table_that_fits_the_sample_is_not_read_again(monkeypatch):
    table = planted(5000)[0]
    expected = carspark.find(table, label="y")
    losing_a_row(monkeypatch, job, "candidates_in")
    assert_same(carspark.find(table, label="y"), expected)

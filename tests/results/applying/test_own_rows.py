"""Without a holdout, a result picks from its own source exactly the rows that mining counted."""

from collections import Counter
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pytest
from tables_as_held import FILES, IN_MEMORY, drawn_table, held_as

import carspark

FORMS = ("closed", "shortest")
#: The opposite of each default that bears on how SQL is read.
ODD_SETTINGS = {
    "spark.sql.parser.escapedStringLiterals": "true",
    "spark.sql.ansi.enabled": "false",
    "spark.sql.caseSensitive": "true",
    "spark.sql.session.timeZone": "Asia/Kathmandu",
    "spark.sql.timestampType": "TIMESTAMP_NTZ",
}


@contextmanager
def settings(session, changes):
    before = {key: session.conf.get(key) for key in changes}
    try:
        for key, value in changes.items():
            session.conf.set(key, value)
        yield
    finally:
        for key, value in before.items():
            session.conf.set(key, value)


def tags_of(tagged):
    if hasattr(tagged, "sparkSession"):
        return [row[0] for row in tagged.select("rule_ids").collect()]
    column = tagged["rule_ids"]
    return column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()


def assert_tags_are_the_counted_rows(result, table, tags):
    labels = table[result.options["label"]].to_pylist()
    assert sum(label is not None for label in labels) == result.n_rows
    counted = Counter(
        tag for row, label in zip(tags, labels, strict=True) if label is not None for tag in row
    )
    rules = result.rules.to_pydict()
    assert counted == dict(zip(rules["rule_id"], rules["antecedent_count"], strict=True))


def assert_recounted(result, verdicts):
    names = ["rule_id", "count", "antecedent_count"]
    assert verdicts.select(names).equals(result.rules.select(names))


@pytest.mark.parametrize(("seed", "held"), list(enumerate((IN_MEMORY + FILES) * 3)))
def test_in_process(held, seed, tmp_path, caplog):
    table, options = drawn_table(seed + seed // len(IN_MEMORY + FILES))
    data, options = held_as(held, table, options, tmp_path)
    result = carspark.mine(data, **options)
    used = {c["column"] for rule in result.rules["conditions"].to_pylist() for c in rule}
    assert len(used) >= table.num_columns - 1
    result.save(tmp_path / "result")
    result = carspark.load(tmp_path / "result")
    caplog.clear()
    for form in FORMS:
        tagged = result.apply(data, rules="significant", form=form)
        assert_tags_are_the_counted_rows(result, table, tags_of(tagged))
        assert_recounted(result, result.validate(data, rules="significant", form=form))
    assert "no value that the result knows" not in caplog.text


@pytest.mark.parametrize("held", ["numpy", "one-hot", "sparse frame", "scipy", "lines", "arff"])
def test_forms_of_baskets(held, tmp_path):
    import pandas as pd
    import scipy.sparse

    random = np.random.default_rng(len(held))
    grid, labels = (random.random((300, 25)) < 0.15).astype(int), random.integers(2, size=300)
    frame, path = pd.DataFrame(grid).add_prefix("p"), tmp_path / "shop.arff"
    options = {"format": "baskets"} if held == "lines" else {}
    if held == "lines":
        path.write_text("".join(",".join(["bag", *frame.columns[row > 0]]) + "\n" for row in grid))
    else:
        head = "".join(f"@attribute {name} {{0,1}}\n" for name in frame.columns)
        path.write_text(f"@relation shop\n{head}@data\n{frame.to_csv(header=False, index=False)}")
    data = {
        "numpy": grid,
        "one-hot": frame.astype(bool),
        "sparse frame": frame.astype(pd.SparseDtype(int, 0)),
        "scipy": scipy.sparse.csr_matrix(grid),
    }.get(held, path)
    result = carspark.mine(data, label=labels, correction="none", alpha=0.5, **options)
    assert result.n_significant > 10
    for form in FORMS:
        given = options | {"rules": "significant", "form": form}
        tags = tags_of(result.apply(data, **given))
        assert_tags_are_the_counted_rows(result, {"label": pa.array(labels)}, tags)
        assert_recounted(result, result.validate(data, label=labels, **given))


@pytest.mark.spark
@pytest.mark.parametrize(
    ("engine", "held", "seed"), [("spark", "european csv", 2), ("connect", "parquet", 3)]
)
def test_on_spark_under_odd_settings(engine, held, seed, tmp_path, request):
    session, (table, options) = request.getfixturevalue(engine), drawn_table(seed)
    path, options = held_as(held, table, options | {"max_length": 1, "alpha": 0.999}, tmp_path)
    result = carspark.mine(path, **options)
    with settings(session, ODD_SETTINGS):
        reader = session.read.options(header=True, sep=";", escape='"')
        frame = reader.format(held.split()[-1]).load(path)
        tags = tags_of(result.apply(frame, rules="significant"))
        assert_tags_are_the_counted_rows(result, table, tags)
        assert tags == tags_of(result.apply(path, rules="significant"))
        assert_recounted(result, result.validate(frame, rules="significant"))

        predicates = result.sql(rules="significant", form="shortest")
        rows = frame.selectExpr(f"array({', '.join(predicates.values())})").collect()
        picked = [[id for id, flag in zip(predicates, row[0], strict=True) if flag] for row in rows]
        assert picked == tags_of(result.apply(path, rules="significant", form="shortest"))
        assert_tags_are_the_counted_rows(result, table, picked)


@pytest.mark.spark
def test_a_file_that_spark_reads_comes_back_as_written(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("carspark.tables.files.listing.LARGE_BYTES", 0)
    table, options = drawn_table(0)
    table = table.select(["outcome", "amount", "day"])
    path, _ = held_as("european csv", table, options, tmp_path)
    given = {"label": "outcome", "dates": "day-first", "correction": "none", "alpha": 0.9}
    result = carspark.mine(path, spark=spark, max_length=1, **given)
    assert (result.notations["day"], result.engine) == ({"dates": "day-first"}, "spark")
    tagged = result.apply(path, rules="significant", spark=spark)
    assert tagged.inputFiles()
    rows = [row.asDict() for row in tagged.collect()]
    assert_tags_are_the_counted_rows(result, table, [row["rule_ids"] for row in rows])
    assert all(row["amount"].endswith(" €") for row in rows if row["amount"])

"""A rule's `sql`, `apply` and `validate` pick the rows that mining counted, on every engine."""

from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from awkward_table import LABEL, awkward_table

import carspark
from carspark.tables.frames.spark import spark_frame

TABLE = awkward_table()
#: Single items test each predicate. An alpha of nearly 1 makes nearly all of them significant.
EVERY_ITEM = {
    "label": LABEL,
    "exclude": ["row"],
    "missing": "item",
    "na_values": ["-999"],
    "min_support": 5,
    "max_length": 1,
    "correction": "none",
    "alpha": 0.999,
    "keep": "all",
}
VARIANTS = {
    "binned": {},
    "each-value": {"discretize": "none"},
    "as-text": {"categorical": TABLE.column_names[2:11]},
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("awkward") / "table.parquet"
    pq.write_table(TABLE, path)
    return str(path)


@pytest.fixture(scope="module")
def pairs():
    """Enough rules of two items that Spark gets them as data, not as an expression each."""
    result = carspark.mine(
        TABLE, **EVERY_ITEM | {"max_length": 2, "min_support": 40, "alpha": 0.02}
    )
    assert result.n_significant > 300
    return result


def coverage(rules):
    return Counter({rule["rule_id"]: rule["antecedent_count"] for rule in rules.to_pylist()})


def tag_counts(tags):
    return Counter(tag for row in tags for tag in row)


@pytest.mark.slow
@pytest.mark.spark
@pytest.mark.parametrize("variant", VARIANTS)
def test_sql_picks_the_rows_that_were_counted(spark, stored, variant):
    frame, options = spark.read.parquet(stored), EVERY_ITEM | VARIANTS[variant]
    result = carspark.mine(frame, **options)
    assert result.rules.equals(carspark.mine(TABLE, **options).rules)
    rules = result.rules.to_pylist()
    used = {condition["column"] for rule in rules for condition in rule["conditions"]}
    assert len(used) == TABLE.num_columns - 1  # less the label and `row`, and the struct is two

    # One query for all the rules, since a job for each would take minutes.
    rows = frame.selectExpr(f"array({', '.join(rule['sql'] for rule in rules)})").collect()
    counts = [flags.count(True) for flags in zip(*(row[0] for row in rows), strict=True)]
    assert dict(zip((rule["sql"] for rule in rules), counts, strict=True)) == {
        rule["sql"]: rule["antecedent_count"] for rule in rules
    }
    assert frame.filter(rules[0]["sql"]).count() == rules[0]["antecedent_count"]


@pytest.mark.parametrize("variant", VARIANTS)
def test_apply_tags_the_rows_that_were_counted(variant):
    result = carspark.mine(TABLE, **EVERY_ITEM | VARIANTS[variant])
    tagged = result.apply(TABLE, rules="significant")
    assert tagged.column_names == [*TABLE.column_names, "rule_ids"]
    significant = result.rules.filter(result.rules["significant"])
    assert tag_counts(tagged["rule_ids"].to_pylist()) == coverage(significant)


@pytest.mark.parametrize("which", ["key", "significant"])
@pytest.mark.slow
def test_apply_gives_the_in_process_tags_on_spark(session, stored, pairs, which):
    expected = pairs.apply(TABLE, rules=which)["rule_ids"].to_pylist()
    chosen = pairs.key_rules if which == "key" else pairs.rules.filter(pairs.rules["significant"])
    assert tag_counts(expected) == coverage(chosen)
    tagged = pairs.apply(session.read.parquet(stored), rules=which)
    assert tagged.columns == [*TABLE.column_names, "rule_ids"]
    assert [tags for _, tags in sorted(tagged.select("row", "rule_ids").collect())] == expected


def test_validate_recounts_what_was_mined(place, stored, pairs):
    verdicts = pairs.validate(place.read.parquet(stored) if place else TABLE, rules="significant")
    names = ["rule_id", "count", "antecedent_count"]
    mined = pairs.rules.filter(pairs.rules["significant"])
    assert verdicts.select(names).equals(mined.select(names))
    assert verdicts["log10_p"].to_pylist() == pytest.approx(mined["log10_p"].to_pylist(), rel=1e-9)


def shops(**groups):
    """For each shop, its rows with "yes" and its rows with "no"."""
    rows = [
        {"shop": shop, "bought": label}
        for shop, counts in groups.items()
        for label, count in zip(("yes", "no"), counts, strict=True)
        for _ in range(count)
    ]
    return pa.Table.from_pylist(rows)


@pytest.fixture(scope="module")
def five_shops():
    table = shops(a=(90, 10), b=(90, 10), c=(90, 10), d=(10, 90), e=(10, 90))
    return carspark.mine(table, label="bought", correction="holm")


def test_validate_tells_what_became_of_each_rule(place, five_shops):
    later = shops(a=(90, 10), b=(10, 90), c=(50, 50), d=(0, 2), unseen=(100, 100))
    data = spark_frame(later, place) if place else later
    verdicts = five_shops.validate(data, rules="significant").to_pylist()
    assert {rule["shortest"][0]: (rule["status"], rule["count"]) for rule in verdicts} == {
        "shop=a": ("holds", 90),
        "shop=b": ("reversed", 10),
        "shop=c": ("not confirmed", 50),
        "shop=d": ("too few rows", 2),
        "shop=e": ("too few rows", 0),
    }


def test_an_unseen_value_matches_nothing_and_a_missing_column_is_refused(place, five_shops):
    table = pa.table({"shop": ["unseen", None, "a"]})
    tagged = five_shops.apply(table, rules="significant", spark=place)
    tags = [row.rule_ids for row in tagged.collect()] if place else tagged["rule_ids"].to_pylist()
    assert list(map(len, tags)) == [0, 0, 1]
    with pytest.raises(carspark.InputError, match=r"'shop'.*Did you mean 'shops'"):
        five_shops.apply(table.rename_columns(["shops"]), spark=place)

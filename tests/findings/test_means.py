"""Findings about a mean: what is found, what is not, and their figures against pandas."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import stats

import carspark
from carspark.tables.frames.spark import spark_frame


def orders(n_rows=3000, seed=0, factor=2.0):
    """Generated rows. Revenue is skewed, and `factor` times as high for older pro customers."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "plan": random.choice(["basic", "plus", "pro"], n_rows),
            "age": random.integers(18, 80, n_rows),
            "score": random.normal(size=n_rows).round(2),
            "site": random.choice(list("abcd"), n_rows),
        }
    )
    means = np.where((table.plan == "pro") & (table.age > 50), factor, 1)
    return table.assign(revenue=(100 * means * random.lognormal(0, 0.6, n_rows)).round(2))


def said(result):
    return [sorted(items) for items in result.findings["antecedent"].to_pylist()]


def test_a_slice_is_one_finding_with_the_figures_of_its_rows():
    table = orders()
    result = carspark.find(table, label="revenue")
    (finding,), own = result.findings.to_pylist(), table.query("plan == 'pro' and age > 50").revenue
    assert said(result) == [["age>50", "plan=pro"]] and finding["consequent"] == "higher"
    assert finding["antecedent_count"] == len(own) and "confidence" not in finding
    assert finding["mean"] == pytest.approx(own.mean(), rel=1e-11)
    assert finding["base_mean"] == pytest.approx(table.revenue.mean(), rel=1e-11)
    interval = stats.t.interval(0.95, len(own) - 1, own.mean(), stats.sem(own))
    assert (finding["mean_low"], finding["mean_high"]) == pytest.approx(interval, rel=1e-3)
    assert f"revenue averages {own.mean():.0f} in {len(own)} rows, against" in str(result)
    predicted = result.predict(table)["prediction"]
    assert predicted[own.index].tolist() == pytest.approx([own.mean()] * len(own), rel=1e-3)
    assert predicted.mean() == pytest.approx(table.revenue.mean())
    (slope,) = result.search["slopes"]
    pro = table[table.plan == "pro"]
    bins = pro.revenue.groupby(np.searchsorted(slope["cuts"], pro.age))
    assert slope["means"] == pytest.approx(bins.mean().tolist())
    assert np.subtract(slope["highs"], slope["means"]) == pytest.approx(2 * bins.sem(), rel=0.15)


def test_on_insurance_smokers_come_first(shared):
    first = said(carspark.find(shared / "data" / "insurance.csv", label="charges"))[:2]
    assert sorted(first) == [["bmi>30", "smoker=yes"], ["smoker=yes"]]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["skewed", "mostly zero", "spread", "beside an effect"])
def test_noise_gives_a_finding_in_at_most_a_twentieth_of_tables(kind):
    """Of 200 tables at 5%, over 17 come once in a hundred times."""
    wrong = 0
    for seed in range(200):
        table, random = orders(400, seed)[["plan", "score"]], np.random.default_rng([seed, 1])
        amounts = {
            "skewed": random.lognormal(0, 2, 400),
            "mostly zero": (random.random(400) < 0.15) * (1 + random.pareto(1.5, 400)),
            "spread": random.normal(0, np.where(table.score > 1, 8, 1)),
            "beside an effect": random.exponential(np.where(table.plan == "pro", 4, 1)),
        }
        result = carspark.find(table.assign(y=amounts[kind]), label="y", threads=1)
        named = {c["column"] for own in result.findings["conditions"].to_pylist() for c in own}
        wrong += bool(named - ({"plan"} if kind == "beside an effect" else set()))
    assert wrong <= 17


def test_strata_hold_a_confounder_fixed_and_give_the_base():
    table = orders()
    level = table.site.map({"a": 0, "b": 1, "c": 2, "d": 3})
    table = table.assign(score=table.score + level, revenue=table.revenue + 60 * level)
    assert "score" in str(said(carspark.find(table, label="revenue", exclude="site")))
    result = carspark.find(table, label="revenue", strata="site")
    assert said(result) == [["age>50", "plan=pro"]]
    expected = table.groupby("site").revenue.transform("mean")[table.eval("plan=='pro' & age>50")]
    assert result.findings["base_mean"][0].as_py() == pytest.approx(expected.mean())
    assert result.validate(table)["base_mean"][0].as_py() == pytest.approx(expected.mean())


def test_weights_are_copies_and_a_group_counts_once():
    table = orders(1500).assign(n=np.random.default_rng(1).integers(1, 4, 1500))
    copies = table.loc[table.index.repeat(table.n)].drop(columns="n")
    weighted = carspark.find(table, label="revenue", weights="n")
    assert (
        len(weighted.findings)
        and weighted.findings == carspark.find(copies, label="revenue").findings
    )
    grouped = carspark.find(copies.reset_index(names="who"), label="revenue", group="who")
    assert grouped.findings == carspark.find(table, label="revenue", exclude="n").findings


def test_a_sample_that_is_drawn_again_keeps_its_amounts(monkeypatch):
    monkeypatch.setattr("carspark.prepared.sample.ROWS", 2000)
    table = orders(6000).assign(n=np.where(np.arange(6000) % 50, 1, 20))
    first = carspark.find(table, label="revenue", weights="n")
    tagged = first.apply(table)
    finding = first.findings.to_pylist()[0]
    own = tagged[[finding["rule_id"] in ids for ids in tagged.rule_ids]]
    assert "plan=pro" in finding["antecedent"]
    assert finding["mean"] == pytest.approx(np.average(own.revenue, weights=own.n))


def test_baskets_and_durations():
    random = np.random.default_rng(1)
    items = [[i for i in ("tea", "jam", "ham") if random.random() < 0.4] for _ in range(1500)]
    hours = random.exponential([12 if "jam" in own else 4 for own in items])
    table = pa.table(
        {"items": items, "wait": pa.array((hours * 3600).astype(int), pa.duration("s"))}
    )
    result, mean = carspark.find(table, label="wait"), hours[["jam" in own for own in items]].mean()
    assert said(result) == [["items=jam"]] and f"wait averages {mean:.2f} hours in" in str(result)


@pytest.mark.parametrize("n_rows", [3000, pytest.param(130_000, marks=pytest.mark.slow)])
def test_every_engine_and_row_order_gives_the_same_bits(place, n_rows):
    table = orders(n_rows).assign(n=lambda rows: 1 + rows.age % 3)
    options = {"label": "revenue", "strata": "site", "weights": "n"}
    expected = carspark.find(table, **options)
    data = pa.Table.from_pandas(table.sort_values("revenue"), preserve_index=False)
    data = spark_frame(data, place).repartition(3) if place else data
    found = carspark.find(data, **options)
    assert len(found.findings) and found.findings == expected.findings
    assert (found.model, found.search) == (expected.model, expected.search)
    assert found.validate(data) == expected.validate(table)
    predicted = found.predict(data)
    predicted = predicted.toPandas() if place else predicted.to_pandas()
    assert sorted(predicted["prediction"]) == sorted(expected.predict(table)["prediction"])


def test_the_outcome_is_chosen_by_all_the_labels(monkeypatch):
    monkeypatch.setattr("carspark.tables.stored.BATCH_ROWS", 100)
    for count, outcome in ((10, "classes"), (11, "mean")):
        y = np.arange(1100) * count // 1100  # sorted, so that no batch has many
        result = carspark.find(pa.table({"x": y > 4, "y": y}), label="y")
        assert result.options["outcome"] == outcome and result.n_rows == 1100
    assert result.model["mean"] == pytest.approx(5)
    table = pa.table({"x": y > 4, "y": y})
    assert len(carspark.find(table, label="y", outcome="classes").class_totals) == 11
    assert len(carspark.find(table, label="y", categorical="y").class_totals) == 11
    assert len(carspark.find(table, label="y", target=">3").class_totals) == 2


def test_missing_labels_are_counted_and_text_has_its_unit():
    table = orders()
    texts = [f"${amount:,.2f}" for amount in table.revenue * 10]
    result = carspark.find(table.assign(revenue=["NA", "", *texts[2:]]), label="revenue")
    assert result.n_rows == 2998 and "2 rows have no label" in result.warnings[0]
    assert f"its mean, ${table.revenue[2:].mean() * 10:,.0f}." in " ".join(str(result).split())
    table.loc[:2, "revenue"] = [np.inf, -np.inf, np.nan]
    assert carspark.find(table, label="revenue").n_rows == 2997


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ([7.5] * 40, {"outcome": "mean"}, "is 7.5 in every row"),
        ([*map(str, range(39)), "unknown"], {}, "has 'unknown'"),
        ([True, False] * 20, {"outcome": "mean"}, "needs numbers"),
        (list(range(40)), {"outcome": "mean", "target": ">3"}, "target makes classes"),
    ],
)
def test_labels_that_have_no_mean_are_refused(labels, options, message):
    with pytest.raises(carspark.InputError, match=message):
        carspark.find(pa.table({"x": [0, 1] * 20, "y": labels}), label="y", **options)


def test_mine_names_find():
    with pytest.raises(carspark.InputError, match="about its mean, use find"):
        carspark.mine(orders(), label="revenue")


@pytest.mark.parametrize("code", [999999999, -9999, 123456789, 2147483647])
def test_a_code_for_missing_is_named_and_hides_nothing(code):
    table = orders()
    table.loc[table.index[table.plan == "basic"][:9], "revenue"] = code
    result = carspark.find(table, label="revenue")
    assert said(result) == [["age>50", "plan=pro"]] and result.n_rows == 2991
    assert f"is {code} in 9 rows" in result.warnings[0]
    assert result.validate(table)["status"].to_pylist() == ["holds"]


def test_common_codes_are_found_in_any_precision_and_can_be_kept():
    table = orders().astype({"revenue": "float32"})
    table.loc[::10, "revenue"], table.loc[5::30, "revenue"] = (
        np.float32(999999999),
        np.float32(-999.9),
    )
    assert carspark.find(table, label="revenue").n_rows == 2600
    kept = carspark.find(table, label="revenue", na_values={"revenue": []})
    assert kept.n_rows == 3000 and "sways the means" in kept.warnings[0]


def test_rare_large_amounts_that_make_up_a_mean_give_no_finding():
    wrong = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        is_rare, sizes = random.random(1000) < 0.3, random.uniform(0.5, 1.5, 1000)
        y = np.where(is_rare, (random.random(1000) < 0.03) * sizes / 0.03, sizes)
        wrong += len(carspark.find(pa.table({"rare": is_rare, "y": y}), label="y").findings)
    assert wrong <= 5


def test_a_large_amount_that_may_be_real_is_named_and_kept():
    table = orders()
    table.loc[table.index[table.plan == "basic"][0], "revenue"] = 40_000
    result = carspark.find(table, label="revenue")
    assert result.n_rows == 3000 and "is 40000 in 1 row" in result.warnings[0]
    assert result.model["mean"] == pytest.approx(table.revenue.mean())


def test_with_no_finding_it_gives_the_mean_and_the_least_shift():
    table = orders(factor=1)
    result = carspark.find(table, label="revenue")
    assert not len(result.findings) and "mean" in result.findings.column_names
    assert result.predict(table)["prediction"].tolist() == pytest.approx(
        [table.revenue.mean()] * 3000
    )
    assert "higher in each of those rows" in " ".join(str(result).split())
    assert not len(result.validate(table))
    table.loc[table.score > 1.28, "revenue"] += result.search["detectable"]["shift"]
    assert "score" in str(said(carspark.find(table, label="revenue")))


def test_validate_tests_each_condition():
    result, new = carspark.find(orders(), label="revenue"), orders(seed=1, factor=1)
    held = result.validate(orders(seed=1)).to_pylist()[0]
    own = orders(seed=1).query("plan == 'pro' and age > 50").revenue
    assert held["status"] == "holds" and held["mean"] == pytest.approx(own.mean())
    by_plan = new.assign(revenue=new.revenue * np.where(new.plan == "pro", 2, 1))
    assert result.validate(by_plan)["failed_condition"].to_pylist() == ["age>50"]
    assert result.validate(orders(seed=1, factor=0.5))["status"].to_pylist() == ["reversed"]
    assert result.validate(orders(12, seed=1))["status"].to_pylist() == ["too few rows"]

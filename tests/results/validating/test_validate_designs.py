"""`validate` tests stored rules under the design that they were mined with."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import carspark

QUICK = {"label": "y", "min_support": 20, "correction": "holm"}
FIGURES = ["count", "antecedent_count", "base_rate", "lift", "odds_ratio", "log10_p"]


def visits(seed, effect=0.2, n_rows=1500):
    """Generated rows in which the site sways both `plan` and `y`, and `plan` has its `effect`."""
    random = np.random.default_rng(seed)
    site = random.integers(3, size=n_rows)
    is_gold = random.random(n_rows) < 0.2 + 0.3 * site
    return pd.DataFrame(
        {
            "site": np.array(list("abc"))[site],
            "plan": np.where(is_gold, "gold", "basic"),
            "age": random.integers(20, 70, n_rows),
            "y": np.where(random.random(n_rows) < 0.1 + 0.3 * site + effect * is_gold, "yes", "no"),
        }
    )


def with_design(rows, design):
    random = np.random.default_rng(1)
    if "weights" in design:
        rows = rows.assign(n=random.integers(4, size=len(rows)))
    return rows.assign(who=np.arange(len(rows)) // 2) if "group" in design else rows


def order_lines():
    random, lines = np.random.default_rng(0), []
    for order in range(400):
        items = [item for item in ("tea", "jam", "rye") if random.random() < 0.5] or ["oil"]
        y = random.random() < (0.9 if {"tea", "jam"} <= set(items) else 0.2)
        lines += [(order, item, "ab"[order % 2], y) for item in items]
    return pd.DataFrame(lines, columns=["order", "item", "shop", "y"])


def check_recounted(result, data, **options):
    mined = result.rules.to_pydict()
    found = result.validate(data, rules="significant", **options).to_pydict()
    assert mined["rule_id"] == found["rule_id"] != []
    for name in FIGURES:
        assert found[name] == pytest.approx(mined[name], rel=1e-9), name


@pytest.mark.parametrize(
    "design",
    [
        {"strata": ["site"]},
        {"strata": ["site", "age"], "exclude": ["site"], "target": "yes"},
        {"weights": "n"},
        {"group": "who", "seed": 3},
        {"strata": ["site"], "weights": "n"},
    ],
    ids=str,
)
def test_the_mined_table_gives_the_mined_figures(design):
    rows = with_design(visits(0), design)
    check_recounted(carspark.mine(rows, **QUICK, **design), rows)


@pytest.mark.slow
def test_all_three_designs_work_together_on_every_engine(place):
    design = {"strata": ["site"], "weights": "n", "group": "who"}
    rows = with_design(visits(0, n_rows=3000), design)
    data = place.createDataFrame(rows) if place else rows
    check_recounted(carspark.mine(rows, **QUICK, **design), data)


def test_what_only_the_strata_bring_about_is_not_confirmed():
    options, later = QUICK | {"columns": ["plan"], "target": "yes"}, visits(1, effect=0)
    pooled = carspark.mine(visits(0), **options).validate(later)
    assert set(pooled["status"].to_pylist()) == {"holds"}
    result = carspark.mine(visits(0), strata=["site"], **options)
    verdicts = result.validate(later, rules="significant").to_pylist()
    assert {rule["status"] for rule in verdicts} == {"not confirmed"}

    (gold,) = (rule for rule in verdicts if rule["shortest"] == ["plan=gold"])
    null, concordant, discordant = [1.0], 0, 0
    for _, rows in later.groupby("site"):
        (a, b), (c, d) = pd.crosstab(rows.plan != "gold", rows.y != "yes").to_numpy()
        null = np.convolve(null, stats.hypergeom(len(rows), a + c, a + b).pmf(range(a + b + 1)))
        concordant, discordant = concordant + a * d / len(rows), discordant + b * c / len(rows)
    assert gold["p_value"] == pytest.approx(null[null <= null[gold["count"]]].sum(), rel=0.05)
    assert gold["odds_ratio"] == pytest.approx(concordant / discordant)
    expected = null @ np.arange(len(null))
    assert gold["base_rate"] == pytest.approx(expected / gold["antecedent_count"])

    absent = result.validate(later[later.plan == "basic"], rules="significant")
    assert set(absent["status"].to_pylist()) == {"too few rows"}


def test_weighted_rows_count_as_their_copies():
    rows, later = (with_design(visits(seed), ["weights"]) for seed in (0, 1))
    copies = later.loc[later.index.repeat(later.n)].assign(n=1)
    result = carspark.mine(rows, weights="n", **QUICK)
    assert result.validate(later).equals(result.validate(copies))
    assert len(copies) > len(later)


@pytest.mark.parametrize(
    ("role", "column"), [("strata", "site"), ("group", "who"), ("weights", "n")]
)
def test_a_table_without_the_designs_column_is_refused(role, column):
    rows = with_design(visits(0), [role])
    result = carspark.mine(rows, columns=["plan"], **QUICK, **{role: column})
    with pytest.raises(carspark.InputError, match=f"made with {role}='{column}'"):
        result.validate(rows.drop(columns=column))


def test_gathered_baskets_are_validated_on_lines_and_applied_to_whole_orders(place, caplog):
    lines = order_lines()
    result = carspark.mine(lines, group="order", baskets=["item"], **QUICK)
    check_recounted(result, lines, spark=place)
    data = place.createDataFrame(lines) if place else lines
    for use in (result.apply, result.predict):
        with pytest.raises(carspark.InputError, match="several rows for one 'order'"):
            use(data)
    orders = lines.groupby(["order", "shop"], as_index=False).item.agg(list)
    tagged, first = result.apply(orders, spark=place), result.key_rules.to_pylist()[0]
    tags = [row.rule_ids for row in tagged.collect()] if place else tagged.rule_ids
    assert sum(first["rule_id"] in row for row in tags) == first["antecedent_count"]
    assert "whole basket" not in caplog.text
    result.apply(orders.drop(columns="order"))
    assert "whole basket" in caplog.text


def test_a_column_that_now_varies_within_a_group_is_refused():
    lines = order_lines()
    result = carspark.mine(lines, group="order", baskets=["item"], **QUICK)
    with pytest.raises(carspark.InputError, match=r"'shop'.*differs within a group"):
        result.validate(lines.assign(shop=lines.item), rules="significant")

import numpy as np
import pytest
from naive_statistics import Rows, random_table
from statsmodels.stats.proportion import proportion_confint

import carspark


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.2, 0.3, 0.5)])
def test_intervals_are_wilsons_and_ratios_come_from_the_counts(shares):
    table = random_table(7, shares, columns=4)
    result = carspark.mine(table, label="class", min_support=1, correction="none", keep="all")
    rules = {name: result.rules[name].to_numpy() for name in result.rules.column_names[1:8]}
    count, coverage, classes = rules["count"], rules["antecedent_count"], Rows(table).classes
    assert (count == coverage).any()
    assert (count == 0).any() == (len(shares) > 2)

    total = np.array([classes[name].sum() for name in rules["consequent"]])
    low, high = proportion_confint(count, coverage, method="wilson")
    with np.errstate(divide="ignore"):
        odds, outside = count / (coverage - count), (total - count) / (len(table) - coverage)
    expected = {
        "confidence_low": low,
        "confidence_high": high,
        "base_rate": total / len(table),
        "support": count / len(table),
        "lift": count / coverage / (total / len(table)),
        "odds_ratio": odds / (outside / (1 - outside)),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result.rules[name], values, rtol=1e-9, atol=1e-15, err_msg=name)

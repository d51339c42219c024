"""Findings that are steps along one column, or values of one, share a topic."""

import numpy as np
import pandas as pd
import pytest
from finding_tools import columns_said, features, labelled, mine

import carspark


def topic_of(result, column):
    (entry,) = [entry for entry in result.search["topics"] if entry["column"] == column]
    topics = zip(result.findings["topic"].to_pylist(), columns_said(result), strict=True)
    members = [topic for topic, columns in topics if column in columns]
    assert len(members) > 1 and set(members) == {entry["topic"]}
    return entry


@pytest.mark.parametrize("sample", [100_000, 5000])
@pytest.mark.parametrize("options", [{}, {"strata": ["region"]}])
def test_the_steps_of_a_slope_part_the_rows(limit_sample, sample, options):
    limit_sample(sample)
    table = features(20_000)
    rates = table["age"] / 130 + 0.1 * (table["plan"] == "pro") + 0.1 * (table["region"] == "a")
    table = labelled(table, rates - 0.1)
    table.loc[::40, "age"] = np.nan
    result = mine(table, target="yes", max_length=2, **options)
    *steps, gap = topic_of(result, "age")["steps"]
    assert (gap["condition"]["kind"], gap["rows"]) == ("missing", 500)
    assert result.findings["topic"].to_pylist() == sorted(result.findings["topic"].to_pylist())

    cuts = [step["condition"]["upper"] for step in steps[:-1]]
    table["y"] = table["y"] == "yes"
    table["base"] = table.groupby("region")["y"].transform("mean") if options else table["y"].mean()
    bins = table.groupby(pd.cut(table["age"], [0, *cuts, 99]), observed=False)
    assert [step["rows"] for step in steps] == bins.size().tolist()
    assert [step["hits"] for step in steps] == bins["y"].sum().tolist()
    assert [step["base_rate"] for step in steps] == pytest.approx(bins["base"].mean().tolist())


def test_values_of_one_column_are_one_topic_with_a_step_for_the_rest():
    table = features(20_000)
    table = labelled(table, table["region"].map({"a": 0.8, "b": 0.02}).fillna(0.3))
    steps = topic_of(mine(table, target="yes"), "region")["steps"]
    counts = table["region"].value_counts()
    assert [step["condition"]["kind"] for step in steps] == ["equals", "equals", "not in"]
    assert [step["rows"] for step in steps] == [*counts[["a", "b"]], counts.drop(["a", "b"]).sum()]


def test_elements_of_one_basket_are_topics_of_their_own():
    has = np.random.default_rng(0).random((3000, 3)) < 0.3
    table = pd.DataFrame({"items": [list(np.array(["tea", "jam", "egg"])[own]) for own in has]})
    result = mine(labelled(table, 1 / (1 + np.exp(2 - 1.2 * has[:, 0] - 1.2 * has[:, 1]))))
    assert (result.findings["topic"].to_pylist(), result.search["topics"]) == ([1, 2], [])


def test_one_step_gets_no_further_steps_from_noise():
    """A range within the low side passes its test on the strength of the real step."""

    def n_findings(seed):
        table = pd.DataFrame({"v": np.random.default_rng(seed).integers(0, 600, 600)})
        return len(
            carspark.find(
                labelled(table, 0.2 + 0.5 * (table["v"] >= 300), seed), label="y"
            ).findings
        )

    assert sum(n_findings(seed) != 1 for seed in range(200)) <= 8

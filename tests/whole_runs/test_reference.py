"""The public tables: the reference answers, and the paper's figures."""

import json
import math

import numpy as np
import pytest

import carspark
from carspark.statistic.fisher import log_p_values

GERMAN = {"label": "class", "discretize": "mdl", "min_support": 60}


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference.json").read_text())


def test_fisher_entries(reference):
    assert reference["fisher"]
    for entry in reference["fisher"]:
        table = (entry[name] for name in ("rows", "class_count", "antecedent_count", "count"))
        found = float(log_p_values(*table)) / math.log(10)
        assert found == pytest.approx(entry["log10_p"], rel=1e-9, abs=0), entry["about"]


def test_runs(shared, reference):
    assert reference["runs"]
    for run in reference["runs"]:
        options = {name: run[name] for name in ("label", "min_support", "discretize", "alpha")}
        for correction, passing in run["significant"].items():
            result = carspark.mine(shared / "data" / run["data"], correction=correction, **options)
            assert result.n_significant == result.rules.num_rows == passing, (run, correction)
        assert (result.n_patterns, result.n_tests) == (run["n_patterns"], run["n_tests"])
        smallest = result.rules["log10_p"][0].as_py()
        assert smallest == pytest.approx(run["smallest_log10_p"], abs=1e-6)
        cuts = {column["name"]: column["cuts"] for column in result.columns}
        assert {name: cuts[name] for name in run["cuts"]} == run["cuts"]


def test_german_gives_the_papers_cut_offs(shared):
    def mine(**options):
        return carspark.mine(shared / "data" / "german.csv", **GERMAN, **options)

    direct = mine(correction="bonferroni")
    assert (direct.n_tests, f"{direct.threshold:.2e}") == (13_064, "3.83e-06")
    assert 1.0e-5 < mine().threshold < 2.8e-5
    assert mine(permutations=40_000).threshold == pytest.approx(1.78e-5, rel=0.07)
    assert mine(correction="permutation-fdr").n_significant == pytest.approx(6340, rel=0.01)


def test_german_gives_the_bands_of_table_4(shared):
    path = shared / "data" / "german.csv"
    rules = carspark.mine(path, correction="none", keep="all", **GERMAN).to_pandas()
    good = rules[(rules.consequent == "good") & (rules.confidence >= 0.75)]
    edges = [0, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 1]
    bands = np.histogram(good.p_value, edges)[0][::-1]
    assert bands.tolist() == [1586, 862, 1044, 739, 535, 433, 419, 252, 661]


def test_adult_has_few_key_rules(shared):
    result = carspark.mine(shared / "data" / "adult.csv", label="class")
    assert result.n_significant > 10_000
    assert 5 <= result.key_rules.num_rows <= 40

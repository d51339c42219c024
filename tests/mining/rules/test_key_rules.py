from statistics import NormalDist

import numpy as np
import pyarrow as pa
import pytest
from naive_statistics import Rows, random_table
from statsmodels.stats.contingency_tables import StratifiedTable

import carspark
from carspark.mining.rules.key_rules import RIVALS
from carspark.options import CORRECTIONS


class NaiveSearch:
    """The search for key rules, a rule and a stratum at a time. A rule is its place in `rules`."""

    def __init__(self, table, result):
        rows = Rows(table)
        self.rules = result.rules.to_pylist()
        self.covered = [rows.covered(rule["antecedent"]) for rule in self.rules]
        self.members = [rows.classes[rule["consequent"]] for rule in self.rules]
        self.cut = -NormalDist().inv_cdf(result.threshold / 2)

    def strata(self, keys):
        names = sum((self.covered[key] * 2**at for at, key in enumerate(keys)), 0 * self.covered[0])
        return np.unique(names, return_inverse=True)[1]

    def z(self, rule, strata):
        covered, members = self.covered[rule], self.members[rule]
        n, m, k = (np.bincount(strata, rows) for rows in (None, covered, members))
        variance = (m * (n - m) * k * (n - k) / (n**2 * np.maximum(n - 1, 1))).sum()
        direction = np.sign(self.rules[rule]["lift"] - 1)
        excess = direction * ((covered & members).sum() - (m * k / n).sum())
        return max(excess - 0.5, 0) / np.sqrt(variance) if variance else 0

    def scores(self, rules, keys):
        strata = self.strata(keys)
        return {rule: self.z(rule, strata) for rule in rules}

    def best(self, strength):
        tied = [rule for rule, z in strength.items() if z >= max(strength.values()) * (1 - 1e-9)]
        return min(tied, key=lambda at: (-self.rules[at]["lift"], len(self.rules[at]["shortest"])))

    def take_in_turn(self):
        """The key rules, and for each rule the one that took most from its z."""
        strength = {at: -rule["log10_p"] for at, rule in enumerate(self.rules)}
        keys, before, falls = [], self.scores(strength, []), {rule: {} for rule in strength}
        while strength:
            keys.append(self.best(strength))
            now = self.scores(strength, keys)
            for rule, z in now.items():
                falls[rule][keys[-1]] = before[rule] - z
            before = strength = {rule: z for rule, z in now.items() if z > self.cut}
        return keys, {at: at if at in keys else max(by, key=by.get) for at, by in falls.items()}

    def revisit(self, keys, explainers):
        for key in list(keys):
            others = [other for other in keys if other != key]
            if not others:
                break
            followers = [rule for rule, explainer in explainers.items() if explainer == key]
            assert len(followers) <= RIVALS
            z = self.scores(followers, others)
            if max(z.values()) > self.cut:
                heir = key if z[key] >= max(z.values()) * (1 - 1e-9) else self.best(z)
                keys = [heir if other == key else other for other in keys]
            else:
                keys = others
                heir = max(keys, key=lambda out: self.scores([key], set(keys) - {out})[key])
            explainers = explainers | dict.fromkeys(followers, heir)
        return keys, explainers

    def assert_gives(self, keys, explainers):
        assert [self.rules[key]["key_rank"] for key in keys] == list(range(1, len(keys) + 1))
        expected = [
            None if at in keys else self.rules[by]["rule_id"] for at, by in explainers.items()
        ]
        assert [rule["explained_by"] for rule in self.rules] == expected


def mine(table, **options):
    return carspark.mine(table, label="class", threads=1, **options)


def overlapping_causes(seed, classes):
    """Seven columns that each shift the odds a little, so that no one rule tells the story."""
    random = np.random.default_rng(seed)
    cells = random.integers(3, size=(7, 3_000))
    pulls = random.normal(0, 0.5, (7, 3, classes))
    scores = sum(pull[column] for pull, column in zip(pulls, cells, strict=True))
    labels = (scores + random.gumbel(size=scores.shape)).argmax(axis=1)
    named = {f"a{at}": [f"v{cell}" for cell in column] for at, column in enumerate(cells)}
    return pa.table({**named, "class": [f"c{label}" for label in labels]})


def test_the_naive_z_is_that_of_statsmodels():
    table = random_table(8, rows=600)
    naive = NaiveSearch(table, mine(table, min_support=30, correction="bonferroni"))
    strata = naive.strata([0, 5])
    rule = naive.best(naive.scores(range(len(naive.rules)), [0, 5]))
    cells = np.zeros((2, 2, strata.max() + 1))
    np.add.at(cells, (1 * naive.covered[rule], 1 * naive.members[rule], strata), 1)
    expected = StratifiedTable(cells).test_null_odds(correction=True).statistic
    assert 1 < naive.z(rule, strata) ** 2 == pytest.approx(expected)


@pytest.mark.parametrize("classes", [2, 3])
def test_key_rules_are_those_of_the_naive_search(classes):
    swapped = dropped = most_strata = 0
    for seed in range(4):
        table = overlapping_causes(seed, classes)
        naive = NaiveSearch(table, mine(table, min_support=200, correction="bonferroni"))
        first, explainers = naive.take_in_turn()
        keys, explainers = naive.revisit(first, explainers)
        naive.assert_gives(keys, explainers)
        swapped += len(set(keys) - set(first))
        dropped += len(first) - len(keys)
        most_strata = max(most_strata, naive.strata(first).max())
    assert swapped
    assert dropped
    assert most_strata > 64  # past which strata are counted row by row


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.2, 0.4, 0.4)])
def test_key_rules_follow_every_correction(correction, shares):
    table, held = random_table(9, shares, rows=1_200, columns=4), np.arange(1_200) % 2 == 1
    options = {"min_support": 100, "correction": correction}
    if correction.startswith("holdout"):
        marked = table.append_column("held", pa.array(held))
        result, table = mine(marked, holdout_column="held", **options), table.filter(held)
    else:
        result = mine(table, **options)
    naive = NaiveSearch(table, result)
    naive.assert_gives(*naive.revisit(*naive.take_in_turn()))
    assert result.key_rules["antecedent"][0].as_py() == ["a0=v0"]
    assert 2 <= len(result.key_rules) < result.n_significant / 3


def test_rules_that_are_not_significant_are_neither_key_nor_explained():
    result = mine(random_table(10), min_support=10, keep="all")
    rules = result.rules.to_pylist()
    assert 0 < result.n_significant < len(rules)
    for rule in rules:
        roles = (rule["key_rank"] is not None) + (rule["explained_by"] is not None)
        assert roles == rule["significant"]


@pytest.mark.parametrize(("labels", "rules"), [("pq" * 20, 0), ("p" * 20 + "q" * 20, 1)])
def test_no_rule_and_one_rule(labels, rules):
    result = mine(pa.table({"a": ["x"] * 20 + [None] * 20, "class": list(labels)}))
    assert len(result.rules) == len(result.key_rules) == rules
    assert result.rules["explained_by"].to_pylist() == [None] * rules

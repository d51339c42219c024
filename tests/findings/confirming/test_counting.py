"""The counting pass, against sets of codes that are matched one row at a time."""

from collections import Counter
from functools import reduce

import numpy as np
import pandas as pd
import pytest

import carspark
from carspark.findings import job
from carspark.findings.confirming.counting import CandidateCounter, Counts, Totals
from carspark.findings.language.rules import Term
from carspark.findings.testing import Finding

ROWS = 400


@pytest.fixture(scope="module")
def coded():
    """The language, outcome and rows of a table with gaps, baskets and three classes."""
    random = np.random.default_rng(0)
    table = pd.DataFrame({f"n{i}": random.integers(9, size=ROWS) for i in range(6)})
    for i in range(4):
        table[f"w{i}"] = random.choice(list("abcdef"), ROWS)
    table[["n0", "w0"]] = table[["n0", "w0"]].mask(random.random((ROWS, 2)) < 0.1)
    table["basket"] = [random.choice(list("pqrs"), i % 4, False).tolist() for i in range(ROWS)]
    table["y"] = random.choice(list("xyz"), ROWS)
    search, seen = job.candidates_in, []

    def watched(drawn, outcome, penalty, *others):
        seen.append((penalty.language, outcome, drawn.rows))
        return search(drawn, outcome, penalty, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "candidates_in", watched)
        carspark.find(table, label="y")
    return seen[0]


def random_term(language, column, random):
    first, size = language.firsts[column], language.columns[column].n_values
    form, missing = language.columns[column].form, language.missing_code(column)
    if missing is not None and random.random() < 0.2:
        return Term(column, (missing,))
    if form == "ordered":
        start, stop = sorted(random.choice(size + 1, 2, replace=False).tolist())
        return Term(column, tuple(range(first + start, first + stop)))
    codes = first + random.choice(size, 3 if form == "words" else 1, replace=False)
    return Term(column, tuple(sorted(codes.tolist())), form == "words" and random.random() < 0.5)


def random_findings(language, number, length, random):
    columns = (random.choice(len(language.columns), length, False) for _ in range(number))
    rules = [
        tuple(random_term(language, c, random) for c in sorted(own.tolist())) for own in columns
    ]
    return [Finding(rule, int(random.integers(3))) for rule in dict.fromkeys(rules)]


@pytest.mark.parametrize(("number", "length"), [(1, 1), (12, 2), (32, 4)])
@pytest.mark.parametrize("n_strata", [1, 5])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_every_count_is_that_of_a_loop_over_the_rows(coded, number, length, n_strata, is_weighted):
    (language, outcome, rows), random = coded, np.random.default_rng(number)
    rows = rows._replace(
        strata=random.integers(n_strata, size=ROWS),
        weights=random.integers(4, size=ROWS).astype(float) if is_weighted else np.ones(ROWS),
    )
    findings = random_findings(language, number, length, random)
    counter = CandidateCounter(language, outcome, findings)
    assert (len({term for rule in counter.rules for term in rule}) > 64) == (number == 32)
    parts = [rows.take(part) for part in np.split(np.argsort(rows.strata), [1, 50, 300])]
    counts = Counts(counter, reduce(Totals.merge, map(counter.count, parts)), counter.n_levels)

    held = [set(codes.tolist()) for codes in np.split(rows.codes, rows.starts[1:-1])]

    def meets(row, term):
        if term.is_complement:
            return held[row].isdisjoint({*term.codes, language.missing_code(term.column)})
        return not held[row].isdisjoint(term.codes)

    def matching(rule):
        return [row for row in range(ROWS) if all(meets(row, term) for term in rule)]

    for rule in counter.rules:
        expected = np.zeros((n_strata, 3))
        for row in matching(rule):
            expected[rows.strata[row], rows.labels[row]] += rows.weights[row]
        assert counts.of(rule).tolist() == expected.tolist()

    for finding in findings:
        for term in filter(language.is_run, finding.rule):
            first, size = language.firsts[term.column], language.columns[term.column].n_values
            expected = np.zeros((2, size))
            for row in matching([other for other in finding.rule if other != term]):
                for code in held[row] & {*range(first, first + size)}:
                    expected[0, code - first] += rows.weights[row]
                    expected[1, code - first] += rows.weights[row] * (
                        rows.labels[row] == finding.label
                    )
            assert counts.along(finding, term)[:2].tolist() == expected.tolist()

    expected, found = Counter(), Counter()
    for row in range(ROWS):
        flags = tuple(all(meets(row, term) for term in finding.rule) for finding in findings)
        expected[flags, rows.strata[row], rows.labels[row]] += rows.weights[row]
    for flags, stratum, by_class in zip(*counts.segments(findings), strict=True):
        found.update({(tuple(flags), stratum, label): n for label, n in enumerate(by_class)})
    assert +found == +expected

"""A very wide table is searched in the columns that tell the most."""

from finding_tools import assert_same, planted

import carspark
from carspark.findings.search import candidates, screening


def test_a_screen_changes_no_finding_that_its_columns_can_tell(monkeypatch):
    table = planted(6000)[0]
    for number in range(12):
        table.insert(0, f"noise{number}", table["age"].sample(frac=1, random_state=number).values)
    expected = carspark.find(table, label="y")
    screens, real = [], candidates.Screen
    monkeypatch.setattr(candidates, "Screen", lambda *a: screens.append(real(*a)) or screens[-1])
    for module in (candidates, screening):
        monkeypatch.setattr(module, "MOST_COLUMNS", 8)
    assert_same(carspark.find(table, label="y"), expected)
    assert len(screens[0].language.columns) <= 9

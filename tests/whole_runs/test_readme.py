"""The README's Python blocks run as they stand."""

import re
import shutil
from pathlib import Path

import carspark

CHECKOUT = Path(__file__).parents[2]


def run_block(heading):
    """Run the first Python block under a heading. Returns its text."""
    section = (CHECKOUT / "README.md").read_text("utf-8").partition(f"## {heading}\n")[2]
    block = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    exec(block, {})
    return block


def test_the_basket_example_prints_what_it_says(capsys):
    block = run_block("On baskets")
    assert capsys.readouterr().out == block.rpartition("# ")[2]


def test_the_first_example(capsys, monkeypatch, tmp_path):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run_block("On your own table")
    assert "plan is basic" in capsys.readouterr().out
    assert (tmp_path / "out" / "churn.html").is_file()


def test_the_first_screen_is_what_the_demo_prints():
    screen = re.search(r"```text\n(.*?)```", (CHECKOUT / "README.md").read_text("utf-8"), re.DOTALL)
    assert screen[1] in str(carspark.mine(CHECKOUT / "examples" / "churn.csv", label="churn"))

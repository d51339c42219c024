"""The manual's examples run as they stand, and its links resolve."""

import re
import shutil
from pathlib import Path

import pytest

import carspark

CHECKOUT = Path(__file__).parents[2]


def run_block(heading):
    """Run the README's first Python block under a heading."""
    section = (CHECKOUT / "README.md").read_text("utf-8").partition(f"## {heading}\n")[2]
    block = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    exec(block, {})


@pytest.mark.parametrize(
    "page", ["findings", "means", "statistics", "tables", "designs", "results"]
)
def test_a_page_prints_what_it_says(page, capsys, monkeypatch):
    monkeypatch.chdir(CHECKOUT)
    text, names = (CHECKOUT / "docs" / f"{page}.md").read_text("utf-8"), {}
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert blocks
    for block in blocks:
        if "pyspark" not in block:
            exec(block, names)
            assert capsys.readouterr().out.splitlines() == re.findall(r"print.*  # (.*)", block)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_resolves():
    for page in [CHECKOUT / "README.md", *(CHECKOUT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors_of(target), (page.name, path, anchor)


def test_the_first_example(capsys, monkeypatch, tmp_path):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run_block("On your own table")
    assert "plan is basic" in capsys.readouterr().out
    assert (tmp_path / "out" / "churn.html").is_file()


def test_the_first_screen_is_what_the_demo_prints():
    screen = re.search(r"```text\n(.*?)```", (CHECKOUT / "README.md").read_text("utf-8"), re.DOTALL)
    assert screen[1] in str(carspark.mine(CHECKOUT / "examples" / "churn.csv", label="churn"))


def test_the_example_of_a_mean(capsys):
    run_block("About a number")
    screens = re.findall(
        r"```text\n(.*?)```", (CHECKOUT / "README.md").read_text("utf-8"), re.DOTALL
    )
    assert "revenue averages" in screens[1] and screens[1] in capsys.readouterr().out

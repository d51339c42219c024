"""The notebooks run from top to bottom. test_databricks.py runs the one for Databricks."""

import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest
from traitlets.config import Config

CHECKOUT = Path(__file__).parents[2]


def read(name):
    return nbformat.read(CHECKOUT / "notebooks" / f"{name}.ipynb", as_version=4)


def run(name, folder):
    """The outputs of a notebook, which writes only below `folder`."""
    shutil.copytree(CHECKOUT / "examples", folder / "examples")
    (folder / "notebooks").mkdir()
    client = nbclient.NotebookClient(
        read(name),
        config=Config({"KernelManager": {"ip": "127.0.0.1"}}),
        resources={"metadata": {"path": folder / "notebooks"}},
    )
    return [output for cell in client.execute().cells for output in cell.get("outputs", [])]


def shown(outputs, kind):
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


def test_the_tour_shows_what_its_text_says(tmp_path):
    outputs = run("tour", tmp_path)
    view, noise = [html for html in shown(outputs, "text/html") if "Mined rules" in html]
    assert view.count("<li") == 4
    assert all(words in view for words in ["Findings for churn", "62.5%", "526", "24.3%"])
    assert "Nothing was found" in noise
    assert any("without correction, 0 with it" in output.get("text", "") for output in outputs)
    assert any("holds" in text for text in shown(outputs, "text/plain"))
    assert (tmp_path / "out" / "tour" / "report.html").exists()


@pytest.mark.long
def test_the_study_runs_and_draws_its_chart(tmp_path):
    assert shown(run("study", tmp_path), "image/png")


@pytest.mark.parametrize("name", sorted(p.stem for p in CHECKOUT.glob("notebooks/*.ipynb")))
def test_notebooks_are_stored_without_outputs(name):
    assert not any(cell.get("outputs") for cell in read(name).cells)

"""The wheel, and the Makefile's choices."""

import os
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest

from carspark.version import VERSION


@pytest.mark.slow
def test_the_wheel_is_pure_and_runs_outside_the_checkout(checkout, churn, tmp_path):
    pytest.importorskip("setuptools", minversion="70.1", reason="older ones build no wheels")
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(checkout / "carspark", source / "carspark")
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(checkout / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, source], check=True)
    shutil.rmtree(source)

    wheel = tmp_path / f"carspark-{VERSION}-py3-none-any.whl"
    with ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if name.startswith("carspark/")}
    files = (path for path in (checkout / "carspark").rglob("*") if path.is_file())
    assert packed == {
        path.relative_to(checkout).as_posix() for path in files if "__pycache__" not in path.parts
    }

    subprocess.run([*pip, "install", *offline, "--target", site, wheel], check=True)
    done = subprocess.run(
        [site / "bin" / "carspark", "mine", churn, "--label", "churn", "--output", "out"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site), "PYTHONVERBOSE": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0
    assert str(checkout / "carspark") not in done.stderr
    assert "plan is basic" in done.stdout
    assert "plan=basic" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.fixture
def make(checkout, tmp_path):
    if not shutil.which("make"):
        pytest.skip("There is no make.")
    (tmp_path / "bin").mkdir()

    def run(*words, has_java):
        java = tmp_path / "bin" / "java"
        java.write_text(f"#!/bin/sh\nexit {int(not has_java)}\n")
        java.chmod(0o755)
        places = [f"JAVA_HOME={tmp_path}", f"VENV={tmp_path}/venv"]
        return subprocess.run(
            ["make", *places, *words], cwd=checkout, capture_output=True, text=True
        )

    return run


def test_the_demo_uses_spark_where_there_is_java(make):
    with_java = make("--dry-run", "demo", has_java=True).stdout
    assert "[spark]" in with_java
    assert "local[*]" in with_java
    without = make("--dry-run", "demo", has_java=False).stdout
    assert "no Java" in without
    assert "[spark]" not in without


def test_the_tests_name_java_17_before_installing_anything(make, tmp_path):
    done = make("test", has_java=False)
    assert done.returncode != 0
    assert "Java 17" in done.stderr
    assert not (tmp_path / "venv").exists()

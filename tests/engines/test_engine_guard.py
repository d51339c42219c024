"""Executors whose Python is not fit for the job."""

import pytest
from engine_tools import NUMBER, ROOT, executor_python, numbers

from carspark.basics.errors import InputError
from carspark.engines.choice import engine_for
from carspark.version import VERSION

pytestmark = pytest.mark.spark


@pytest.fixture
def refusal(spark, tmp_path, monkeypatch):
    """The message from executors that lack some packages, and that start in a given folder."""

    def scan(without, folder):
        python = executor_python(tmp_path / "environment", without)
        starter = tmp_path / "python"
        # Spark hands its workers the caller's PYTHONPATH, which may name the checkout.
        paths = f'PYTHONPATH=$(echo "$PYTHONPATH" | tr : "\\n" | grep -vxF "{ROOT}" | tr "\\n" :)'
        starter.write_text(f'#!/bin/sh\ncd "{folder}" && {paths} exec "{python}" "$@"\n')
        starter.chmod(0o755)
        monkeypatch.setattr(spark.sparkContext, "pythonExec", str(starter))
        source = numbers(spark, 10, 1)
        with pytest.raises(InputError) as caught:
            list(engine_for(source).read(source, [NUMBER]).collect())
        assert "Traceback" not in str(caught.value)
        return str(caught.value)

    return scan


def test_all_that_is_missing_is_named_at_once(refusal, tmp_path):
    message = refusal(["numba"], tmp_path)
    assert "executors cannot import numba, carspark." in message
    assert "--py-files" in message


@pytest.mark.parametrize("package", ["pyarrow", "numpy"])
def test_a_package_that_spark_imports_first_is_named(refusal, package):
    assert f"executors cannot import {package}" in refusal([package], ROOT)


def test_another_version_is_refused(refusal, tmp_path):
    (tmp_path / "carspark").mkdir()
    (tmp_path / "carspark" / "__init__.py").touch()
    (tmp_path / "carspark" / "version.py").write_text('VERSION = "0.0.1"')
    assert f"have carspark 0.0.1, and the driver has {VERSION}" in refusal([], tmp_path)


def test_another_python_is_refused(spark, monkeypatch):
    monkeypatch.setattr(spark.sparkContext, "pythonVer", "3.2")
    with pytest.raises(InputError, match=r"different version.*3\.2.*PYSPARK_PYTHON"):
        list(engine_for(numbers(spark, 1, 1)).run(abs, 1))

"""Finding and opening sessions. Whatever needs a process without one runs in a new process."""

import os
import socket
import subprocess
import sys
from textwrap import dedent

import pytest

from carspark.basics.errors import InputError
from carspark.engines.session import active_session, spark_session

pytestmark = pytest.mark.spark

PRELUDE = """
import sys
from carspark.engines.session import active_session, spark_session
from carspark.basics.errors import InputError
"""


def python(code, folder, **variables):
    """All that `code` writes, to either stream."""
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + dedent(code)],
        cwd=folder,
        env={name: value for name, value in (os.environ | variables).items() if value is not None},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def refusal(folder, first="", call="spark_session('local[1]').__enter__()", **variables):
    code = f"{first}\ntry:\n    {call}\nexcept InputError as error:\n    print(error)"
    return python(code, folder, **variables)


@pytest.mark.parametrize("master", [None, "local[7]"])
def test_a_session_that_is_there_is_used_and_left_alone(spark, master):
    with spark_session(master) as found:
        assert found is spark is active_session()
    assert spark.sparkContext.master == "local[2]"
    assert spark.range(3).count() == 3


@pytest.mark.long
def test_a_local_master_is_quiet_private_and_stopped(tmp_path):
    code = """
        import os, psutil
        from carspark.engines.spark import SparkEngine

        with spark_session("local[1]") as spark:
            assert list(SparkEngine(spark).run(lambda _: sys.prefix, 1)) == [sys.prefix]
            assert spark.sparkContext.uiWebUrl is None
            hosts = {
                connection.laddr.ip.removeprefix("::ffff:")
                for child in psutil.Process().children(recursive=True)
                for connection in child.net_connections()
                if connection.status == "LISTEN"
            }
            assert hosts == {"127.0.0.1"}, hosts
            try:
                spark.sql("SELECT missing").collect()
            except Exception:
                pass
        assert spark.sparkContext._jsc is None
        assert os.environ["PYSPARK_PYTHON"] == "another-python"
    """
    assert python(code, tmp_path, PYSPARK_PYTHON="another-python") == ""
    assert not os.listdir(tmp_path)


def test_on_databricks_the_session_is_never_stopped(spark, monkeypatch):
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    with spark_session(None) as found:
        assert found is spark
    assert spark.range(3).count() == 3


def test_a_connect_address_gives_a_session_of_its_own(connect_url, tmp_path):
    code = f"""
        from carspark.engines.spark import SparkEngine

        with spark_session("{connect_url}") as spark:
            engine = SparkEngine(spark)
            print(engine.name, list(engine.run(str, 1)))
        print(spark.is_stopped)
    """
    assert python(code, tmp_path) == "spark-connect ['0']\nTrue\n"


def test_a_connect_server_that_is_down_is_refused_without_showing_the_token():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"sc://127.0.0.1:{unheard.getsockname()[1]}/;token=hush"
        with pytest.raises(InputError, match="No Spark Connect server") as caught:
            spark_session(url).__enter__()
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize("url", ["sc://", "sc://127.0.0.1:port"])
def test_a_malformed_connect_address_is_refused(url):
    with pytest.raises(InputError, match="sc://host:port"):
        spark_session(url).__enter__()


def test_no_active_session(tmp_path):
    assert "no active Spark session" in refusal(tmp_path, call="active_session()")


def test_no_pyspark(tmp_path):
    assert "pip install pyspark" in refusal(tmp_path, "sys.modules['pyspark'] = None")


def test_no_java(tmp_path):
    assert "Java 17" in refusal(tmp_path, PATH=str(tmp_path), JAVA_HOME=None)
    assert "has no bin/java" in refusal(tmp_path, JAVA_HOME=str(tmp_path))


def test_an_old_java(tmp_path):
    java = tmp_path / "bin" / "java"
    java.parent.mkdir()
    java.write_text("#!/bin/sh\necho java.lang.UnsupportedClassVersionError >&2\nexit 1\n")
    java.chmod(0o755)
    assert refusal(tmp_path, JAVA_HOME=str(tmp_path)).startswith("This Java is too old")


@pytest.mark.slow
def test_a_master_that_spark_does_not_know(tmp_path):
    message = refusal(tmp_path, call="spark_session('yran').__enter__()")
    assert message.startswith("Spark did not start with master 'yran': Master must")
    assert message.count("\n") == 1

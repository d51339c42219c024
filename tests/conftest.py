import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
ON_SPARK = [pytest.param(name, marks=pytest.mark.spark) for name in ("spark", "connect")]

SERVERLESS_SETTINGS = ("spark.sql.session.timeZone", "spark.sql.ansi.enabled")

# Spark listens on loopback, its workers run this Python, and no cloud client looks for a host.
os.environ.update(
    SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, AWS_EC2_METADATA_DISABLED="true"
)
# These JVMs are too short-lived to repay the optimising compiler or a concurrent collector.
os.environ["SPARK_SUBMIT_OPTS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
# The tests run in two processes, which would otherwise spin against each other's threads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each session's tests in one process, so that it starts once. Connect's are slow."""
    for item in items:
        values = item.callspec.params.values() if hasattr(item, "callspec") else ()
        names = {*item.fixturenames, *(value for value in values if isinstance(value, str))}
        if names & {"connect", "connect_url", "serverless"}:
            item.add_marker(pytest.mark.slow)
            group = "connect"
        else:
            group = "spark" if "spark" in names else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def shared():
    """The folder with the public tables and their right answers."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{SHARED} is missing")
    return SHARED


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.fail("The Spark tests need Java 17.")
    from pyspark.sql import SparkSession

    session = (
        SparkSession.builder.master("local[2]")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.ui.enabled", "false")
        .config("spark.sql.ansi.enabled", "true")
        .config("spark.sql.shuffle.partitions", "2")
        .config("spark.sql.session.timeZone", "America/Los_Angeles")
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
        .getOrCreate()
    )
    yield session
    session.stop()


@pytest.fixture
def spark_home(tmp_path):
    """A home for Spark that the workers of a local cluster may write into."""
    import pyspark

    (home := tmp_path / "spark").mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).with_name(name))
    return home


@pytest.fixture(scope="session")
def connect_url(tmp_path_factory):
    """A Connect server in a process of its own, as it cannot share one with a classic session."""
    pytest.importorskip("pyspark", minversion="4", reason="pyspark 3.5 has no Connect server")
    folder = tmp_path_factory.mktemp("connect")
    log = folder / "server.log"
    command = [sys.executable, str(Path(__file__).with_name("connect_server.py"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        log.open("w") as file,
        subprocess.Popen(command, cwd=folder, stderr=file, **pipes) as server,
    ):
        port = server.stdout.readline()
        assert port, log.read_text()
        yield f"sc://127.0.0.1:{int(port)}"


@pytest.fixture(scope="session")
def connect_client(connect_url):
    from pyspark.sql.connect.session import SparkSession

    # Not through the builder, which would make it the session of the whole process.
    session = SparkSession(connect_url)
    yield session
    session.stop()


@pytest.fixture
def connect(connect_client, monkeypatch):
    """A Connect session, with pyspark in its Connect mode for the length of one test."""
    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")
    return connect_client


@pytest.fixture
def serverless(connect, monkeypatch):
    """A Connect session with the limits that Databricks publishes for serverless compute."""
    from pyspark.errors import AnalysisException
    from pyspark.sql.connect.conf import RuntimeConf
    from pyspark.sql.connect.dataframe import DataFrame

    def refuse(*args, **options):
        raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] Not on serverless compute.")

    def setting(conf, key, *default):
        # Databricks brings its own client, which can read what it needs.
        is_client = sys._getframe(1).f_globals["__name__"].startswith("pyspark.")
        return read(conf, key, *default) if is_client or key in SERVERLESS_SETTINGS else refuse()

    read = RuntimeConf.get
    for name in ("cache", "persist", "unpersist", "checkpoint", "localCheckpoint"):
        monkeypatch.setattr(DataFrame, name, refuse)
    monkeypatch.setattr(DataFrame, "createGlobalTempView", refuse)
    monkeypatch.setattr(type(connect), "addArtifacts", refuse)
    monkeypatch.setattr(RuntimeConf, "get", setting)
    monkeypatch.setattr(RuntimeConf, "set", refuse)
    return connect


@pytest.fixture(params=ON_SPARK)
def session(request):
    """A classic session, then a Connect one."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["local", *ON_SPARK])
def place(request):
    """None for this process, then each kind of session."""
    return None if request.param == "local" else request.getfixturevalue(request.param)


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold the time, as gzip's do, and all workers must give a test the same name."""
    return argname if isinstance(val, bytes) else None

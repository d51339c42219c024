"""A standalone Spark cluster on loopback, whose workers cannot see the driver's folders."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
#: Two names of one address, since Spark runs a speculative copy only on another host.
HOSTS = ("127.0.0.1", "localhost")
JAVA_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Djava.net.preferIPv4Stack=true"
#: Keeps Spark within reach, covers each hidden folder with an empty one, and starts the worker.
ISOLATE = """
mount --bind "$1" "$SPARK_HOME"; shift
while [ "$1" != -- ]; do mount -t tmpfs tmpfs "$1"; shift; done; shift
exec "$@"
"""


def require_namespaces():
    """Skip the test where the driver's files and environment cannot be hidden."""
    probe = ["unshare", "-m", "true"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs the right to make mount namespaces")
    if sys.prefix == sys.base_prefix:
        pytest.skip("needs a virtual environment, which can be hidden without hiding Python")


def packed_environment(folder):
    """Pack an environment as docs/clusters.md does, unless CARSPARK_PACKED names an archive."""
    if archive := os.environ.get("CARSPARK_PACKED"):
        return Path(archive)
    source, prefix = folder / "source", folder / "environment"
    shutil.copytree(CHECKOUT, source, ignore=shutil.ignore_patterns(".*", "build", "dist"))
    subprocess.run([sys.executable, "-m", "venv", prefix], check=True)
    if subprocess.run([prefix / "bin/pip", "install", source, "pandas", "venv-pack"]).returncode:
        pytest.skip("needs a package index")
    archive = folder / "environment.tar.gz"
    pack = [prefix / "bin/venv-pack", "--prefix", prefix, "--output", archive]
    subprocess.run([*pack, "--compress-level", "1"], check=True)
    return archive


@contextmanager
def standalone_cluster(folder, hidden):
    """Start a master and two workers. Yield the master's URL and the workers' process groups."""
    import pyspark

    spark = Path(pyspark.__file__).parent
    with socket.create_server((HOSTS[0], 0)) as free:
        port = free.getsockname()[1]
    url = f"spark://{HOSTS[0]}:{port}"
    with ExitStack() as stack:
        master = [spark / "bin/spark-class", "org.apache.spark.deploy.master.Master"]
        stack.enter_context(_daemon([*master, "--port", str(port)], folder, HOSTS[0], spark))
        groups = []
        for host in HOSTS:
            (home := folder / host / "spark").mkdir(parents=True)
            covered = [*hidden, sys.prefix, CHECKOUT]
            command = [
                *("unshare", "-m", "sh", "-ec", ISOLATE, "sh", spark, *covered, "--"),
                *(home / "bin/spark-class", "org.apache.spark.deploy.worker.Worker", url),
                *("--cores", "1", "--memory", "1g", "--work-dir", home.with_name("work")),
            ]
            groups.append(stack.enter_context(_daemon(command, home.parent, host, home)))
        yield url, groups


@contextmanager
def _daemon(command, folder, host, spark_home):
    """Run a master or a worker in a process group of its own, and kill the group at the end."""
    variables = {
        name: os.environ[name] for name in ("PATH", "HOME", "JAVA_HOME") & os.environ.keys()
    }
    variables |= {
        "SPARK_HOME": str(spark_home),
        "SPARK_SCALA_VERSION": "2.13",  # only names a folder that pyspark lacks
        "SPARK_LOCAL_IP": HOSTS[0],
        "SPARK_LOCAL_HOSTNAME": host,
        "SPARK_LOCAL_DIRS": str(folder),
        "SPARK_DAEMON_MEMORY": "256m",
        "SPARK_DAEMON_JAVA_OPTS": f"{JAVA_OPTIONS} -Dspark.master.rest.enabled=false",
    }
    with (folder / "daemon.log").open("w") as log:
        process = subprocess.Popen(
            [*command, "--host", host, "--webui-port", "0"],
            cwd=folder,
            env=variables,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process.pid
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

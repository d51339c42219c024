"""Tables, Python environments and waiting, for the engines' tests."""

import sysconfig
import time
import venv
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa

from carspark.tables.source import Field, LocalSource, SparkSource

ROOT = Path(__file__).resolve().parents[2]
NUMBER = Field("a number", ("a number",), pa.int64())
DOUBLE = Field("in.twice", ("in", "twice"), pa.int64())


def numbers(spark, rows, parts):
    """A source with 0 to `rows` - 1 in NUMBER and twice that in DOUBLE; local without `spark`."""
    if spark is not None:
        frame = spark.range(0, rows, 1, parts).selectExpr(
            "id AS `a number`", "named_struct('twice', 2 * id) AS `in`"
        )
        return SparkSource("numbers", [NUMBER, DOUBLE], frame)

    def part(values, fields):
        columns = {NUMBER: values, DOUBLE: 2 * values}
        return lambda: iter(pa.table({f.name: columns[f] for f in fields}).to_batches(1000))

    shares = np.array_split(np.arange(rows), parts)
    return LocalSource(
        "numbers", [NUMBER, DOUBLE], lambda fields: [part(s, fields) for s in shares], None
    )


def executor_python(folder, without=()):
    """A Python that has only what executors need, less `without`. It has no carspark."""
    import pyspark

    names = ["numpy", "pyarrow", "numba", "llvmlite"]
    if pyspark.__version__.startswith("3."):
        names += filter(find_spec, ["pandas", "dateutil", "pytz", "six"])
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(folder)}))
    for name in set(names) - set(without):
        origin = Path(find_spec(name).origin)
        home = origin.parent.parent if origin.stem == "__init__" else origin.parent
        for entry in home.glob(f"{name}*"):
            (packages / entry.name).symlink_to(entry)
    return folder / "bin" / "python"


def wait_for(condition, process=None):
    """Poll until `condition` gives something. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + 600
    while not (found := condition()):
        assert process is None or process.poll() is None, "the process ended too early"
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found

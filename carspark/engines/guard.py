"""Check an executor before any of carspark is loaded there, and bring refusals back."""

# Evaluated annotations would be pickled along with the guard, and import what it checks for.
from __future__ import annotations

import importlib
import json
import pickle
import re
from collections.abc import Iterator
from typing import Any

from pyspark import cloudpickle

from carspark.basics.errors import REFUSAL_MARK, InputError
from carspark.engines.engine import Step
from carspark.version import VERSION

NEEDED = ("numpy", "pyarrow", "numba", "carspark")
SHIPPING = (
    "Install carspark with numpy, pyarrow and numba on every executor, or ship it: --py-files "
    "with the wheel where only carspark is lacking, else --archives with a packed environment."
)
ONE_NUMPY = "NumPy 1 cannot read the arrays of NumPy 2, so install the same major version on both."
#: What Spark's worker says when it fails before it reaches the guard.
ABSENT = re.compile(
    r"No module named '(numpy|pyarrow|pandas)'|\b(NumPy|PyArrow|Pandas) >= \S+ must be installed"
)
OTHER_PYTHON = re.compile(r"Python in worker has different version.*?(?=,? PySpark cannot)")


def guarded(step: Step[Any, Any]) -> Step[Any, Any]:
    """Wrap `step` in a function that travels by value, and needs only the standard library.

    Hand the result to Spark at once and in this thread: pickling `step` notes its broadcasts for
    the next function that Spark is given.
    """
    pickled = cloudpickle.dumps(step)  # type: ignore[no-untyped-call]
    own_numpy = importlib.import_module("numpy").__version__

    def find_fault() -> str | None:
        faults = []
        for name in NEEDED:
            try:
                importlib.import_module(name)
            except ImportError as error:
                faults.append(name if error.name == name else f"{name} ({error})")
        if faults:
            return f"Spark's executors cannot import {', '.join(faults)}. {SHIPPING}"
        found = importlib.import_module("carspark.version").VERSION
        if found != VERSION:
            return (
                f"Spark's executors have carspark {found}, and the driver has {VERSION}. "
                "Install the same version on both, or ship the driver's with --py-files."
            )
        found = importlib.import_module("numpy").__version__
        if found.partition(".")[0] != own_numpy.partition(".")[0]:
            return (
                f"Spark's executors have NumPy {found}, and the driver has {own_numpy}. {ONE_NUMPY}"
            )
        return None

    def guard(batches: Iterator[Any]) -> Iterator[Any]:
        refusal = find_fault()
        if refusal is None:
            try:
                yield from pickle.loads(pickled)(batches)
            except importlib.import_module("carspark.basics.errors").InputError as error:
                refusal = str(error)
        if refusal is not None:
            raise RuntimeError(REFUSAL_MARK + json.dumps(refusal))
        # Spark reuses a worker, with its compiled kernels, only if it has read all its input.
        for _ in batches:
            pass

    return guard


def refusal_in(error: Exception) -> InputError | None:
    """Return the InputError that made a Spark job fail, if the fault was the user's."""
    text = str(error)
    if marked := re.search(re.escape(REFUSAL_MARK) + r'("(?:[^"\\]|\\.)*")', text):
        return InputError(json.loads(marked[1]))
    if absent := ABSENT.search(text):
        name = (absent[1] or absent[2]).lower()
        why = ", which this version of Spark needs for Arrow" if name == "pandas" else ""
        return InputError(f"Spark's executors cannot import {name}{why}. {SHIPPING}")
    if other := OTHER_PYTHON.search(text):
        return InputError(f"{other[0]}. Set PYSPARK_PYTHON to a Python of the driver's version.")
    return None

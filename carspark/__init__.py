"""Class association rules that survive correction for multiple testing.

    result = carspark.mine("customers.csv", label="churn")

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from carspark.errors import InputError
from carspark.version import VERSION as __version__

if TYPE_CHECKING:
    from carspark.mining import mine
    from carspark.results.result import Result, load
    from carspark.study.generator import generate

__all__ = ["InputError", "Result", "__version__", "generate", "load", "mine"]

# Imported on first use, so that `carspark --help` is quick and executors import only what they run.
_HOMES = {
    "Result": "carspark.results.result",
    "generate": "carspark.study.generator",
    "load": "carspark.results.result",
    "mine": "carspark.mining",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'carspark' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

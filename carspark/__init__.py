"""Class association rules that survive correction for multiple testing.

    result = carspark.find("customers.csv", label="churn")  # the short answer
    result = carspark.mine("customers.csv", label="churn")  # and every significant rule

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from carspark.basics.errors import InputError
from carspark.version import VERSION as __version__

if TYPE_CHECKING:
    from carspark.flows.find import find
    from carspark.flows.mine import mine
    from carspark.results.result import Result, load
    from carspark.study.generator import generate

__all__ = ["InputError", "Result", "__version__", "find", "generate", "load", "mine"]

# Imported on first use, so that `carspark --help` is quick and executors import only what they run.
_HOMES = {
    "Result": "carspark.results.result",
    "find": "carspark.flows.find",
    "generate": "carspark.study.generator",
    "load": "carspark.results.result",
    "mine": "carspark.flows.mine",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'carspark' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

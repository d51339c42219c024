"""The run that a classifier makes, in either framework."""

from typing import Any

from carspark.flows.find import find
from carspark.flows.mine import mine
from carspark.options import MineOptions
from carspark.results.result import Result


def search_classes(data: Any, options: dict[str, Any], *, mines: bool) -> Result:
    """Run `mine`, or else `find`, which refuses any `correction` but the default by name."""
    if mines:
        return mine(data, **options)
    default = ("correction", MineOptions.correction)
    others = {name: value for name, value in options.items() if (name, value) != default}
    return find(data, outcome="classes", **others)

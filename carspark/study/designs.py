"""Generate tables whose rows are not exchangeable, each with the design that it needs.

With an effect of 0 there is nothing to find. Otherwise the class is that much more likely where
a1 is v1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.study.generator import LABEL
from carspark.study.noise import Random, as_text

PLANTED, EFFECT = "a1=v1", 0.2
UNITS, COLUMNS, VALUES = 600, 6, 3


class Dependence(NamedTuple):
    """Says how to make one kind of table from some units and an effect, and how to mine it."""

    table: Callable[[Random, int, float], pa.Table]
    design: dict[str, Any]
    without: dict[str, Any]  # the options of someone who ignores the design


def _confounded(random: Random, units: int, effect: float) -> pa.Table:
    """Generate a row a unit, in 10 regions that each have their own rate and usual values."""
    regions = random.integers(10, size=units)
    cells = _leaning(random, regions, 0.3)
    labels = _labels(random, random.uniform(0.15, 0.65, 10)[regions], cells, effect)
    return _table(cells, labels, region=as_text(regions))


def _copied(random: Random, units: int, effect: float) -> pa.Table:
    """Generate a table in which each case stands 1 to 5 times, as after a join."""
    cases = np.repeat(np.arange(units), random.integers(1, 6, units))
    cells = random.integers(VALUES, size=(COLUMNS, units))
    return _table(cells[:, cases], _labels(random, 0.4, cells, effect)[cases], case=cases)


def _clustered(random: Random, units: int, effect: float) -> pa.Table:
    """Generate customers of 1 to 100 rows, each with its own rate and mostly the same values."""
    customers = np.repeat(np.arange(units), random.zipf(1.9, units).clip(max=100))
    cells = _leaning(random, customers, 0.9)
    labels = _labels(random, 0.8 * random.beta(0.5, 0.5, units)[customers], cells, effect)
    return _table(cells, labels, customer=customers)


def _order_lines(random: Random, units: int, effect: float) -> pa.Table:
    """Generate orders of 1 to 8 lines, which differ only in their product."""
    orders = np.repeat(np.arange(units), random.integers(1, 9, units))
    cells = random.integers(VALUES, size=(COLUMNS // 2, units))
    products = as_text(random.zipf(1.3, len(orders)) % 20)
    labels = _labels(random, 0.4, cells, effect)
    return _table(cells[:, orders], labels[orders], order=orders, product=products)


def _leaning(random: Random, owners: Array, chance: float) -> Array:
    """Draw cells, int[COLUMNS, rows], that with this chance are their owner's favourite."""
    favourites = random.integers(VALUES, size=(COLUMNS, owners.max() + 1))[:, owners]
    others = random.integers(VALUES, size=favourites.shape)
    return np.where(random.random(favourites.shape) < chance, favourites, others)


def _labels(random: Random, rates: float | Array, cells: Array, effect: float) -> Array:
    chances = rates + effect * (cells[0] == 0)
    return np.where(random.random(len(chances)) < chances, 1, 0)


def _table(cells: Array, labels: Array, **others: Any) -> pa.Table:
    columns = {f"a{at + 1}": as_text(codes) for at, codes in enumerate(cells)}
    return pa.table({**columns, **others, LABEL: as_text(labels)})


DEPENDENCES = {
    "confounded": Dependence(_confounded, {"strata": ["region"]}, {"exclude": ["region"]}),
    "copied": Dependence(_copied, {"group": "case"}, {"exclude": ["case"]}),
    "clustered": Dependence(_clustered, {"group": "customer"}, {"exclude": ["customer"]}),
    "order-lines": Dependence(
        _order_lines, {"group": "order", "baskets": ["product"]}, {"exclude": ["order"]}
    ),
}

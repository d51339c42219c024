"""The 95% intervals of a share and of a mean."""

from statistics import NormalDist
from typing import Any

import numpy as np

from carspark.basics.arrays import Array

Z = NormalDist().inv_cdf(0.975)


def wilson_interval(hits: Any, rows: Any) -> tuple[Array, Array]:
    """Return Wilson's score interval of hits / rows, for numbers or arrays."""
    share = hits / rows
    centre, reach = hits + Z**2 / 2, Z * np.sqrt(share * (rows - hits) + Z**2 / 4)
    low, high = (centre - reach) / (rows + Z**2), (centre + reach) / (rows + Z**2)
    return np.clip(low, 0, share), np.clip(high, share, 1)


def mean_interval(mean: float, spread: float, rows: float) -> tuple[float, float]:
    """Return about Student's interval of a mean. `spread` is the root of its rows' mean square."""
    if rows < 2:
        return -np.inf, np.inf
    free = rows - 1
    quantile = Z + (Z**3 + Z) / (4 * free) + (5 * Z**5 + 16 * Z**3 + 3 * Z) / (96 * free**2)
    reach = quantile * spread / free**0.5
    return mean - reach, mean + reach

"""The 95% interval of a share."""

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

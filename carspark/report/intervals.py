"""Rates that a result stores only as counts get their intervals here."""

import numpy as np

from carspark.report.axes import Floats

_Z = 1.96


def wilson(hits: Floats | int, rows: Floats | int) -> tuple[Floats, Floats]:
    """Return the ends of Wilson's 95% interval of each rate."""
    centre = (hits + _Z**2 / 2) / (rows + _Z**2)
    half = _Z * np.sqrt(hits * (rows - hits) / rows + _Z**2 / 4) / (rows + _Z**2)
    return (centre - half).clip(0, 1), (centre + half).clip(0, 1)

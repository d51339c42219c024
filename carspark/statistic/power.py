"""The margin by which an effect must clear its hurdles to be likely found."""

from statistics import NormalDist

_MISSES = 0.15  # how often it may be missed; a little under the one in five that is promised


def likely_margin(n_hurdles: int) -> float:
    """Return by how many standard errors an effect must clear each of so many hurdles."""
    return NormalDist().inv_cdf(1 - _MISSES / n_hurdles)

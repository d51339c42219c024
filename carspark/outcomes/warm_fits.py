"""Models that are fitted again and again, with a rule more or less."""

from collections.abc import Hashable, Sequence

import numpy as np

from carspark.basics.arrays import Array
from carspark.outcomes.outcome import Outcome
from carspark.outcomes.segments import Fit, Segments


class WarmFits:
    """Fits models of one table, each from where the last one of its label ended."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._last: dict[int, tuple[Array, dict[Hashable, float]]] = {}

    def fit(
        self, segments: Segments, label: int, names: Sequence[Hashable], near: Fit | None = None
    ) -> Fit:
        """Fit the segments' rules, which `names` tell apart. `near` fits all but the last."""
        start = None
        if near:
            start = near.intercepts, np.append(near.slopes, 0)
        elif names and label in self._last:
            intercepts, slopes = self._last[label]
            start = intercepts, np.array([slopes.get(name, 0.0) for name in names])
        fit = self._outcome.fit(segments, label, start)
        self._last[label] = fit.intercepts, dict(zip(names, fit.slopes.tolist(), strict=True))
        return fit

"""The parts of a chart. Places run from 0 to 100, rightwards and upwards, so charts can stretch."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carspark.report.formats import p_text

Floats = NDArray[np.floating[Any]]
_SUFFIXES = [(9, "B"), (6, "M"), (3, "k")]


@dataclass(frozen=True)
class Axis:
    """A linear scale. For a logarithmic one, its values are the logarithms."""

    title: str
    start: float
    end: float
    tick_values: list[float]
    label: Callable[[float], str]
    origin: float = 0  # where bars start

    def place(self, values: ArrayLike) -> Floats:
        """Return where values fall on the axis: outside 0 to 100 if they are off it."""
        return np.asarray(100 * np.subtract(values, self.start) / (self.end - self.start))

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Return each tick's place and label."""
        return [(round(float(self.place(v)), 2), self.label(v)) for v in self.tick_values]


class Mark(NamedTuple):
    """An SVG path, the CSS class that colours it, and its entry in the legend, if any."""

    shape: Literal["line", "dashes", "dots", "area", "whiskers"]
    colour: str
    path: str
    legend: str = ""


class Pin(NamedTuple):
    """A numbered point."""

    x: float
    y: float
    number: int
    colour: str
    tooltip: str


@dataclass(frozen=True)
class Chart:
    """Marks in drawing order, under any pins."""

    x: Axis
    y: Axis
    marks: list[Mark]
    pins: list[Pin] = field(default_factory=list)


def p_axis(title: str, smallest: float) -> Axis:
    """Make an axis of log10 p, falling from 0 to about `smallest`: stronger rules lie right."""
    step = math.ceil(-smallest / 6)
    ticks = [float(-n * step) for n in range(math.ceil(-smallest / step) + 1)]
    return Axis(title, 0, ticks[-1], ticks, p_text)


def count_axis(title: str, least: float, most: float) -> Axis:
    """Make a logarithmic axis of counts from `least` to `most`, with ticks at round numbers."""
    start, end = math.log10(least) - 0.08, math.log10(most) + 0.15
    ticks: list[float] = []
    for leads in [(1,), (1, 3), (1, 2, 5), (1, 2, 3, 4, 6, 8)]:
        powers = range(math.floor(start), math.ceil(end))
        ticks = [t for n in powers for k in leads if start <= (t := n + math.log10(k)) <= end]
        if len(ticks) >= 3:
            break
    return Axis(title, start, end, ticks, _short_count)


def share_axis(title: str, most: float) -> Axis:
    """Make an axis of shares from 0 to a round one at or above `most`."""
    step = next(s for s in (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25) if most <= 5 * s)
    ticks = [n * step for n in range(max(1, math.ceil(most / step - 1e-9)) + 1)]
    return Axis(title, 0, ticks[-1], ticks, lambda share: f"{100 * share:g}%")


def amount_axis(
    title: str, amounts: list[float], overall: float, unit: float, written: Callable[[str], str]
) -> Axis:
    """Make an axis whose ticks are round in `unit`, and are `written` with it.

    Bars start at 0, or at the `overall` mean if from 0 they would all look alike.
    """
    low, high = min(amounts), max(amounts)
    origin = overall if high - low < 0.2 * abs(overall) else 0
    low, high = min(low, origin) / unit, max(high, origin) / unit
    power = 10.0 ** math.floor(math.log10((high - low) / 5 or 1))
    step = next(n * power for n in (1, 2, 5, 10) if high - low <= 5 * n * power)
    first = math.floor(low / step)
    ticks = [n * step * unit for n in range(first, max(math.ceil(high / step), first + 1) + 1)]
    per, suffix = next(((10**n, s) for n, s in _SUFFIXES if step >= 10**n), (1, ""))

    def label(tick: float) -> str:
        return written(f"{tick / unit / per:,.10g}{suffix * bool(tick)}")

    return Axis(title, ticks[0], ticks[-1], ticks, label, origin)


def line(xs: ArrayLike, ys: ArrayLike) -> str:
    """Write an SVG path through points."""
    points = zip(np.ravel(xs), np.ravel(ys), strict=True)
    return "M" + "L".join(f"{x:.2f} {100 - y:.2f}" for x, y in points)


def dots(xs: Floats, ys: Floats, squares: int) -> str:
    """Write an SVG path with one dot for each occupied square of a grid, so that it stays small."""
    across, up = (np.rint(places * squares / 100).astype(int) for places in (xs, ys))
    occupant = np.full((squares + 1, squares + 1), -1)
    occupant[across, up] = np.arange(len(xs))
    kept = occupant[occupant >= 0]
    points = zip(xs[kept].tolist(), ys[kept].tolist(), strict=True)
    return "".join(f"M{x:.1f} {100 - y:.1f}h.01" for x, y in points)


def _short_count(log10_count: float) -> str:
    for power, suffix in _SUFFIXES:
        if log10_count >= power:
            return f"{10 ** (log10_count - power):g}{suffix}"
    return f"{10**log10_count:g}"

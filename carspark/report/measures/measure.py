"""What every view asks of a result's outcome: its words, its figures and their scale."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from carspark.report.axes import Axis, Floats
from carspark.report.phrases import Span

Row = dict[str, Any]


class Figure(NamedTuple):
    """A rate or a mean of some rows, its 95% interval, and what it is compared with."""

    value: float
    low: float
    high: float
    base: float


class Measure(Protocol):
    """What a view asks of an outcome. A `name` is a `consequent`, as it is spoken of."""

    noun: str  # "rate" or "mean"
    meaning: str  # what the figures of `validate` are

    def text(self, value: float) -> str: ...

    def interval(self, figure: Figure) -> str: ...

    def axis(self, title: str, values: Iterable[float]) -> Axis: ...

    def colours(self) -> dict[str, str]:
        """Give each name a CSS class."""

    def overview(self) -> str:
        """Count the rows, and say what the outcome is in all of them."""

    def test_used(self) -> str:
        """Say which test gave the p-values."""

    def spoken(self, consequent: str) -> str:
        """Return the name under which a stored finding is told."""

    def figure(self, row: Row) -> Figure:
        """Return the figure of a stored finding."""

    def step(self, consequent: str, step: Row) -> Figure:
        """Return the figure of a stored step of a topic."""

    def bins(self, consequent: str, slope: Row, bins: Any) -> tuple[Floats, Floats, Floats]:
        """Return the values in some bins of a stored slope, and their intervals."""

    def stated(self, name: str, figure: Figure, rows: str) -> list[Span]:
        """Say what the outcome is in some rows, such as "churn is yes in 62.5% of 526 rows"."""

    def subject(self, name: str) -> list[Span]:
        """Name what is measured, such as "how often churn is yes"."""

    def trend(self, name: str, *, rises: bool) -> list[Span]:
        """Say that the outcome rises or falls, such as "churn is yes more often"."""

    def details(self, row: Row) -> dict[str, str]:
        """Return a finding's further figures, by their headings."""

    def least_effect(self, least: Row, units: str) -> tuple[str, bool]:
        """Word `search["detectable"]` as a supposition, and tell whether that would do."""

    def validated(self, row: Row, lift: float) -> tuple[str, list[float | None]]:
        """Return what a rule of a stored `lift` claims, and its figure then, now and as base."""

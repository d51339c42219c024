"""What findings ask of an outcome. The search, the counting and the tests know it only so."""

from typing import Any, Protocol

import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.outcomes.segments import Fit, Segments


class Outcome(Protocol):
    """The thing that findings are about. Each row is at one of its levels, such as its class.

    A finding's `label` says what it speaks of, such as one class. Rows are given as counts,
    float64[strata, levels].
    """

    @property
    def schema(self) -> pa.Schema:
        """The columns of its table of findings."""

    @property
    def always_has_model(self) -> bool:
        """Whether the rows must be counted for `model` even if there is no finding."""

    @property
    def n_levels(self) -> int: ...

    @property
    def labels(self) -> list[int]:
        """The labels that may have findings."""

    @property
    def tests_per_rule(self) -> int:
        """The number of labels among which a rule's weight is divided."""

    @property
    def lean(self) -> int:
        """The direction, 1 or -1, in which a finding is plainer to read."""

    def levels(self, labels: Array, amounts: Array) -> tuple[Array, Array]:
        """Return each row's level, int64, and the share of it that is at the next level."""

    def parts(self, label: int) -> Array:
        """Return the numbers of a level in which `row_terms` are linear, [levels, parts]."""

    def chart_values(self, label: int) -> Array:
        """Return the whole number that a row of each level adds to the sums of `bins`."""

    def fit(self, segments: Segments, label: int, start: tuple[Array, Array] | None) -> Fit:
        """Fit a model of the segments' rules, from some intercepts and slopes if they are given."""

    def row_terms(self, fit: Fit) -> Array:
        """Return what each of a row's `parts` adds to a rule's sums, in each segment.

        The shape is [segments, parts, 4]: see `segments.ROWS`.
        """

    def gains(self, sums: Array) -> Array:
        """Estimate the log-likelihood that rules would add to a model, from sums[rules]."""

    def surprises(self, inner: Array, outer: Array) -> Array:
        """Estimate `test` from sums under the strata alone: its surprise, times its direction."""

    def test(self, inner: Array, outer: Array, label: int) -> tuple[int, float]:
        """Test some rows against the rest of `outer`. Return the direction and minus log p."""

    def told_as(self, label: int, direction: int) -> int:
        """Return the label under which a finding of this direction is listed."""

    def name(self, label: int) -> str:
        """Return the `consequent` of a finding that is listed under a label."""

    def figures(self, rows: Array, table: Array, label: int) -> dict[str, Any]:
        """Return the columns of the table of findings that describe some of a table's rows."""

    def step(self, rows: Array, table: Array, label: int) -> dict[str, Any]:
        """Return the figures of a topic's step, which has some of a table's rows."""

    def bins(self, along: Array, label: int, told_as: int) -> dict[str, Any]:
        """Return the figures of a slope, from its rows' number, sum and squares, [3, bins]."""

    def model(self, segments: Segments) -> dict[str, Any]:
        """Return `Result.model`, which predicts from the segments' rules."""

    def detectable(self, share: float, hurdles: list[tuple[float, float]]) -> dict[str, Any]:
        """Describe the least effect in a share of the rows that would likely clear every hurdle.

        A hurdle is a number of independent rows, and minus the log p-value to reach on them.
        """

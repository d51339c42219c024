"""How every view words and scales a result's outcome: as rates of classes, or as a mean."""

from carspark.conditions.rule_set import RuleSet, is_about_mean
from carspark.report.measures.mean import Mean
from carspark.report.measures.measure import Figure, Measure
from carspark.report.measures.rates import Rates

__all__ = ["Figure", "Measure", "measure_of"]


def measure_of(result: RuleSet) -> Measure:
    """Choose the measure of a result's outcome."""
    return Mean(result) if is_about_mean(result) else Rates(result)

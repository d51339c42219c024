"""Groups, strata and weights."""

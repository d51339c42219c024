"""A result's design, in words."""

from carspark.conditions.rule_set import RuleSet
from carspark.report.measures import measure_of


def design_sentence(result: RuleSet) -> str:
    """Say what the test took to be independent, and what it held fixed."""
    design, n_rows = result.design, result.n_rows
    units = f"The {n_rows:,} rows are taken to be independent"
    if group := design.get("group"):
        counts = f"{design['table_rows']:,} rows fall into {design['n_groups']:,} groups"
        rows = f"The {counts} by {group}"
        weighted = f", in proportion to {design['weights']}" if "weights" in design else ""
        unused = design["table_rows"] - design["n_groups"]
        use = f"one row was drawn from each{weighted}"
        if design["grouping"] != "drawn":
            use = "each became one basket"
        elif unused:
            use += f", so {unused:,} {'row' if unused == 1 else 'rows'} went unused"
        units = f"{rows}, and {use}"
    elif weights := design.get("weights"):
        units = (
            f"The {design['table_rows']:,} rows count as {weights} says, which makes "
            f"{n_rows:,} independent cases"
        )
    if strata := design.get("strata"):
        *others, last = strata
        names = f"{', '.join(others)} and {last} are" if others else f"{last} is"
        count = "1 stratum" if design["n_strata"] == 1 else f"{design['n_strata']:,} strata"
        noun = measure_of(result).noun
        return f"{units}; {names} held fixed, so {noun}s are compared within {count}."
    return f"{units}."

"""Choose the rules to plant: their counts, the rows that they cover, and their items."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from carspark.basics.errors import InputError
from carspark.study.filling import FREE, Codes, Plan, RowSets, can_fill
from carspark.study.options import GenerateOptions

_PATTERN_ATTEMPTS = 100


def plant(options: GenerateOptions, random: np.random.Generator) -> tuple[Plan, NDArray[np.int64]]:
    """Plan a table with planted rules. Return the plan, and each rule's class."""
    _check_room(options)
    totals = _spread(options.rows, options.classes)
    consequents = random.integers(options.classes, size=options.rules)
    needs = np.zeros((options.rules, options.classes), np.int64)
    for rule, consequent in enumerate(consequents):
        needs[rule] = _class_counts(options, consequent, random)
    groups = _lay_out(_by_half(totals, options.halves), _by_half(needs, options.halves))
    # Luck matters with few rules. With many, attempts are slow and end alike.
    for _ in range(2 + 200 // (1 + options.rules)):
        plan = _choose_patterns(options, groups, random)
        if plan is not None and can_fill(plan, random):
            return plan, consequents
    raise InputError(
        f"Found no way to plant {options.rules:,} rules in {options.attributes:,} attributes "
        "without one rule's rows matching another. Ask for fewer rules or a lower max_coverage, "
        "or for more attributes or values."
    )


def _check_room(options: GenerateOptions) -> None:
    """Refuse, whatever the seed, a rule that could need more rows of a class than there are."""
    if not options.rules:
        return
    coverage = options.coverages[1]
    fewest, most = _count_range(options, coverage)
    needed = max(most, -(-(coverage - fewest) // (options.classes - 1)))
    halves = 1 + options.halves
    room = options.rows // options.classes // halves * halves
    if needed > room:
        confidence = options.confidences[needed == most]
        raise InputError(
            f"A rule with coverage {coverage:,} and confidence {confidence:g} needs {needed:,} "
            f"rows of one class, but a class has room for {room:,}. "
            "Lower max_coverage, or ask for more rows."
        )


def _count_range(options: GenerateOptions, coverage: int) -> tuple[int, int]:
    """Return the counts whose confidence is in range, or else the one count that is nearest."""
    low, high = (Fraction(str(end)) * coverage for end in options.confidences)
    if math.ceil(low) <= math.floor(high):
        return math.ceil(low), math.floor(high)
    nearest = round((low + high) / 2)
    return nearest, nearest


def _class_counts(
    options: GenerateOptions, consequent: int, random: np.random.Generator
) -> NDArray[np.int64]:
    """Draw how many rows of each class one rule covers."""
    coverage = int(random.integers(*options.coverages, endpoint=True))
    count = int(random.integers(*_count_range(options, coverage), endpoint=True))
    others = random.permutation(_spread(coverage - count, options.classes - 1))
    return np.insert(others, consequent, count)


def _spread(total: int, parts: int) -> NDArray[np.int64]:
    return np.diff(np.arange(parts + 1) * total // parts)


def _by_half(counts: NDArray[np.int64], halves: bool) -> NDArray[np.int64]:
    """Split counts (..., classes) into (halves, ..., classes). Odd rows go to each in turn."""
    if not halves:
        return counts[np.newaxis]
    first = np.diff(counts.cumsum(axis=-1) // 2, prepend=0)
    return np.stack([first, counts - first])


def _lay_out(totals: NDArray[np.int64], needs: NDArray[np.int64]) -> RowSets:
    """Share out the rows: `totals` is (halves, classes) and `needs` (halves, rules, classes).

    The rows of a class form a ring, along which the rules lie end to end. So rules share rows
    only when they go all the way round.
    """
    parts = []
    for (half, label), total in np.ndenumerate(totals):
        need = needs[half, :, label]
        ends = need.cumsum()
        starts = np.unique(np.append(ends % total, 0))
        size = np.diff(starts, append=total)
        member = (starts[:, np.newaxis] - (ends - need)) % total < need
        parts.append((size, np.full_like(size, half), np.full_like(size, label), member))
    return RowSets(*map(np.concatenate, zip(*parts, strict=True)))


def _choose_patterns(
    options: GenerateOptions, groups: RowSets, random: np.random.Generator
) -> Plan | None:
    values = random.integers(
        options.min_values, options.max_values, options.attributes, endpoint=True
    )
    code = np.min_scalar_type(-options.max_values - 1)
    patterns = np.full((options.rules, options.attributes), FREE, code)
    fixed = np.full((len(groups.size), options.attributes), FREE, code)
    for rule, covered in enumerate(groups.member.T):
        for _ in range(_PATTERN_ATTEMPTS):
            pattern = _draw_pattern(options.lengths, values, fixed[covered], random)
            if pattern is None:
                continue
            joined = np.maximum(fixed[covered], pattern)
            spills = _matches(fixed[~covered], pattern[np.newaxis]).any()
            captures = _matches(joined, patterns[:rule]) & ~groups.member[covered, :rule]
            if not spills and not captures.any():
                patterns[rule], fixed[covered] = pattern, joined
                break
        else:
            return None
    return Plan(groups, values, patterns, fixed)


def _draw_pattern(
    lengths: tuple[int, int], values: NDArray[np.int64], fixed: Codes, random: np.random.Generator
) -> Codes | None:
    """Draw a pattern that agrees with the cells `fixed` (groups, attributes) in its rows."""
    taken = fixed.max(axis=0)
    usable = np.flatnonzero(((fixed == taken) | (fixed == FREE)).all(axis=0))
    length = random.integers(*lengths, endpoint=True)
    if length > len(usable):
        return None
    chosen = random.choice(usable, length, replace=False)
    pattern: Codes = np.full_like(taken, FREE)
    pattern[chosen] = np.where(taken == FREE, random.integers(values), taken)[chosen]
    return pattern


def _matches(fixed: Codes, patterns: Codes) -> NDArray[np.bool_]:
    """Tell whether each group's fixed cells alone match each pattern: (groups, patterns)."""
    return np.asarray(((fixed[:, np.newaxis] == patterns) | (patterns == FREE)).all(axis=2))

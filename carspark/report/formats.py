"""Numbers and users' text, written the same way in every view."""

import math
import re

# Control characters, line separators, marks that reorder the text around them, lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
#: The seconds in each unit of a duration, from long to short.
TIME_UNITS = {"days": 86400, "hours": 3600, "min": 60, "s": 1, "ms": 0.001}


def printable(text: str) -> str:
    """Escape each character that a terminal or a page would act on instead of showing."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 rule" or "1,200 rules"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Write a share to one decimal, or to as many as tell it from 0% and from 100%."""
    value = round(100 * share, 6)
    if not 0 < value < 100:
        return f"{value:.0f}%"
    gap = min(value / 10, 100 - value)
    return f"{value:.{max(1, math.ceil(-math.log10(gap) - 1e-6))}f}%"


def interval(low: float, high: float) -> str:
    """Write an interval of shares, such as "53.1-66.5%"."""
    return f"{percent(low)[:-1]}-{percent(high)}"


def level(alpha: float) -> str:
    """Write an error level as the user gave it: 0.05 is "5%"."""
    return f"{100 * alpha:g}%"


def p_text(log10_p: float) -> str:
    """Write a p-value to two digits, from its logarithm, as it may be too small for a float."""
    if log10_p >= -3:
        return f"{10**log10_p:.2g}"
    exponent = math.floor(log10_p)
    mantissa = round(10 ** (log10_p - exponent), 1)
    return f"1e{exponent + 1}" if mantissa == 10 else f"{mantissa:g}e{exponent}"


def plain(value: object) -> str:
    """Write an option's value or a cut, without Python's brackets, quotes and trailing ".0"."""
    if isinstance(value, list | tuple):
        return ", ".join(map(plain, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)

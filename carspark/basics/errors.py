"""Define the error that users can mend, and the wording that its messages share."""

import reprlib
from collections.abc import Iterable
from difflib import get_close_matches

#: In the message of a failed Spark job, this and then a JSON text are an InputError's message.
REFUSAL_MARK = "carspark refuses: "


class InputError(ValueError):
    """Reports bad options or input. The message names the cause and what to do."""

    __module__ = "carspark"


def brief(value: object) -> str:
    """Return a value's repr, cut short, so that a message never holds a whole column."""
    shortener = reprlib.Repr()
    shortener.maxlevel, shortener.maxstring, shortener.maxother = 2, 80, 80
    return shortener.repr(value)


def suggest(name: str, known: Iterable[str]) -> str:
    """Offer the known name nearest to `name` in a sentence, or else list the known names."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {brief(by_folded[nearest[0]])}?"
    names = list(by_folded.values())
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return f"Choose from {', '.join(map(brief, names[:12]))}{more}."


def table_changed() -> InputError:
    return InputError(
        "The table changed between its two reads, as a sample or a growing folder can. "
        "Write it to a table or file first, and mine that."
    )

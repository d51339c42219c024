"""Read the cells of a mined column, in whichever type or spelling they come."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from carspark.conditions import cells
from carspark.conditions.condition import Condition
from carspark.conditions.flags import NEITHER, NO, YES, truth
from carspark.conditions.recorded import na_values_of

#: For each scale, the kinds of type whose cells can be put on it.
_ON_SCALE = {
    "number": ("number", "text", "boolean"),
    "date": ("date", "text", "timestamp"),
    "timestamp": ("timestamp", "text", "date"),
}
_WHOLE = re.compile(r"(-?[0-9]+)(\.0+)?")
#: A date, or the date with which a timestamp starts. The patterns suit both RE2 and Java.
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
#: For each scale, a pattern and its replacement, which put text of the other kind of time on it.
OTHER_TIMES = {
    "date": (f"^({_DAY})[T ][0-9]{{2}}:[0-9]{{2}}.*$", r"\1"),
    "timestamp": (f"^({_DAY})$", r"\1 00:00:00"),
}


@dataclass(frozen=True)
class Reading:
    """Holds what a result remembers of how one column was read."""

    read_as: str  # "text", "boolean", "list" or one of cells.SCALES
    na_values: Sequence[str] = ()
    values: Sequence[str] = ()  # some of the mined ones
    #: "flags" if True may stand for yes, "numbers" if 7.0 may stand for 7. Either is set only where
    #: the mined column had one spelling of each value, so no two of its values are ever confused.
    alike: str | None = None
    zoned: bool | None = None  # for a column of a timestamp type

    @classmethod
    def of(cls, column: Mapping[str, Any], options: Mapping[str, Any]) -> "Reading":
        """Build a reading from an entry of `Result.columns`, in any stored format."""
        read_as = column["read_as"]
        alike = column.get("alike", "flags" if read_as == "boolean" else None)
        na_values = tuple(na_values_of(column, options))
        return cls(read_as, na_values, column.get("values", ()), alike, column.get("zoned"))

    @property
    def is_scale(self) -> bool:
        return self.read_as in cells.SCALES

    def suits(self, type: pa.DataType) -> bool:
        """Tell whether a column of this type can hold the mined values."""
        kind = cells.kind_of(type)
        if self.is_scale:
            return kind in _ON_SCALE[self.read_as]
        return kind is not None and (kind != "list" or self.read_as == "list")

    def spellings(self, value: str, type: pa.DataType) -> list[str]:
        """Return the `cells.words` that stand for a mined value in a column of this type."""
        others: list[str] = []
        is_flag = self.alike == "flags" or cells.kind_of(cells.plain(type)) == "boolean"
        if is_flag and truth(value) != NEITHER:
            others = self.flag_spellings(truth(value))
        elif self.alike == "numbers" and (whole := _WHOLE.fullmatch(value)):
            others = [whole[1] + end for end in ("", ".0", ".00")]
        texts = [value, *(other for other in others if other not in self.na_values)]
        words = (cells.as_word(text, type) for text in texts)
        return [word for word in dict.fromkeys(words) if word is not None]

    def words_for(self, condition: Condition, type: pa.DataType) -> list[str]:
        """Return the `spellings` of all the values that a condition names."""
        spelt = (word for value in condition.words for word in self.spellings(value, type))
        return list(dict.fromkeys(spelt))

    def flag_spellings(self, flag: int) -> list[str]:
        """Return the usual ways to write yes (1) or no (0)."""
        words = YES if flag else NO
        cased = (case(word) for word in words for case in (str.lower, str.title, str.upper))
        return [word for word in dict.fromkeys(cased) if word not in self.na_values]

    def known_values(self, column: str) -> list[Condition]:
        """Return conditions of which a column like the mined one meets at least one."""
        if self.is_scale:
            return [Condition(column, "range")]
        values = [*self.values, *(("true", "false") if self.alike == "flags" else ())]
        kind = "contains" if self.read_as == "list" else "equals"
        return [Condition(column, kind, value) for value in values]


def alike_among(words: Sequence[str]) -> str | None:
    """Choose `Reading.alike` for a column with just these few distinct words."""
    truths = set(map(truth, words))
    if NEITHER not in truths and len(truths) == len(words):
        return "flags"
    wholes = [found[1] for word in words if (found := _WHOLE.fullmatch(word))]
    return "numbers" if len(set(wholes)) == len(wholes) else None

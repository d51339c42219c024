"""Tell which of a result's classes each row of another table has."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.basics.errors import InputError, brief
from carspark.conditions import cells, labels
from carspark.conditions.matching import is_among
from carspark.conditions.reading import Reading, alike_among
from carspark.conditions.recorded import label_of, na_values_of, target_of
from carspark.conditions.rule_set import RuleSet

NO_LABEL = -1


@dataclass(frozen=True)
class MinedClasses:
    """Holds a result's classes. The last code is that of every label not in `named`."""

    column: str
    named: list[str]  # all the classes, or under a target just the first
    target: labels.Target | None
    reading: Reading

    @classmethod
    def of(cls, result: RuleSet) -> "MinedClasses":
        entry, names = label_of(result.columns), list(result.class_totals)
        has_target = result.options["target"] is not None
        # Format 1 does not say what the other labels were, under a target.
        alike = entry.get("alike", None if has_target else alike_among(names))
        reading = Reading("text", tuple(na_values_of(entry, result.options)), alike=alike)
        return cls(entry["name"], names[:1] if has_target else names, target_of(entry), reading)

    @property
    def takes_baskets(self) -> bool:
        return self.target is not None and self.target.kind == "item"

    def codes(self, column: pa.Array) -> Array:
        """Return each row's place in `named`, or `len(named)`, or NO_LABEL."""
        if self.target is not None:
            return self._tested(column, self.target)
        indices, values = cells.words(column)
        codes = np.full(len(values), len(self.named))
        for code, name in enumerate(self.named):
            codes[is_among(values, self.reading.spellings(name, column.type))] = code
        codes[cells.is_blank(values, self.reading.na_values)] = NO_LABEL
        if (cells.parse(pa.array(self.named))[0] == cells.NUMBER).all():
            codes[cells.is_nothing(values)] = NO_LABEL  # such as NA
        found: Array = np.append(codes, NO_LABEL)[indices]
        return found

    def _tested(self, column: pa.Array, target: labels.Target) -> Array:
        codes = target.classes_of(column, self.reading.na_values)
        if len(strays := np.flatnonzero(codes == labels.NOT_A_NUMBER)):
            raise InputError(
                f"The label {self.column!r} is compared with a number ({target.name}), but here it "
                f"holds {brief(str(column[strays[0]]))}. Leave out such rows with where."
            )
        return np.where(codes == labels.NO_LABEL, NO_LABEL, codes)

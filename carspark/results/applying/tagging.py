"""What `Result.apply` adds to each row: the ids of the rules that it matches."""

import json
from dataclasses import dataclass

import pyarrow as pa

from carspark.basics.arrays import Array
from carspark.conditions.matching import tags_of
from carspark.conditions.quoting import quoted
from carspark.conditions.schema import TAGS
from carspark.results.applying.bound_rules import BoundRules

_SPELLED_OUT = 400  # conditions; Spark cannot compile an expression of many more


@dataclass(frozen=True)
class Tags:
    """The column `rule_ids`, as an `Addition`."""

    used: BoundRules
    schema = pa.schema([(TAGS, pa.list_(pa.string()))])

    def arrays(self, bitmaps: Array, n_rows: int) -> list[pa.Array]:
        return [tags_of(bitmaps, n_rows, self.used.ids)]

    def steps(self, predicates: list[str]) -> list[list[str]]:
        return [[self._expression(predicates)]]

    def _expression(self, predicates: list[str]) -> str:
        ids, rules = self.used.ids.to_pylist(), self.used.matcher.rules()
        if sum(map(len, rules)) <= _SPELLED_OUT:
            tags = [
                f"if({' AND '.join(predicates[number] for number in rule)}, {quoted(id)}, '')"
                for id, rule in zip(ids, rules, strict=True)
            ]
            return f"array_remove(array({', '.join([*tags, quoted('')])}), '')"
        # The rules become data. The outer function has each condition worked out just once.
        text = json.dumps([{"id": id, "items": rule} for id, rule in zip(ids, rules, strict=True)])
        listed = f"from_json({quoted(text)}, 'array<struct<id: string, items: array<int>>>')"
        met = ", ".join(f"coalesce({predicate}, false)" for predicate in predicates)
        matching = f"filter({listed}, rule -> forall(rule.items, i -> met[i]))"
        return f"transform(array(array({met})), met -> {matching}.id)[0]"

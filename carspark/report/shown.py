"""Rules as people are shown them, and the choice of which come first."""

from dataclasses import MISSING, dataclass, fields

import pyarrow as pa
import pyarrow.compute as pc

from carspark.conditions.forms import sql_in
from carspark.conditions.rule_set import RuleSet
from carspark.report.formats import interval, p_text


@dataclass(frozen=True)
class ShownRule:
    """One row of `Result.rules`, and how many of the other rows it explains."""

    rule_id: str
    antecedent: list[str]
    shortest: list[str]
    consequent: str
    confidence: float
    confidence_low: float
    confidence_high: float
    base_rate: float
    lift: float
    count: int
    antecedent_count: int
    log10_p: float
    significant: bool
    sql: str
    key_rank: int | None
    explained_by: str | None
    exploratory_antecedent_count: int
    exploratory_confidence: float
    exploratory_log10_p: float
    explains: int = 0
    shortest_sql: str = ""

    @property
    def direction(self) -> str:
        """Say whether the rule makes its class more likely or less."""
        return "less likely" if self.lift < 1 else "more likely"

    @property
    def implied(self) -> list[str]:
        """Return the items that the closed form has beyond those that are shown."""
        return [item for item in self.antecedent if item not in self.shortest]

    @property
    def interval(self) -> str:
        """Return the 95% interval of the confidence."""
        return interval(self.confidence_low, self.confidence_high)

    @property
    def p(self) -> str:
        """Return the raw p-value."""
        return p_text(self.log10_p)


_COLUMNS = [field.name for field in fields(ShownRule) if field.default is MISSING]


def shown_rules(rules: pa.Table) -> list[ShownRule]:
    """Return every row of a small table of rules."""
    return [ShownRule(**row) for row in rules.select(_COLUMNS).to_pylist()]


def leading_rules(result: RuleSet, limit: int) -> list[ShownRule]:
    """Return the first key rules."""
    tally = pc.value_counts(result.rules["explained_by"]).to_pylist()
    explains = {entry["values"]: entry["counts"] for entry in tally}
    keys = result.key_rules.slice(0, limit)
    return [
        ShownRule(**row, explains=explains.get(row["rule_id"], 0), shortest_sql=sql)
        for row, sql in zip(
            keys.select(_COLUMNS).to_pylist(), sql_in(keys, "shortest"), strict=True
        )
    ]


def count_key_rules(result: RuleSet) -> int:
    """Count the key rules, which are chosen among the rules that `min_confidence` left."""
    return int(result.rules.num_rows - result.rules["key_rank"].null_count)


def count_kept(result: RuleSet) -> int:
    """Count the significant rules that `min_confidence` left."""
    return int(pc.sum(result.rules["significant"]).as_py() or 0)

"""Declare the columns of a table of rules. docs/reference/results.md says what each means."""

import pyarrow as pa

#: `kind` is "equals", "contains" or "missing", with `value`; or "range": lower < x <= upper for
#: numbers and dates (days since 1970), lower <= x < upper for timestamps (seconds since 1970, UTC).
#: Findings also have "in" and "not in", whose `value` is a sorted JSON array of words. A missing
#: cell meets neither.
CONDITION = pa.struct(
    [
        ("column", pa.string()),
        ("kind", pa.string()),
        ("value", pa.string()),
        ("lower", pa.float64()),
        ("upper", pa.float64()),
    ]
)

RULES = pa.schema(
    [
        ("antecedent", pa.list_(pa.string())),
        ("consequent", pa.string()),
        ("confidence", pa.float64()),
        ("lift", pa.float64()),
        ("support", pa.float64()),
        ("count", pa.int64()),
        ("antecedent_count", pa.int64()),
        ("odds_ratio", pa.float64()),
        ("p_value", pa.float64()),
        ("log10_p", pa.float64()),
        ("p_adjusted", pa.float64()),
        ("significant", pa.bool_()),
        ("rule_id", pa.string()),
        ("conditions", pa.list_(CONDITION)),
        ("shortest", pa.list_(pa.string())),
        ("confidence_low", pa.float64()),
        ("confidence_high", pa.float64()),
        ("base_rate", pa.float64()),
        ("sql", pa.string()),
        ("key_rank", pa.int32()),  # 1, 2, ... for key rules, else null
        ("explained_by", pa.string()),  # for the other significant rules, a key rule's id
        # Null but under a holdout, where the figures above are those of the evaluation rows.
        ("exploratory_count", pa.int64()),
        ("exploratory_antecedent_count", pa.int64()),
        ("exploratory_confidence", pa.float64()),
        ("exploratory_log10_p", pa.float64()),
    ]
)

#: A finding has one form, so its `shortest` is its `antecedent`. Its `topic` is the number, from 1,
#: of the sentence that tells it; the steps of one trend share theirs.
FINDINGS = pa.schema(
    [
        *(field for field in RULES if field.name not in ("key_rank", "explained_by")),
        ("topic", pa.int32()),
    ]
)

#: The `consequent` of a finding about a mean.
DIRECTIONS = ("higher", "lower")
_OF_A_MEAN = {
    "confidence": "mean",
    "confidence_low": "mean_low",
    "confidence_high": "mean_high",
    "base_rate": "base_mean",
}
#: Findings about a mean have no figures that count a class, and no holdout.
MEAN_FINDINGS = pa.schema(
    field.with_name(_OF_A_MEAN.get(field.name, field.name))
    for field in FINDINGS
    if not field.name.startswith(("support", "count", "odds_ratio", "exploratory_"))
)

#: The column that `apply` adds to a table.
TAGS = "rule_ids"

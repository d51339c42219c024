"""Which columns a job reads, what for, and with which of the options that go by column."""

from collections.abc import Sequence
from typing import NamedTuple

from carspark.basics.declare import MaybeColumn
from carspark.basics.errors import InputError, brief, suggest
from carspark.basics.limits import MAX_COLUMNS
from carspark.conditions import cells
from carspark.conditions.labels import Target, comparison
from carspark.options import EVERY_COLUMN, FindOptions, SearchOptions
from carspark.tables.source import Field


class ColumnRoles(NamedTuple):
    """The label, the columns of the holdout and the design, and the features, which give items."""

    label: Field
    marks: Field | None  # the holdout's column
    features: list[Field]  # a label of baskets may be one too
    kinds: list[str]  # for each feature, `kind_of` its type, "categorical", or "list" for baskets
    unused: dict[str, str]  # the other columns, each with the reason
    na_values: dict[str, tuple[str, ...]]  # for every column
    cuts: dict[str, list[float | str]]  # for the columns that were given some
    target: Target | None  # unless the label's values are the classes
    warnings: list[str]
    missing_labels: tuple[str, ...] = ()  # beyond `na_values`
    strata: tuple[tuple[Field, str], ...] = ()  # each with its kind; they may be features too
    group: Field | None = None
    weights: Field | None = None
    outcome: str = "classes"  # or "mean"; or "auto" until the first pass has seen the labels

    @property
    def fields(self) -> list[Field]:
        """List a batch's columns: the features, the label if it is none of them, and the rest."""
        label = [] if self.label_position < len(self.features) else [self.label]
        strata = [field for field, _ in self.strata if field.name in self.unused]
        others = [field for field in (self.marks, self.group, self.weights) if field]
        return [*self.features, *label, *strata, *others]

    @property
    def label_position(self) -> int:
        """Return the label's place in `fields`."""
        if self.outcome_item is not None and self.label.name not in self.unused:
            return self.features.index(self.label)
        return len(self.features)

    @property
    def outcome_item(self) -> str | None:
        """Return the label's basket item that is the outcome, and so is in no antecedent."""
        return self.target.name if self.target and self.target.kind == "item" else None


def assign_roles(fields: Sequence[Field], options: SearchOptions) -> ColumnRoles:
    """Find the columns that the options name. Options that contradict each other are refused."""

    def named(option: str) -> set[str]:
        names = getattr(options, option)
        return {field.name for name in names for field in find(fields, name, option)}

    baskets = named("baskets")
    label, target = _find_label(fields, options, baskets)
    marks, group, weights = (
        None if name is None else find_one(fields, name, option)
        for option, name in (
            ("holdout_column", options.marks),
            ("group", options.group),
            ("weights", options.weights),
        )
    )
    strata = list(dict.fromkeys(find_one(fields, name, "strata") for name in options.strata))
    _require_one_role_each(
        [("holdout_column", marks), ("label", label), ("group", group), ("weights", weights)]
        + [("strata", field) for field in strata],
        baskets,
    )
    chosen = None if options.columns is None else named("columns")
    excluded, categorical = named("exclude"), named("categorical")
    na_values, warnings = _na_values(fields, options)
    cuts = _cuts(fields, options, label)

    def kind_of(field: Field) -> str:
        kind = "list" if field.name in baskets else str(cells.kind_of(field.type))
        is_kept_whole = field.name in categorical and kind not in ("list", "boolean")
        return "categorical" if is_kept_whole else kind

    design = tuple((field, kind_of(field)) for field in strata), group, weights
    roles = ColumnRoles(label, marks, [], [], {}, na_values, cuts, target, warnings, (), *design)
    for field in fields:
        if field in (marks, group, weights) or (field == label and roles.outcome_item is None):
            continue
        if field.name in excluded or (chosen is not None and field.name not in chosen):
            roles.unused[field.name] = "as asked"
        elif cells.kind_of(field.type) is None:
            kind = field.own_type or str(field.type)
            roles.unused[field.name] = f"its type, {kind[:200]}, gives no items"
        else:
            roles.features.append(field)
            roles.kinds.append(kind_of(field))
    if not roles.features:
        is_alone = len(fields) == 1 and roles.outcome_item is None
        hint = " If its cells list items, name it in baskets, and one of the items as target."
        causes = [
            f" {n!r} is left out: {why}." for n, why in roles.unused.items() if why != "as asked"
        ]
        raise InputError(
            f"No column but the label {label.name!r} is left to make rules from."
            + (hint if is_alone else "".join(causes[:3]))
        )
    if len(roles.features) > MAX_COLUMNS:
        raise InputError(
            f"The table has {len(roles.features):,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Choose some with columns, or leave some out with exclude. One-hot columns can be "
            "given as a sparse matrix, or as one column of arrays."
        )
    return roles._replace(outcome=_outcome(label, kind_of(label), options))


def _outcome(label: Field, kind: str, options: SearchOptions) -> str:
    wanted = options.outcome if isinstance(options, FindOptions) else "classes"
    if kind in ("number", "text") and options.target is None:
        return wanted
    if wanted == "mean":
        why = "is listed in categorical" if kind == "categorical" else f"is {label.type}"
        raise InputError(f"outcome='mean' needs numbers, but the label {label.name!r} {why}.")
    return "classes"


def _require_one_role_each(roles: list[tuple[str, Field | None]], baskets: set[str]) -> None:
    taken: dict[Field, str] = {}
    for option, field in roles:
        if field is None:
            continue
        if field.name in baskets and option != "label":
            taken[field] = "baskets"
        if taken.setdefault(field, option) != option:
            raise InputError(
                f"{taken[field]} and {option} are both {field.name!r}. Choose another."
            )


def _find_label(
    fields: Sequence[Field], options: SearchOptions, baskets: set[str]
) -> tuple[Field, Target | None]:
    """Find the label, and the item or the comparison that makes classes of it, if any."""
    field, *others = find(fields, options.label, "label")
    kind, target = cells.kind_of(field.type), options.target
    if others or kind is None or not (kind == "list" or field.name in baskets):
        can_compare = isinstance(target, str) and kind in ("number", "text")
        label = find_one(fields, options.label, "label")
        return label, comparison(str(target)) if can_compare else None
    if target is None:
        raise InputError(
            f"label must be a column of single values, but {field.name!r} holds baskets. To ask "
            "what goes with one of their items, name it as target."
        )
    text = cells.show(target, "number") if isinstance(target, float) else str(target)
    word = cells.as_word(text, field.type) if kind == "list" else text
    return field, Target("item", word or text)


def _na_values(
    fields: Sequence[Field], options: SearchOptions
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """Return each column's spellings of a missing value, and warnings."""
    given = options.na_values
    lists = given if isinstance(given, dict) else {EVERY_COLUMN: list(given)}
    everywhere, warnings = list(lists.get(EVERY_COLUMN, ())), []
    own: dict[str, list[str]] = {}
    for name, spellings in lists.items():
        try:
            for field in find(fields, name, "na_values") if name != EVERY_COLUMN else ():
                own.setdefault(field.name, []).extend(spellings)
        except InputError as error:
            if not isinstance(name, MaybeColumn):
                raise
            everywhere += name.otherwise
            warnings.append(f"{error} {brief(name.otherwise)} is taken as missing in every column.")
    return {field.name: (*everywhere, *own.get(field.name, ())) for field in fields}, warnings


def _cuts(
    fields: Sequence[Field], options: SearchOptions, label: Field
) -> dict[str, list[float | str]]:
    given = options.cuts or {}
    cuts = {field.name: given[name] for name in given for field in find(fields, name, "cuts")}
    if label.name in cuts:
        raise InputError(
            f"cuts names the label {label.name!r}, which is not binned. To make two classes of "
            "it, give a comparison as target, such as '>100'."
        )
    return cuts


def find_one(fields: Sequence[Field], name: str, option: str) -> Field:
    """Find the column of single values that an option names."""
    field, *others = find(fields, name, option)
    if others or cells.kind_of(field.type) in (None, "list"):
        kind = "a struct" if others else field.type
        raise InputError(f"{option} must be a column of single values, but {name!r} is {kind}.")
    return field


def find(fields: Sequence[Field], name: str, option: str) -> list[Field]:
    """Find the column of that name, or else a struct's leaves, or else the one in another case."""
    if found := [field for field in fields if field.name == name]:
        return found
    if found := [f for f in fields if len(f.path) > 1 and f.name.startswith(f"{name}.")]:
        return found
    found = [field for field in fields if field.name.casefold() == name.strip().casefold()]
    if len(found) == 1:
        return found
    hint = suggest(name, [field.name for field in fields])
    raise InputError(f"The table has no column {brief(str(name))} ({option}). {hint}")

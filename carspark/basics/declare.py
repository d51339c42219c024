"""Declare options once, as dataclass fields, for Python, the command line and TOML files."""

import inspect
import math
import numbers
import os
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, field, fields
from functools import cache
from typing import Any, Literal, TypeVar

from carspark.basics.errors import InputError, brief, suggest

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class MaybeColumn(str):
    """Marks the KEY of a flag's KEY=VALUE, where the whole may be a value for every column."""

    otherwise: Sequence[str] = ()  # those values, should the table have no such column


def option(default: T, meaning: str) -> T:
    """Declare an option. The field's annotation says which values it takes."""
    return field(default=default, metadata={"help": meaning})


def required(meaning: str) -> Any:
    """Declare an option that has no default."""
    return field(metadata={"help": meaning})


def require(holds: bool, name: str, value: object, wanted: str) -> None:
    """Refuse an option's value unless `holds`."""
    if not holds:
        raise InputError(f"{name} must be {wanted}, not {brief(value)}.")


def documented(*groups: type[Any]) -> Callable[[F], F]:
    """Spell out a function's `**options` in its signature and docstring, for help and editors."""

    def spell_out(function: F) -> F:
        signature, parameter = inspect.signature(function), inspect.Parameter
        named, lines = list(signature.parameters.values())[:-1], []
        for entry in (entry for group in groups for entry in fields(group)):
            default = parameter.empty if entry.default is MISSING else entry.default
            named.append(parameter(entry.name, parameter.KEYWORD_ONLY, default=default))
            lines.append(f"    {entry.name}: {entry.metadata['help']}")
        vars(function)["__signature__"] = signature.replace(parameters=named)
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *lines])
        return function

    return spell_out


@cache
def accepted(group: type) -> dict[str, tuple[Any, ...]]:
    """Return, for each option of a group, the types that its annotation allows."""
    unions = (typing.Union, types.UnionType)
    return {
        name: typing.get_args(hint) if typing.get_origin(hint) in unions else (hint,)
        for name, hint in typing.get_type_hints(group).items()
    }


def build(values: Mapping[str, Any], *groups: type) -> tuple[Any, ...]:
    """Build a checked instance of each group, from one flat mapping of option names to values."""
    known = [name for group in groups for name in accepted(group)]
    for name in values:
        if name not in known:
            raise InputError(f"Unknown option {name!r}. {suggest(name, known)}")
    return tuple(_instance(group, values) for group in groups)


def _instance(group: type, values: Mapping[str, Any]) -> Any:
    given = {}
    for declared in fields(group):
        name = declared.name
        if values.get(name) is not None:
            given[name] = _convert(name, values[name], accepted(group)[name])
        elif declared.default is MISSING:
            raise InputError(f"The option {name} is required: {declared.metadata['help']}.")
    return group(**given)


def _convert(name: str, value: Any, kinds: tuple[Any, ...]) -> Any:
    value = _plain(value)
    for kind in kinds:
        if (converted := _as(kind, value)) is not None:
            return converted
    words = [word for kind in kinds if _is_choice(kind) for word in typing.get_args(kind)]
    wanted = [_WORDS[kind] for kind in kinds if kind in _WORDS]
    if words and not wanted:
        raise InputError(f"{name} cannot be {brief(value)}. {suggest(str(value)[:80], words)}")
    choices = " or ".join([*map(repr, words), *wanted])
    raise InputError(f"{name} must be {choices}, not {brief(value)}.")


_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    tuple[str, ...]: "a list of texts",
    dict[str, str]: "a mapping of names to values",
    dict[str, list[str]]: "a mapping from columns to lists of texts",
    dict[str, list[float | str]]: "a mapping from columns to lists of numbers or dates",
}


def _plain(value: Any) -> Any:
    """Convert a path, or a scalar or array of NumPy or pandas, to Python's own types."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _is_choice(kind: Any) -> bool:
    return typing.get_origin(kind) is Literal


def _as(kind: Any, value: Any) -> Any:
    """Return `value` as a `kind`, or None if it is not one."""
    origin = typing.get_origin(kind) or kind
    if origin is Literal:
        return value if isinstance(value, str) and value in typing.get_args(kind) else None
    if origin is bool or isinstance(value, bool):
        return value if origin is bool and isinstance(value, bool) else None
    if origin is int and isinstance(value, numbers.Integral):
        return int(value)
    if origin is float and isinstance(value, numbers.Real):
        return float(value)
    if origin is str and isinstance(value, str):
        return value
    if origin is dict and isinstance(value, Mapping):
        entries = typing.get_args(kind)[1]
        return {
            key if isinstance(key, MaybeColumn) else str(key): _entry(entries, entry)
            for key, entry in value.items()
        }
    if origin is tuple and isinstance(value, Iterable) and not isinstance(value, Mapping):
        return (value,) if isinstance(value, str) else tuple(map(_text, value))
    return None


def _entry(kind: Any, value: Any) -> Any:
    """Return a mapping's value, as text or as a list. A single value stands for a list of one."""
    if kind is str:
        return _text(value)
    is_list = isinstance(value := _plain(value), Iterable) and not isinstance(value, str)
    listed = value if is_list else [value]
    return list(map(_text if kind == list[str] else _number_or_text, listed))


def _number_or_text(value: object) -> float | str:
    text = _text(value)
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else str(number)  # JSON has no infinity


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)

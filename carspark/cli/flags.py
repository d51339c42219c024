"""Flags and their help, made from the declared options."""

import argparse
import csv
import re
import typing
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import MISSING, Field
from typing import Any, Literal, NoReturn

from carspark.basics.declare import MaybeColumn
from carspark.basics.errors import InputError, brief, suggest
from carspark.cli import streams
from carspark.cli.command import Command
from carspark.options import EVERY_COLUMN

_NAMES_COLUMN = re.compile(r'([^=,"]+)=(.*)', re.DOTALL)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def suggest_option(name: str, known: Sequence[str]) -> str:
    """Suggest an option, swapped letters first: by edit distance, "lable" is nearest "table"."""
    return suggest(name, [other for other in known if sorted(other) == sorted(name)] or known)


def parse(command: Command, name: str, summary: str, words: Sequence[str]) -> dict[str, Any] | None:
    """Return the options that `words` give, or None once the help has been shown."""
    places = "".join(f" {option.upper()}" for option in command.positional)
    parser = _Parser(
        prog=f"carspark {name}",
        usage=f"%(prog)s{places} [options]",
        description=f"{summary[0].upper()}{summary[1:]}.\n\n  carspark {name} {command.example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,  # a later flag would change what an abbreviation means
        add_help=False,
    )
    known = _add_flags(parser, command)
    found, rest = parser.parse_known_args(words)
    values = vars(found)
    if values.pop("help", False):
        streams.write_text(parser.format_help() + _positional_help(command))
        return None
    places_given = _positional_words(rest, known, command)
    if extra := places_given[len(command.positional) :]:
        raise InputError(
            f"Unexpected argument {extra[0]!r}. Separate the values of a list with commas, and "
            f"put quotes around a pattern or a value with spaces. See carspark {name} --help."
        )
    values.update(zip(command.positional, places_given, strict=False))
    return {
        declared.name: _value(declared.name, values[declared.name], kinds)
        for _, declared, kinds in command.options()
        if declared.name in values
    } | ({"config": values["config"]} if "config" in values else {})


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):
            message += ". Write a value that starts with a dash as --flag=VALUE"
        raise InputError(f"{message.removeprefix('argument ')}.")


def _add_flags(parser: _Parser, command: Command) -> list[str]:
    """Declare every flag, and return their spellings."""
    sections = {heading: parser.add_argument_group(heading) for heading in command.sections}
    actions = [
        sections[heading].add_argument(
            flag(declared.name), help=_help(declared, kinds), **_form(declared.name, kinds)
        )
        for heading, declared, kinds in command.options()
        if declared.name not in command.positional
    ]
    general = parser.add_argument_group("general")
    actions += [
        general.add_argument("--config", metavar="FILE", help="a TOML file of options; flags win"),
        general.add_argument("-h", "--help", action="store_true", help="show this help"),
    ]
    return [spelling for action in actions for spelling in action.option_strings]


def _positional_help(command: Command) -> str:
    lines = [
        f"  {declared.name.upper():<8}{declared.metadata['help']}\n"
        for _, declared, _ in command.options()
        if declared.name in command.positional
    ]
    return "".join(["\narguments:\n", *lines]) if lines else ""


def _positional_words(words: list[str], known: list[str], command: Command) -> list[str]:
    """Return the words that argparse left over among the flags. An unknown flag is refused."""
    end = words.index("--") if "--" in words else len(words)
    for word in words[:end]:
        if word.startswith("-"):
            spelling = word.partition("=")[0]
            name = spelling.removeprefix("--").removeprefix("no-").replace("-", "_")
            command.refuse_unknown({name: word})
            raise InputError(f"Unknown flag {spelling}. {suggest_option(spelling, known)}")
    return words[:end] + words[end + 1 :]


def _origins(kinds: tuple[Any, ...]) -> set[Any]:
    return {typing.get_origin(kind) or kind for kind in kinds} - {type(None)}


def _form(name: str, kinds: tuple[Any, ...]) -> dict[str, Any]:
    origins = _origins(kinds)
    if origins == {bool}:
        return {"action": argparse.BooleanOptionalAction}
    if bool in origins and str not in origins:  # a switch that may carry a number
        return {"nargs": "?", "const": "true", "metavar": "N"}
    if dict[str, str] in kinds:
        return {"action": "append", "metavar": "KEY=VALUE"}
    if dict in origins:
        return {"action": "append", "metavar": "[COLUMN=]A,B" if tuple in origins else "COLUMN=A,B"}
    if tuple in origins:
        return {"action": "append", "metavar": "A,B"}
    if origins & {int, float} and str not in origins:
        return {"metavar": "N"}
    return {"metavar": "WORD" if Literal in origins else name.rpartition("_")[2].upper()}


def _help(declared: Field[Any], kinds: tuple[Any, ...]) -> str:
    text: str = declared.metadata["help"]
    words = [w for kind in kinds if typing.get_origin(kind) is Literal for w in kind.__args__]
    if not all(word in text for word in words):
        text += f"; one of {', '.join(words)}"
    default = declared.default
    if default is MISSING:
        text += " (required)"
    elif default is not False and default not in (None, ()) and "default" not in text:
        text += f" (default: {'yes' if default is True else default})"
    return text.replace("%", "%%")


def _value(name: str, given: Any, kinds: tuple[Any, ...]) -> Any:
    """Convert a flag's text to its option's type, or else leave it for `build` to refuse."""
    origins = _origins(kinds)
    if dict[str, str] in kinds:
        return dict(_pair(name, text) for text in given)
    if dict in origins and (tuple not in origins or any(map(_NAMES_COLUMN.match, given))):
        return _by_column(name, given, needs_column=tuple not in origins)
    if tuple in origins:
        return [entry for text in given for entry in _entries(name, text)]
    if str in origins or isinstance(given, bool):
        return given
    if bool in origins and given in ("true", "false"):
        return given == "true"
    for number in (int, float):
        if number in origins:
            with suppress(ValueError):
                return number(given)
    return given


def _pair(name: str, text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not (key and sign):
        raise InputError(f"{flag(name)} takes KEY=VALUE. Repeat the flag for each key.")
    return key, value


def _by_column(name: str, given: list[str], *, needs_column: bool) -> dict[str, list[str]]:
    """Gather repeated flags such as COLUMN=A,B. A list with no column is for every column."""
    lists: dict[str, list[str]] = {}
    doubtful: dict[str, MaybeColumn] = {}
    for text in given:
        if needs_column:
            column, _, listed = text.rpartition("=")
            if not column:
                raise InputError(
                    f"{flag(name)} takes COLUMN=A,B, not {brief(text)}. Repeat it for each column."
                )
        elif found := _NAMES_COLUMN.match(text):
            column, listed = doubtful.setdefault(found[1], MaybeColumn(found[1])), found[2]
            column.otherwise = [*column.otherwise, *_entries(name, text)]
        else:
            column, listed = EVERY_COLUMN, text
        lists.setdefault(column, []).extend(_entries(name, listed))
    return lists


def _entries(name: str, text: str) -> list[str]:
    """Read a list as one line of CSV, so that quotes protect a comma in a name."""
    try:
        return next(csv.reader([text], skipinitialspace=True, strict=True)) or [""]
    except csv.Error:
        raise InputError(
            f'{flag(name)} takes a list such as a,b,"c,d", and cannot read {text!r}.'
        ) from None

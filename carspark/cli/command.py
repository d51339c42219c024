"""What a command declares, and what it is given."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import Field, dataclass, fields
from typing import Any, TypeVar

from carspark.basics.declare import accepted, build

T = TypeVar("T")


@dataclass(frozen=True)
class SubmittedJob:
    """A run under spark-submit, where Spark does the work even without `master`."""

    ship: bool  # whether the executors need a copy of this package


@dataclass(frozen=True)
class Settings:
    """The options that were given, by flag or in a file, and not yet checked."""

    values: Mapping[str, Any]
    job: SubmittedJob | None

    def given(self, group: type) -> dict[str, Any]:
        """Return the values of one group's options, as keywords for the Python interface."""
        return {name: value for name, value in self.values.items() if name in accepted(group)}

    def checked(self, group: type[T]) -> T:
        options: T = build(self.given(group), group)[0]
        return options


@dataclass(frozen=True, kw_only=True)
class Command:
    """Flags, keys of the configuration file and help all come from `sections`."""

    execute: Callable[[Settings], int]  # returns the exit status
    sections: Mapping[str, tuple[type, ...]]  # each heading of the help, and its option groups
    example: str
    positional: tuple[str, ...] = ()  # the options that are given by place, in order
    without: tuple[str, ...] = ()  # options of those groups that mean nothing to this command
    #: Sees options that the command lacks, and may refuse one with a better reason than "unknown".
    refuse_unknown: Callable[[Mapping[str, object]], None] = lambda options: None

    def options(self) -> Iterator[tuple[str, Field[Any], tuple[Any, ...]]]:
        """Yield each option's heading, declaration and accepted types."""
        for heading, groups in self.sections.items():
            for group in groups:
                for declared in fields(group):
                    if declared.name not in self.without:
                        yield heading, declared, accepted(group)[declared.name]

"""From the words on a command line to an exit status."""

import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from carspark.basics.errors import InputError, suggest
from carspark.cli import streams
from carspark.cli.command import Command, Settings, SubmittedJob
from carspark.cli.config import merge, read_config
from carspark.cli.flags import parse
from carspark.version import VERSION

#: Each is a module in `commands`, imported only when it is asked for.
COMMANDS = {
    "mine": "give the findings, and every rule that survives correction",
    "find": "give the findings alone, much sooner than mine does",
    "compare": "run every correction on one table, side by side",
    "apply": "tag each row of a table with the stored rules that it matches",
    "predict": "give each row its likeliest class, by the stored findings",
    "validate": "test stored rules on new data",
    "generate": "write a random table with rules planted in it",
    "study": "measure each correction's power and error rate",
}


def run() -> None:
    """Run the console script. Success returns, as Databricks takes any exit for failure."""
    if status := main(sys.argv[1:]):
        sys.exit(status)


def run_job(name: str, *, ship: bool = False) -> None:
    """Run one command in the session of spark-submit, with this process's arguments."""
    if status := main([name, *sys.argv[1:]], SubmittedJob(ship)):
        sys.exit(status)


def main(words: Sequence[str], job: SubmittedJob | None = None) -> int:
    """Run a command line. Returns 0 if done, 2 for bad options or input, 130 if interrupted."""
    try:
        with streams.logging_to_stderr():
            return _dispatch(words, job)
    except InputError as error:
        streams.tell(f"Error: {error}")
        return 2
    except KeyboardInterrupt:
        streams.tell("Interrupted.")
        return 130
    except MemoryError:
        streams.tell(
            "Error: Out of memory. Use fewer columns or rows, or raise mine's --min-support."
        )
        return 1
    except OSError as error:
        streams.tell(f"Error: {error}")
        return 1
    except Exception:
        streams.tell(traceback.format_exc().rstrip())
        return 1


def _dispatch(words: Sequence[str], job: SubmittedJob | None) -> int:
    match words:
        case [] | ["-h" | "--help", *_]:
            streams.write_text(_overview())
            return 0
        case ["--version", *_]:
            streams.write_text(f"carspark {VERSION}\n")
            return 0
    name, *rest = words
    if name not in COMMANDS:
        raise InputError(f"Unknown command {name!r}. {suggest(name, COMMANDS)}")
    command: Command = import_module(f"carspark.cli.commands.{name}").COMMAND
    if (values := parse(command, name, COMMANDS[name], rest)) is None:
        return 0
    if (config := values.pop("config", None)) is not None:
        values = merge(read_config(config, command), values)
    return command.execute(Settings(values, job))


def _overview() -> str:
    commands = "".join(f"  {name:<10}{summary}\n" for name, summary in COMMANDS.items())
    return (
        "usage: carspark COMMAND [options]\n\n"
        "Class association rules that survive correction for multiple testing.\n\n"
        f"commands:\n{commands}\n"
        "options:\n"
        "  -h, --help  show this help; after a command, show its options\n"
        "  --version   show the version\n\n"
        "A first run:\n"
        "  carspark generate --demo churn.csv\n"
        "  carspark mine churn.csv --label churn\n"
    )

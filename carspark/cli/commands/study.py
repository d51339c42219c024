"""`carspark study`."""

from contextlib import closing
from dataclasses import dataclass

from carspark.basics.declare import option, require
from carspark.cli import inputs
from carspark.cli.command import Command, Settings
from carspark.cli.options import SparkOptions
from carspark.cli.streams import write_text
from carspark.study.options import StudyOptions


@dataclass(frozen=True, kw_only=True)
class ThreadOptions:
    threads: int | None = option(None, "threads of the in-process engine (default: all cores)")

    def __post_init__(self) -> None:
        require(self.threads is None or self.threads >= 1, "threads", self.threads, "1 or more")


def execute(settings: Settings) -> int:
    options, threads = settings.checked(StudyOptions), settings.checked(ThreadOptions).threads
    _check_folder(options.output)

    from carspark.engines.engine import Engine
    from carspark.engines.local import LocalEngine
    from carspark.study.run import run_study

    with inputs.session(settings) as spark:
        engine: Engine = LocalEngine(threads)
        if spark is not None:
            from carspark.engines.spark import SparkEngine

            engine = SparkEngine(spark, threads)
        with closing(engine):
            written = run_study(options, engine)
    write_text("".join(f"{path}\n" for path in written))
    return 0


def _check_folder(output: str) -> None:
    from carspark.results.storing.folder import Folder
    from carspark.tables.locations import scheme, without_credentials

    name = without_credentials(output)
    require(not scheme(output), "output", name, "the path of a folder on this machine")
    Folder(output).check_writable()


COMMAND = Command(
    execute=execute,
    example="--output out/study --experiments confidence --replicates 20",
    sections={"study": (StudyOptions, ThreadOptions), "Spark": (SparkOptions,)},
)

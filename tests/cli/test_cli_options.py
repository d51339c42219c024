"""From flags and TOML files to option values, and the refusals on the way."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

from carspark.cli.commands import mine
from carspark.cli.entry import COMMANDS
from carspark.cli.flags import flag


@pytest.fixture
def values(cli, monkeypatch):
    """What `carspark mine` would be given."""
    seen = []
    spy = replace(mine.COMMAND, execute=lambda settings: seen.append(settings.values) or 0)
    monkeypatch.setattr(mine, "COMMAND", spy)

    def parse(*words):
        assert cli("mine", *words) == (0, "", "")
        return seen.pop()

    return parse


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        (["--min-support", "60"], "min_support", 60),
        (["--min-support=0.28"], "min_support", 0.28),
        (["--min-support", "auto"], "min_support", "auto"),
        (["--target", "01"], "target", "01"),
        (["--target", "-1"], "target", "-1"),
        (["--label", "2020"], "label", "2020"),
        (["--merge-similar"], "merge_similar", True),
        (["--merge-similar", "0.8"], "merge_similar", 0.8),
        (["--merge-similar", "false"], "merge_similar", False),
        (["--no-overwrite"], "overwrite", False),
        (["--exclude", 'a, "b,c"', "--exclude", "d e"], "exclude", ["a", "b,c", "d e"]),
        (["--na-values=-9,-1"], "na_values", ["-9", "-1"]),
        (["--na-values", '"a=b",c'], "na_values", ["a=b", "c"]),
        (["--na-values=x=-9,0", "--na-values=?"], "na_values", {"x": ["-9", "0"], "*": ["?"]}),
        (["--cuts", "x=1,2", "--cuts", "a=b=3"], "cuts", {"x": ["1", "2"], "a=b": ["3"]}),
        (["--reader-options", "q=a=b"], "reader_options", {"q": "a=b"}),
        (["--", "-odd.csv"], "input", "-odd.csv"),
    ],
)
def test_a_flag_gives_its_options_type(values, words, name, value):
    found = values(*words)
    assert found == {name: value}
    assert type(found[name]) is type(value)


def test_flags_override_the_file(values):
    Path("job.toml").write_text(
        'table = "t"\nlabel = "y"\nalpha = 0.1\noverwrite = true\nexclude = ["a"]\n'
        '[reader_options]\nuser = "me"\npassword = ""\n',
        encoding="utf-8-sig",
    )
    flags = ["--alpha=0.01", "t.csv", "--append", "--exclude=b", "--reader-options=password=x"]
    assert values("--config", "job.toml", *flags) == {
        "input": "t.csv",
        "label": "y",
        "alpha": 0.01,
        "append": True,
        "exclude": ["b"],
        "reader_options": {"user": "me", "password": "x"},
    }


def test_paths_in_a_file_start_at_its_folder(values, monkeypatch):
    Path("conf").mkdir()
    config = Path("conf/job.toml").resolve()
    config.write_text('input = "../data/*.csv"\noutput = "s3://bucket/out"')
    assert values("--config", config) == {"input": "data/*.csv", "output": "s3://bucket/out"}
    monkeypatch.chdir("conf")
    assert values("--config", "job.toml")["input"] == str(config.parents[1] / "data" / "*.csv")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mien", "Did you mean 'mine'"),
        ("mine t.csv --lable y", "Unknown flag --lable. Did you mean '--label'"),
        ("mine t.csv --label y --min_support=5", "Did you mean '--min-support'"),
        ("mine t.csv --label y --perm 5", "Unknown flag --perm"),
        ("mine t.csv --label y --exclude a b", "Unexpected argument 'b'"),
        ("mine t.csv --label", "--label: expected one argument"),
        ("mine t.csv", "label is required"),
        ("mine --label y", "INPUT, or --table"),
        ("mine t.csv --table t --label y", "not both"),
        ("mine t.csv --label y --alpha lots", "alpha must be a number, not 'lots'"),
        ("mine t.csv --label y --alpha nan", "alpha must be between"),
        ("mine t.csv --label y --correction bonferoni", "Did you mean 'bonferroni'"),
        ("mine t.csv --label y --permutations 5", "too few"),
        ("mine t.csv --label y --print xml", "print cannot be 'xml'"),
        ("mine t.csv --label y --reader-options header", "KEY=VALUE"),
        ("mine t.csv --label y --output o --append", "--append needs --output-table"),
        ("mine t.csv --label y --output-table o --append --overwrite", "not both"),
        ("mine t.csv --label y --output file/below", "is not a folder"),
        ("mine --config absent.toml", "Cannot read the configuration absent.toml"),
        ("compare t.csv --label y --correction bh", "Unknown flag --correction"),
        ("compare t.csv --label y --permutations 5", "too few"),
        ("apply", "result is required"),
        ("apply absent t.csv", "no finished result"),
        ("apply r t.csv --output t.xlsx", "Cannot write .xlsx"),
        ("apply r t.csv --output t --output-table t", "not both"),
        ("validate r t.csv --rules all", "rules cannot be 'all'"),
        ("study --output file", "is not a folder"),
        ("study --output o --experiments nois", "Did you mean 'noise'"),
    ],
)
def test_bad_options_are_refused_before_spark_starts(cli, monkeypatch, line, message):
    monkeypatch.setattr("carspark.engines.session.spark_session", pytest.fail)
    Path("file").touch()
    name, *rest = line.split()
    status, out, err = cli(name, "--master=local", *rest)
    assert (status, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"min-support = 5", "Unknown key 'min-support' in job.toml. Did you mean 'min_support'?"),
        (b"[mine]\nlabel = 'y'", "Options stand at the top level"),
        (b"label = y", "not valid TOML"),
        (b"label = '\xe9'", "not valid TOML"),
        (b"input = 5\nlabel = 'y'", "input must be text"),
    ],
)
def test_a_bad_configuration(cli, text, message):
    Path("job.toml").write_bytes(text)
    status, _, err = cli("mine", "--config", "job.toml")
    assert status == 2
    assert message in err


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_every_option_once(cli, name):
    command = import_module(f"carspark.cli.commands.{name}").COMMAND
    status, out, err = cli(name, "--help")
    assert (status, err) == (0, "")
    for _, declared, _ in command.options():
        placed = declared.name in command.positional
        spelling = declared.name.upper() if placed else flag(declared.name)
        assert len(re.findall(rf"^  {spelling}[ ,\n]", out, re.MULTILINE)) == 1

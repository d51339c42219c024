"""The templates, read as package resources so that they load from a zip too."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from carspark.conditions.rule_set import was_mined
from carspark.report import answer, formats, wording
from carspark.report.design import design_sentence
from carspark.report.measures import measure_of


def read_template(name: str) -> str:
    """Return the text of a file in templates/."""
    return (files("carspark.report") / "templates" / name).read_text(encoding="utf-8")


def render(name: str, **values: Any) -> str:
    """Fill a template. Every value is escaped, unless it is `Markup`."""
    return _environment().get_template(name).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(read_template),
        autoescape=True,
        finalize=_finalize,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals.update(answer=answer, wording=wording)
    environment.globals.update(
        design_sentence=design_sentence, was_mined=was_mined, measure_of=measure_of
    )
    environment.filters.update(
        commas="{:,}".format,
        counted=formats.counted,
        p_text=formats.p_text,
        percent=formats.percent,
        plain=formats.plain,
    )
    return environment


def _finalize(value: Any) -> Any:
    is_text = isinstance(value, str) and not isinstance(value, Markup)
    return formats.printable(value) if is_text else value

"""Fills a template, with its styles, scripts and plotting library inside it."""

import math
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from tepdist.views.words import clock, figure, percent

MISSING = "\N{EN DASH}"


def render(template: str, **content: Any) -> str:
    """Every value is escaped, so names from a user's files stay text."""
    from jinja2 import Environment, PackageLoader, StrictUndefined
    from plotly.offline import get_plotlyjs

    pages = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.filters |= {"figure": _or_missing(figure), "percent": _or_missing(percent), "duration": _or_missing(clock)}
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return pages.get_template(template).render(plotly=get_plotlyjs(), version=version("tepdist"), **content)


def _or_missing(words: Callable[[float], str]) -> Callable[[float | None], str]:
    return lambda value: MISSING if value is None or not math.isfinite(value) else words(value)

"""A page as HTML that needs no network. One script sorts and searches its tables, and one moves a map."""

from __future__ import annotations

from base64 import b64encode
from dataclasses import replace
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tepga.report.bench_page import bench_page
from tepga.report.drawing import Drawing
from tepga.report.parts import FORMAT, Page
from tepga.report.result_page import result_page
from tepga.report.wording import printable
from tepga.results.result import Result

if TYPE_CHECKING:
    from tepga.analysis.outcomes import Bench

# Of a table that is saved in a file:
_MOST_ROWS_ON_PAGE = 15_000
_MOST_ROWS_IN_NOTEBOOK = 200
_MOST_ROWS_ON_PAPER = 50


def page_html(outcome: Result | Bench) -> str:
    page = _page(outcome)
    has_map = any(isinstance(part, Drawing) and part.is_map for parts in page.chapters.values() for part in parts)
    scripts = [_script("tables.js"), _script("map.js")] if has_map else [_script("tables.js")]
    template = _environment().get_template("page.html")
    return template.render(page=page, scripts=scripts, links=has_map, most_rows=_MOST_ROWS_ON_PAGE)


def notebook_html(outcome: Result | Bench) -> str:
    """The first screen with the chapters folded, and styles that reach nothing else in the notebook."""
    template = _environment().get_template("notebook.html")
    return template.render(page=_page(outcome), links=False, most_rows=_MOST_ROWS_IN_NOTEBOOK)


def _page(outcome: Result | Bench) -> Page:
    page = result_page(outcome) if isinstance(outcome, Result) else bench_page(outcome)
    return replace(page, chapters={title: parts for title, parts in page.chapters.items() if parts})


@cache
def _script(name: str) -> dict[str, Markup]:
    """The script's text, and the hash by which the page's policy lets it run."""
    text = (files("tepga.report") / "templates" / name).read_text(encoding="utf-8")
    return {"text": Markup(text), "hash": Markup(b64encode(sha256(text.encode()).digest()).decode())}


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tepga.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value,
    )
    environment.globals.update(FORMAT=FORMAT, MOST_PRINTED=_MOST_ROWS_ON_PAPER)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment

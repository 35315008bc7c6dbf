"""A page as HTML that needs no network. Its only script is the one that moves a map."""

from __future__ import annotations

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tepga.report.bench_page import bench_page
from tepga.report.drawing import Drawing
from tepga.report.parts import FORMAT
from tepga.report.result_page import result_page
from tepga.report.wording import printable
from tepga.results.result import Result

if TYPE_CHECKING:
    from tepga.analysis.outcomes import Bench

_MOST_ROWS = 200


def page_html(outcome: Result | Bench) -> str:
    return _render("page.html", outcome)


def notebook_html(outcome: Result | Bench) -> str:
    """The first screen with the chapters folded, and styles that reach nothing else in the notebook."""
    return _render("notebook.html", outcome)


def _render(template: str, outcome: Result | Bench) -> str:
    page = result_page(outcome) if isinstance(outcome, Result) else bench_page(outcome)
    chapters = [(title, parts) for title, parts in page.chapters.items() if parts]
    has_map = any(isinstance(part, Drawing) and part.is_map for _, parts in chapters for part in parts)
    script = _map_script() if has_map else None
    return _environment().get_template(template).render(page=page, chapters=chapters, script=script)


@cache
def _map_script() -> dict[str, Markup]:
    """The script's text, and the hash by which the page's policy lets it alone run."""
    text = (files("tepga.report") / "templates" / "map.js").read_text(encoding="utf-8")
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
    environment.globals.update(FORMAT=FORMAT, MOST_ROWS=_MOST_ROWS)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment

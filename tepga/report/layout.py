"""The pieces of a terminal report. Every string passes through `plain`, so no name is ever markup."""

from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from tepga.report.wording import counted, printable

Section = Iterator[RenderableType]

MOST_ROWS = 12
_MOST_LISTED = 4
_LABEL_WIDTH = 13


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def heading(text: str) -> Text:
    return Text("\n") + plain(text, "bold")


def table(
    columns: Sequence[str], rows: Sequence[Sequence[str]], *, text_columns: int = 1, most: int = MOST_ROWS
) -> Section:
    """The first `most` rows. The leading `text_columns` align left, and the figures after them right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), header_style="")
    for place, name in enumerate(columns):
        grid.add_column(plain(name), justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows[:most]:
        grid.add_row(*map(plain, row))
    yield grid
    if len(rows) > most:
        yield plain(f" and {counted(len(rows) - most, 'more row')}; --out saves them all", "dim")


def labelled(rows: Iterable[tuple[str, str]]) -> Table:
    """Sentences beside their labels, wrapped under one another."""
    grid = Table(box=None, show_header=False, padding=(0, 0, 0, 1))
    grid.add_column(no_wrap=True, min_width=_LABEL_WIDTH)
    grid.add_column(overflow="fold")
    for label, text in rows:
        grid.add_row(plain(label), plain(text))
    return grid


def first_few(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {rest} more (see --out)" if rest > 0 else "")

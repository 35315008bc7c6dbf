"""The blocks that a report is made of. A terminal prints them and a page draws them; no name is ever markup."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table as RichTable
from rich.text import Text

from tepga.report.wording import counted, printable

MOST_ROWS = 12
_MOST_LISTED = 4
_LABEL_WIDTH = 13


@dataclass(frozen=True)
class Line:
    macro: ClassVar[str] = "line"
    text: str
    style: str

    def __rich__(self) -> Text:
        return _text(self.text, self.style)


@dataclass(frozen=True)
class Heading:
    macro: ClassVar[str] = "heading"
    text: str

    def __rich__(self) -> Text:
        return Text("\n") + _text(self.text, "bold")


@dataclass(frozen=True)
class Table:
    macro: ClassVar[str] = "table"
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int
    most: int

    def __rich__(self) -> RenderableType:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), header_style="")
        for place, name in enumerate(self.columns):
            grid.add_column(_text(name), justify="left" if place < self.text_columns else "right", overflow="fold")
        for row in self.rows[: self.most]:
            grid.add_row(*map(_text, row))
        if (rest := len(self.rows) - self.most) > 0:
            return Group(grid, _text(f" and {counted(rest, 'more row')}; --out saves them all", "dim"))
        return grid


@dataclass(frozen=True)
class Labelled:
    macro: ClassVar[str] = "labelled"
    rows: Sequence[tuple[str, str]]

    def __rich__(self) -> RichTable:
        grid = RichTable(box=None, show_header=False, padding=(0, 0, 0, 1))
        grid.add_column(no_wrap=True, min_width=_LABEL_WIDTH)
        grid.add_column(overflow="fold")
        for row in self.rows:
            grid.add_row(*map(_text, row))
        return grid


Block = Line | Heading | Table | Labelled
Section = Iterator[Block]


def plain(text: str, style: str = "") -> Line:
    return Line(text, style)


def heading(text: str) -> Heading:
    return Heading(text)


def table(
    columns: Sequence[str], rows: Sequence[Sequence[str]], *, text_columns: int = 1, most: int = MOST_ROWS
) -> Section:
    """The first `most` rows show. The leading `text_columns` align left, and the figures after them right."""
    yield Table(columns, rows, text_columns, most)


def labelled(rows: Iterable[tuple[str, str]]) -> Labelled:
    """Sentences beside their labels, wrapped under one another."""
    return Labelled(list(rows))


def first_few(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)

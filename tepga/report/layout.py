"""The blocks that a report is made of. A terminal prints them and a page draws them; no name is ever markup."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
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
_MOST_MEASURED = 100  # rows
# Widths on a page, in letters:
_HALF_PAGE = 64
_WRAPPED_WIDTH = 18
_CELL_PADDING = 2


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
class Name:
    """A cell of words, which a search finds. With a `key`, it leads to that element on the map."""

    text: str
    key: str = ""

    def __str__(self) -> str:
        return self.text


Cell = str | Name
Column = Sequence[Cell]


@dataclass(frozen=True)
class Table:
    """The first `most` rows show at once. No view leaves a row out without saying where it is.

    Paper has every row, unless the table is `saved_in` a file. One that is `continued_in` a chapter ends at `most`.
    """

    macro: ClassVar[str] = "table"
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int
    most: int
    saved_in: str = ""
    continued_in: str = ""

    @property
    def is_text(self) -> list[bool]:
        """For each column, whether it holds words, which align left."""
        first_row = self.rows[0] if self.rows else self.columns
        return [place < self.text_columns or isinstance(cell, Name) for place, cell in enumerate(first_row)]

    @property
    def is_broad(self) -> bool:
        """Whether it needs the whole width of a page, even with its titles and sentences wrapped."""
        width = 0
        for title, *cells in zip(self.columns, *self.rows[:_MOST_MEASURED], strict=True):
            texts = [str(cell) for cell in cells]
            longest_word = max(map(len, " ".join([str(title), *texts]).split()), default=0)
            longest_cell = max(map(len, texts), default=0)
            width += max(longest_word, min(longest_cell, _WRAPPED_WIDTH)) + _CELL_PADDING
        return width > _HALF_PAGE

    def __rich__(self) -> RenderableType:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), header_style="")
        for name, is_text in zip(self.columns, self.is_text, strict=True):
            grid.add_column(_text(name), justify="left" if is_text else "right", overflow="fold")
        for row in self.rows[: self.most]:
            grid.add_row(*(_text(str(cell)) for cell in row))
        if (rest := len(self.rows) - self.most) > 0:
            where = f" in {self.saved_in}" if self.saved_in else ""
            return Group(grid, _text(f" and {counted(rest, 'more row')}; --out saves them all{where}", "dim"))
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
    columns: Sequence[str],
    rows: Sequence[Sequence[Cell]],
    *,
    text_columns: int = 1,
    most: int = MOST_ROWS,
    saved_in: str = "",
) -> Section:
    """The leading `text_columns` align left, as names do, and figures right."""
    yield Table(columns, rows, text_columns, most, saved_in)


def table_of(columns: Mapping[str, Column], *, most: int = MOST_ROWS, saved_in: str = "") -> Section:
    """From the columns by their titles. One with nothing in it is left out."""
    filled = {title: cells for title, cells in columns.items() if any(map(str, cells))}
    yield Table(tuple(filled), list(zip(*filled.values(), strict=True)), 0, most, saved_in)


def labelled(rows: Iterable[tuple[str, str]]) -> Labelled:
    """Sentences beside their labels, wrapped under one another."""
    return Labelled(list(rows))


def first_few(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)

"""What a page is made of, and the part that every page ends with."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tepga.report.charts import Bars, Chart
from tepga.report.drawing import Drawing
from tepga.report.layout import Block, Section, heading, labelled

FORMAT = 1

Part = Block | Bars | Chart | Drawing
Parts = Iterator[Part]


@dataclass(frozen=True)
class Answer:
    """One of the questions that the first screen answers. `tone` is a CSS class."""

    question: str
    answer: str
    detail: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Page:
    """`opening` follows the answers on the first screen. An empty chapter is not shown."""

    title: str
    kind: str
    answers: Sequence[Answer]
    opening: Sequence[Part]
    chapters: Mapping[str, Sequence[Part]]


def provenance(settings: Mapping[str, Any], versions: Mapping[str, str]) -> Section:
    for title, values in (("Settings", settings), ("Versions", versions)):
        if values:
            yield heading(title)
            yield labelled((key, spelt(value)) for key, value in values.items())


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """With dotted keys, as --set takes them."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def spelt(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {json.dumps(each, ensure_ascii=False)}" for key, each in flattened(value)) or "on"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

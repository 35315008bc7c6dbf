"""How a notebook gets the page of a result, which only a higher layer can draw."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar


class ShownInNotebooks:
    """`tepga/__init__.py` sets `render`, so that nothing here imports the report."""

    render: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return ShownInNotebooks.render(self)

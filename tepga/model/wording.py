"""Small pieces of the sentences that results carry."""

from __future__ import annotations

from collections.abc import Sequence


def listing(items: Sequence[str], most: int = 8) -> str:
    """Items as prose, with a count in place of those past `most`."""
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))

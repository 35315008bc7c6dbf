"""Ratings after an outage, from the second or third rating of a network file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.source import Source
from tepga.model.study.grid_options import GridOptions


@dataclass(frozen=True, eq=False)
class RatedSource(Source):
    """A source with each corridor's `rate_b` and `rate_c`. They are NaN where the file has no such column.

    `rating_names` has the file's own name for each.
    """

    ratings_mw: Mapping[str, Floats] = field(default_factory=dict)
    rating_names: Mapping[str, str] = field(
        default_factory=lambda: {"rate_b": "rateB", "rate_c": "rateC"}, kw_only=True
    )


def higher_ratings(source: Source | None) -> dict[str, str]:
    """The values of `grid.emergency` that would raise a rating, each with the file's name for its column."""
    if not isinstance(source, RatedSource):
        return {}
    lines = source.grid.corridors
    return {
        key: source.rating_names[key]
        for key, mw in source.ratings_mw.items()
        if len(mw) == len(lines) and (np.isnan(lines.emergency_mw) & (mw > lines.rating_mw)).any()
    }


def with_emergency_ratings(source: Source, options: GridOptions, notes: list[str]) -> Grid:
    """The source's grid, with each blank `emergency_mw` filled from the rating that `grid.emergency` names."""
    grid, key = source.grid, options.emergency
    if key is None:
        return grid
    lines = grid.corridors
    rating_mw = source.ratings_mw.get(key, np.zeros(0)) if isinstance(source, RatedSource) else np.zeros(0)
    if len(rating_mw) != len(lines) or np.isnan(rating_mw).all():
        cause = (
            f'grid.emergency is "{key}", and this network has no such rating; MATPOWER and PSS/E files do, '
            "and for pandapower rate_b is max_loading_percent_nminus1. "
            "In a table, name the column emergency_mw, or map it with --set grid.columns.HEADING=emergency_mw"
        )
        raise InputError(cause, lines.origin.file)
    filled = np.isnan(lines.emergency_mw) & (rating_mw > 0)
    notes.append(f"grid.emergency gives {filled.sum()} of {len(lines)} corridors their {key} as emergency_mw")
    return replace(grid, corridors=replace(lines, emergency_mw=np.where(filled, rating_mw, lines.emergency_mw)))

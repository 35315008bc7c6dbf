"""The `[grid]` section: what a study changes in the grid as it was read."""

from __future__ import annotations

from pydantic import Field

from tepga.model.section import Section


class GridOptions(Section):
    load_scale: float = Field(default=1.0, gt=0)

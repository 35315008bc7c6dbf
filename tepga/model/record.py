"""The base of all that is saved as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """A frozen part of a result."""

    model_config = ConfigDict(frozen=True, defer_build=True)  # a run uses few of the kinds

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """pydantic would skip validation here, and so let NumPy's scalars in."""
        return self.model_validate(super().model_copy(deep=deep).__dict__ | dict(update or {}))

"""The base of every section of a study."""

from pydantic import BaseModel, ConfigDict

OFF = ("off", "false", "none")  # in place of a section


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


def split_at_commas(value: object) -> object:
    """A shell strips the quotes from a TOML list, so 6-10,G1 is taken as well."""
    return [part for part in value.split(",") if part.strip()] if isinstance(value, str) else value

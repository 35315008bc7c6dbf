"""The year and the hour that a table or a finding is for."""

from tepga.results.result import Result


def year_shown(result: Result) -> int | None:
    """That of the stage whose flows the result has. Earlier releases took the first that fails, or else the last."""
    if result.year is not None or not result.stages:
        return result.year
    return next((stage.year for stage in result.stages if not stage.holds), result.stages[-1].year)


def in_year(result: Result) -> str:
    """Such as " in 2040", to follow a title. It is empty without stages."""
    year = year_shown(result)
    return "" if year is None else f" in {year}"


def when(scenario: str | None, year: int | None = None) -> str:
    return ", ".join(str(part) for part in (scenario, year) if part is not None)

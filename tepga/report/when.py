"""The year, the future and the hour that a table or a finding is for."""

from tepga.results.result import Result


def year_shown(result: Result) -> int | None:
    """That of the stage whose flows the result has. Earlier releases took the first that fails, or else the last."""
    if result.year is not None or not result.stages:
        return result.year
    return next((stage.year for stage in result.stages if not stage.holds), result.stages[-1].year)


def stage_shown(result: Result) -> str:
    """Such as "2040", "2040 (green)" or "the future green". It is empty for a study with no stages or futures."""
    if (year := year_shown(result)) is None:
        return f"the future {result.future}" if result.future else ""
    return f"{year} ({result.future})" if result.future else str(year)


def in_year(result: Result) -> str:
    """That with " in " before it, to follow a title."""
    stage = stage_shown(result)
    return stage and f" in {stage}"


def when(scenario: str | None, year: int | None = None, future: str | None = None) -> str:
    return ", ".join(str(part) for part in (scenario, year, future) if part is not None)

"""From whatever names a case to the case."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from tepga.io.candidates import read_candidates
from tepga.io.folder import STUDY_FILE, find_file, notes_once_used
from tepga.io.quantile_set import quantile_grid, rebased
from tepga.io.references import check_references, projects_spelt_alike
from tepga.io.scenarios.table import days_of_series, read_scenarios
from tepga.io.sources import open_workbook, read_net, read_source
from tepga.io.store.study import place_of_section, read_study, with_settings
from tepga.io.store.study_notes import with_study_notes
from tepga.io.table_source import TableSource
from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.reading import Reading
from tepga.io.text import code_page, read_text, user_path
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.limits import check_grid_size
from tepga.model.planning.horizon import horizon_years
from tepga.model.source import Source
from tepga.model.spelling import did_you_mean
from tepga.model.study.grid_options import GridOptions
from tepga.model.study.study import Economics, Study
from tepga.model.unmodelled import unmodelled_notes
from tepga.papers.band import banded
from tepga.prepare.emergency import with_emergency_ratings
from tepga.prepare.grid_changes import changed_grid
from tepga.prepare.plausibility.notes import implausible_values

_BUILTIN = Path(__file__).parent.parent / "cases"
_NO_TABLE = "[scenarios] needs the key scenarios.file, as the network has no time series of its own"


def builtin_cases() -> dict[str, str]:
    """The name of each built-in case, with a line on what it is and where it comes from."""
    return {
        path.parent.name: read_text(path).content.partition("\n")[0].removeprefix("# ")
        for path in sorted(_BUILTIN.glob(f"*/{STUDY_FILE}"))
    }


def load_case(
    source: object, study: str | os.PathLike[str] | None = None, settings: Mapping[str, object] | None = None
) -> Case:
    """Read a case in any format. `study` replaces its own study; `settings` win over either."""
    path, notes = _locate(source) if isinstance(source, str | os.PathLike) else (None, ())
    sheets, text = (path and open_workbook(path)) or (None, None)
    if study is not None:
        text = read_text(user_path(study))
    elif path and path.is_dir() and (own := find_file(path, STUDY_FILE)):
        text = read_text(own)
    # The study comes first: it gives the format's version, and says how to read the tables.
    chosen = read_study(text, settings or {})
    with code_page(chosen.encoding):
        if text and text.notes:  # its own code page was a guess, and it may have named one
            text = read_text(Path(text.file))
            chosen = read_study(text, settings or {})
        columns = ColumnMap(chosen.grid.columns)
        if path is None:
            found = read_net(source)
            name = str(getattr(source, "name", "") or "pandapower")
        else:
            found = read_source(path, chosen.grid, columns, sheets)
            name = path.resolve().name if path.is_dir() else path.stem
    found = replace(found, notes=notes + found.notes + (text.notes if text else ()))
    if study is not None:
        found = replace(found, notes=notes_once_used(found.notes, user_path(study)))
    if found.study:
        gives_annuity = chosen.economics is not None and chosen.economics.annuity is not None
        chosen = read_study(text, settings or {}, found.study)
        if not gives_annuity:
            chosen = _over_whole_years(chosen, found)
    if chosen.scenarios and chosen.scenarios.file is None and found.scenarios is None:
        raise InputError(_NO_TABLE, *place_of_section("scenarios", text, settings or {}))
    unmodelled_notes(found.unmodelled, chosen)  # a refusal explains any fault that follows from it
    with code_page(chosen.encoding):
        case = _case(name, found, _on_the_files_base(chosen, found), columns)
    left_out = _left_out(case)
    check_references(case, text, settings or {})
    _check_whole_prices(case)
    idle = [f"grid.columns: no table that it applies to has a heading {heading!r}" for heading in columns.idle()]
    return replace(case, notes=(*case.notes, *left_out, *idle, *implausible_values(case)))


def restudied(case: Case, settings: Mapping[str, object]) -> Case:
    """The case with these study keys changed, and its grid derived anew if they bear on it."""
    outdated = {*implausible_values(case), *_left_out(case)}
    case = replace(case, notes=tuple(note for note in case.notes if note not in outdated))
    study = _on_the_files_base(with_settings(case.study, settings), case.source)
    if case.source and case.study.stages is None:
        study = _over_whole_years(study, case.source)
    if study.encoding != case.study.encoding:
        raise InputError("encoding cannot change once the files are read; give it to tepga.load")
    with code_page(study.encoding):
        case = _with_study(case, study)
    left_out = _left_out(case)
    check_references(case, None, settings)
    _check_whole_prices(case)
    return replace(case, notes=(*case.notes, *left_out, *implausible_values(case)))


def _left_out(case: Case) -> list[str]:
    """Notes on what the case's files have and the model lacks. Raises `InputError` if that could change the answer."""
    found = case.source.unmodelled + case.source.unmodelled_in_candidates if case.source else ()
    return unmodelled_notes(found, case.study)


def _with_study(case: Case, study: Study) -> Case:
    before, options = case.study.grid, study.grid
    same_grid = options == before and (study.base_mva == case.study.base_mva or before == GridOptions())
    same_band = _use_of_band(study) == _use_of_band(case.study)
    if same_grid and same_band and _use_of_scenarios(study) == _use_of_scenarios(case.study):
        return with_study_notes(replace(case, study=study))
    source, columns = case.source, ColumnMap(options.columns)
    reads_otherwise = (options.columns, options.default_max_new) != (before.columns, before.default_max_new)
    if reads_otherwise and isinstance(source, TableSource):
        sheets, _ = open_workbook(source.path) or (None, None)
        source = read_source(source.path, options, columns, sheets)
    elif before == GridOptions() and quantile_of(case.study) is None and case.study.band is None:
        # Nothing was derived, so a grid that a script has changed is kept.
        source = replace(source, grid=case.grid) if source else Source(case.grid, case.notes)
    if source is None:
        raise InputError("[grid] keys cannot change, as this case does not know its grid without them; use tepga.load")
    return _case(case.name, source, study, columns)


def in_ac(case: Case) -> Case:
    """The case on the full AC model, unless its study names an AC model of its own."""
    return case if case.study.network.model in ("linear-ac", "ac") else restudied(case, {"network.model": "ac"})


def find_beside(name: str, source: Source | None) -> Path:
    """A file that a study names: beside the case, or else in the working directory."""
    path = user_path(name)
    folder = source and source.folder
    try:
        for place in [folder / path, path] if folder else [path]:
            if place.exists():
                return place
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", name) from error
    where = f" in {folder} or the working directory" if folder and not path.is_absolute() else ""
    raise InputError(f"no such file{where}", name)


def _case(name: str, source: Source, study: Study, columns: ColumnMap) -> Case:
    check_grid_size(source.grid)
    options, added, notes = study.grid, None, list(source.notes)
    reading = Reading(columns, source.grid.buses.bus)
    if options.candidates:
        path = find_beside(options.candidates, source)
        added = read_candidates(path, study, reading)
        notes = [*notes_once_used(notes, path), *reading.notes]
    source = replace(source, unmodelled_in_candidates=tuple(reading.unmodelled))
    if options.default_max_new is not None and not any("no column max_new" in note for note in notes):
        notes += ["grid.default_max_new has no effect: no table lacks max_new"] * (options.default_max_new > 0)
    grid = with_emergency_ratings(source, options, notes)
    grid, remarks = changed_grid(grid, added, options, study.base_mva, source.study.get("grid", {}))
    check_grid_size(grid)
    remarks += projects_spelt_alike(grid)
    return with_study_notes(banded(_with_scenarios(Case(name, grid, study, (*notes, *remarks), source))))


def quantile_of(study: Study) -> float | None:
    return study.uncertainty.quantile if study.uncertainty else None


def _use_of_band(study: Study) -> tuple[object, ...]:
    """All that `banded` takes from a study."""
    return (study.band.margin, study.stages, study.uncertainty is None) if study.band else ()


def _use_of_scenarios(study: Study) -> tuple[object, ...]:
    """All that `_with_scenarios` takes from a study."""
    quantile = quantile_of(study)
    days = study.scenarios and study.scenarios.days
    table = (study.scenarios and (study.scenarios.file,), days is None, days == 1 and study.economics is not None)
    return *table, quantile, quantile is not None and study.economics is None


def _with_scenarios(case: Case) -> Case:
    study, quantile = case.study, quantile_of(case.study)
    idle_storage = (
        "storage stays idle, as no hours follow each other; give a scenario table a column period, "
        "or set scenarios.days to cut an hourly one into days",
    ) * bool(len(case.grid.storage))
    if study.scenarios is None:
        if quantile is not None:
            raise InputError("uncertainty.quantile needs a scenario table; name one with scenarios.file")
        return replace(case, notes=(*case.notes, *idle_storage))
    has_rows = quantile is None or study.economics is not None
    in_days = has_rows and study.scenarios.days is not None
    if study.scenarios.file is not None:
        path = find_beside(study.scenarios.file, case.source)
        table, notes = read_scenarios(path, case.grid, in_days=in_days)
    elif case.source and case.source.scenarios:
        path, table, notes = Path(case.name), case.source.scenarios, ()
        table = days_of_series(table, case.name) if in_days else table
    else:
        raise InputError(_NO_TABLE)
    if not (has_rows and table.storage_periods(case.grid)):
        notes += idle_storage
    if study.economics is None and (table.cost_columns(case.grid) >= 0).any():
        notes += (f"{path}: the cost columns have an effect only with [economics]",)
    if study.scenarios.days == 1 and study.economics and len(table.periods) > 1:
        notes += ("with scenarios.days = 1 the day of peak load stands for every day, which overstates the load",)
    case = replace(case, notes=notes_once_used(case.notes, path))
    if quantile is None:
        return replace(case, scenarios=table, notes=(*case.notes, *notes))
    if table.stage:
        raise InputError("uncertainty.quantile makes one set for all stages, and this has a column stage", str(path))
    note = (
        f"{path}: loads and renewables with a column are forecast at its weighted mean, and range from its "
        f"{quantile:g} to its {1 - quantile:g} quantile, in place of load_deviation, min_mw and max_mw"
    )
    if study.economics is None:
        note += "; without [economics] the table is used for nothing else, and is not reduced"
    if (table.rating_columns(case.grid) >= 0).any():
        use = "apply only to the table's own rows" if has_rows else "have no effect"
        note += f"; the set is checked at the case's own ratings, so the rating columns {use}"
    grid, notes = quantile_grid(case.grid, table, quantile), (*case.notes, *notes, note)
    return replace(case, grid=grid, notes=notes, scenarios=rebased(table) if study.economics else None)


def _over_whole_years(study: Study, source: Source) -> Study:
    """With stages, the study less the hours and the annuity that its files imply for a part of a year.

    Stages count whole years, at their own discount rate. Annualised costs are for the files' hours, so those stay.
    """
    implied = source.study.get("economics", {})
    if study.stages is None or study.stages.weight or study.economics is None or source.has_annualised_costs:
        return study
    if "annuity" not in implied or study.economics.annuity != implied["annuity"]:
        return study
    keys = study.economics.model_dump(exclude_unset=True, exclude={"annuity"})
    if keys["hours"] == implied["hours"]:
        del keys["hours"]
    return study.model_copy(update={"economics": Economics(**keys)})


def _check_whole_prices(case: Case) -> None:
    if case.source and case.source.has_annualised_costs and horizon_years(case.study) is not None:
        raise InputError(
            "stages.last_year needs each candidate's whole price, and this network's capital costs are annualised; "
            "leave stages.last_year out"
        )


def _on_the_files_base(study: Study, source: Source | None) -> Study:
    if source is None or source.base_mva is None or source.base_mva == study.base_mva:
        return study
    if "base_mva" in study.model_fields_set:
        cause = f"the study's base_mva is {study.base_mva:g}, but this network's impedances are on {source.base_mva:g}"
        raise InputError(f"{cause} MVA; remove base_mva from the study", source.grid.buses.origin.file)
    return with_settings(study, {"base_mva": float(source.base_mva)})


def _locate(source: str | os.PathLike[str]) -> tuple[Path, tuple[str, ...]]:
    name, builtin = os.fspath(source), builtin_cases()
    path = user_path(name)
    if isinstance(source, str) and name in builtin:
        shadowed = f"{name} is the built-in case; write ./{name} for the folder of that name"
        return _BUILTIN / name, (shadowed,) if path.is_dir() else ()
    try:
        if name and (path.is_dir() or path.is_file()):
            return path, ()
    except OSError as error:
        raise InputError(f"cannot read the case: {error.strerror}", name) from error
    cause = f"no such file, folder or built-in case ({', '.join(builtin)}){did_you_mean(name, builtin)}"
    raise InputError(cause, name)

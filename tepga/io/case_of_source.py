"""From the grid that a reader found to the case that a study makes of it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from tepga.io.candidates import read_candidates
from tepga.io.case_scenarios import with_scenarios
from tepga.io.folder import notes_once_used
from tepga.io.references import projects_spelt_alike
from tepga.io.store.study_notes import with_study_notes
from tepga.io.table_source import TableSource
from tepga.io.tables.column_map import ColumnMap
from tepga.io.tables.reading import Reading
from tepga.io.text import user_path
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.limits import check_grid_size
from tepga.model.source import Source
from tepga.model.study.study import Study
from tepga.papers.band import banded
from tepga.prepare.emergency import with_emergency_ratings
from tepga.prepare.given_dispatch import with_held_mvar
from tepga.prepare.grid_changes import changed_grid


def case_of_source(name: str, source: Source, study: Study, columns: ColumnMap) -> Case:
    """The case with the study's candidates, its changes to the grid, its scenarios and its band, in that order."""
    check_grid_size(source.grid)
    options = study.grid
    notes = list(source.notes)
    reading = Reading(columns, source.grid.buses.bus)
    added = None
    if options.candidates:
        path = find_beside(options.candidates, source)
        added = read_candidates(path, study, reading)
        notes = [*notes_once_used(notes, path), *reading.notes]
    source = replace(source, unmodelled_in_candidates=tuple(reading.unmodelled))
    if options.default_max_new and not any("no column max_new" in note for note in notes):
        notes.append("grid.default_max_new has no effect: no table lacks max_new")

    grid = next((grid for word, grid in source.grid_without.items() if word in options.ignore), source.grid)
    grid = with_emergency_ratings(replace(source, grid=grid), options, notes)
    if study.is_plain_power_flow:
        grid = with_held_mvar(grid, source.held_mvar, notes)
    grid, remarks = changed_grid(grid, added, study, source.study.get("grid", {}))
    check_grid_size(grid)
    case = Case(name, grid, study, (*notes, *remarks, *projects_spelt_alike(grid)), source)
    case = with_scenarios(case, scenario_file(study, source), partial(find_beside, source=source), columns)
    return with_study_notes(banded(case))


def scenario_file(study: Study, source: Source) -> str | None:
    """The file that the study names; else the case's own workbook, if it is one."""
    if study.scenarios and study.scenarios.file:
        return study.scenarios.file
    return str(source.path) if isinstance(source, TableSource) and source.path.is_file() else None


def find_beside(name: str, source: Source) -> Path:
    """A file that a study names: beside the case, or else in the working directory."""
    path = user_path(name)
    folder = source.folder
    try:
        for place in [folder / path, path] if folder else [path]:
            if place.exists():
                return place
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", name) from error
    where = f" in {folder} or the working directory" if folder and not path.is_absolute() else ""
    raise InputError(f"no such file{where}", name)

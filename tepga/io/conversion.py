"""A case, with a plan built if one is given, to the format that a path names."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tepga.io.built_case import built_case
from tepga.io.case_scenarios import quantile_of
from tepga.io.case_writer import folder_files, workbook_file
from tepga.io.cases import restudied
from tepga.io.folder import TABLE_SUFFIXES
from tepga.io.scenarios.writer import scenario_text
from tepga.io.store.atomic import create_files, create_folder, write_atomically, writing
from tepga.io.store.study import with_settings
from tepga.io.tables.workbook import OTHER_SPREADSHEETS
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.planning.investment import apply_plan, without_candidates
from tepga.model.planning.plan import Plan
from tepga.model.planning.years import dated_tables, refuse_years, runs_through, within_their_years
from tepga.model.study.study import Study
from tepga.model.system.contingency import chosen_outages, splits
from tepga.model.wording import listing

_NETWORK_SUFFIXES = (".m", ".mat", ".json")
_SCENARIO_FILE = "scenarios.csv"
_NOT_WRITTEN = (*TABLE_SUFFIXES, *OTHER_SPREADSHEETS, ".xlsm", ".raw", ".rawx", ".toml", ".zip", ".p", ".nc", ".mps")


def convert_case(case: Case, path: Path, new: Ints, format: str | None = None) -> list[str]:
    """Write the case to a path that holds nothing yet. Returns notes on what the format leaves out."""
    suffix = path.suffix.casefold()
    if format is not None or suffix in (".pypsa", ".nc"):
        return _convert_for_pypsa(case, path, new, format or "pypsa")
    if suffix in _NOT_WRITTEN:
        cause = f"tepga does not write {suffix} files; name a folder, or a file ending in .xlsx, .m, .mat or .json"
        raise InputError(cause, str(path))
    is_file = suffix in (".xlsx", *_NETWORK_SUFFIXES)
    _make_room(path, is_file=is_file)
    # The tables hold the outcome of [grid], which would act a second time if it stayed.
    study = with_settings(case.study, {"grid": "off"})
    if case.source and (implied := case.source.study.get("grid")):  # prices for circuits that are offered later
        keys = [key for key in implied if key not in ("candidates", "emergency")]  # which are in the tables by now
        study = with_settings(study, {f"grid.{key}": getattr(case.study.grid, key) for key in keys})
    if study.band:  # that section stays in the study, so no format holds its outcome
        case = restudied(case, {"band": "off"})
    if suffix in _NETWORK_SUFFIXES:
        grid, of_years = _as_built(case, new)
        write_atomically(path, _network(grid, study, path))
        unbuilt = (case.candidates.layers(case.candidates.most)[-1] > new).any()
        lost = "the study, nor the candidates that are not built" if unbuilt else "the study"
        changed = [f"{path}: {note}" for note in (*of_years, *_format_notes(grid, suffix))]
        return [f"{path} does not hold {lost}; convert to a folder or a workbook to keep everything", *changed]

    if quantile_of(study) is not None:  # that key stays, so the tables must not hold its outcome
        case = restudied(case, {"uncertainty.quantile": None})
    grid, rules, notes = built_case(case.grid, study.rules, new)
    if rules != study.rules:
        study = with_settings(study, {"rules": rules})
    if doubled := _no_longer_radial(case, grid):
        study = with_settings(study, {"security.exclude": [*study.security.exclude, *doubled]})
        notes.append(
            f"with the plan built, the loss of {listing(doubled)} no longer splits the grid; "
            "security.exclude now leaves out what security.radial did"
        )
    scenarios = {}
    if case.scenarios is not None:
        name = f"{path.stem}-{_SCENARIO_FILE}" if is_file else _SCENARIO_FILE
        study = with_settings(study, {"scenarios.file": name})
        # Its lines end as in the case's other tables, which keeps the scenario commands from taking it for theirs.
        scenarios[name] = scenario_text(case.scenarios, "\r\n").encode()
    derived = [note for note in case.notes if case.source and note not in case.source.notes]
    built = [f"built: {Plan.of(case.grid, new)}"] if new.any() else []
    remarks = [_one_line(text) for text in (f"Converted from {case.name} by tepga.", *derived, *built)]
    if not is_file:
        create_folder(path, folder_files(grid, study, remarks) | scenarios)
        return notes
    for name in scenarios:
        _make_room(path.with_name(name), is_file=True)
    with writing(path):  # openpyxl builds its sheets in temporary files
        workbook = workbook_file(grid, study, remarks)
    create_files(path.parent, scenarios | {path.name: workbook})
    return notes + [f"the scenarios are in {path.with_name(name)}; keep it beside the workbook" for name in scenarios]


def _convert_for_pypsa(case: Case, path: Path, new: Ints, format: str) -> list[str]:
    from tepga.io.formats.pypsa.writer import pypsa_files

    if format.casefold() != "pypsa":
        raise InputError(f"the format {format!r} is not known; give pypsa, or none to go by the path's ending")
    if path.suffix.casefold() in (".xlsx", ".h5", *_NETWORK_SUFFIXES, *_NOT_WRITTEN):
        cause = "tepga writes a PyPSA network as a folder of CSV files; name a folder, with --format pypsa"
        raise InputError(cause, str(path))
    _make_room(path, is_file=False)
    case = restudied(case, {"band": "off"}) if case.study.band else case
    last = case.problem.horizon[-1]
    if last.year is None:
        refuse_years(case.grid)
    files, notes = pypsa_files(case.name, last.in_service(new))
    if last.year is not None:
        notes.append(f"the network is that of the last stage, which begins in {last.year}")
    create_folder(path, files)
    if (case.candidates.layers(case.candidates.most)[-1] > new).any():
        notes = ["the candidates that are not built are left out", *notes]
    return [f"{path}: {note}" for note in notes]


def _as_built(case: Case, new: Ints) -> tuple[Grid, list[str]]:
    """The grid for a format that has no candidates and no years, and a note if it lacks rows for their years."""
    grid = without_candidates(apply_plan(case.grid, new))
    stages = case.study.stages
    if stages is None:
        refuse_years(grid)
        return grid, []
    last = len(stages.years) - 1
    if all(runs_through(rows, stages, last).all() for rows in dated_tables(grid)):
        return grid, []
    note = f"this is the grid of {stages.years[last]}, so rows that do not run through that stage are out of service"
    return without_candidates(apply_plan(within_their_years(case.grid, stages, last), new)), [note]


def _no_longer_radial(case: Case, built: Grid) -> list[str]:
    """The names of the outages that `security.radial` leaves out today, and would not leave out of the built grid."""
    security = case.study.security
    if security.radial or security.mode == "none":
        return []
    return [
        f"#{outage.circuits[0] + 1}" if outage.circuits else outage.name
        for outage in chosen_outages(case.grid, security)
        if splits(case.grid, outage) and not splits(built, outage) and outage.count(built, built.most_circuits)
    ]


def _format_notes(grid: Grid, suffix: str) -> list[str]:
    if suffix == ".json":
        from tepga.io.formats.pandapower.writer import pandapower_notes

        return pandapower_notes(grid)
    from tepga.io.formats.matpower.writer import matpower_notes

    return matpower_notes(grid)


def _make_room(path: Path, *, is_file: bool) -> None:
    try:
        if path.is_symlink() or (path.exists() and (is_file or not path.is_dir() or any(path.iterdir()))):
            raise InputError("this exists already, and convert replaces nothing; choose another name", str(path))
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", str(path)) from error


def _network(grid: Grid, study: Study, path: Path) -> bytes | str:
    suffix = path.suffix.casefold()
    lines = grid.corridors
    if suffix == ".json":
        from tepga.io.formats.pandapower.writer import pandapower_json

        return pandapower_json(grid, study.base_mva, path.stem)
    from tepga.io.formats.matpower.writer import matpower_mat, matpower_text

    if not (blank := np.isnan(lines.emergency_mw)).all():  # rateB has no blank, so it holds what the study would use
        emergency_mw = np.where(blank, study.security.emergency_rating * lines.rating_mw, lines.emergency_mw)
        grid = replace(grid, corridors=replace(lines, emergency_mw=emergency_mw))
    return (matpower_text if suffix == ".m" else matpower_mat)(grid, study.base_mva, path.stem)


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)[:2000]

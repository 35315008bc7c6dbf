"""A case, with a plan built if one is given, to the format that a path names."""

import re
from collections.abc import Mapping
from enum import Enum
from pathlib import Path

from tepga.io.built_case import built_case
from tepga.io.case_scenarios import quantile_of
from tepga.io.case_writer import folder_files, workbook_file
from tepga.io.cases import restudied, unmodelled_in
from tepga.io.converted_futures import OneFuture, chosen_future, rescaled_futures
from tepga.io.export import Network, Operate, export
from tepga.io.folding import one_line
from tepga.io.grid_of_year import case_of_year, node_of
from tepga.io.plans import AnyPlan, read_genes, read_plan
from tepga.io.scenarios.writer import scenario_text
from tepga.io.store.atomic import create_files, create_folder, writing
from tepga.io.store.study import with_settings
from tepga.io.tables.not_modelled import NOT_MODELLED
from tepga.model.arrays import Ints
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.planning.plan import Plan
from tepga.model.study.study import Study
from tepga.model.system.contingency import chosen_outages, splits
from tepga.model.unmodelled import Affects, Unmodelled
from tepga.model.wording import listing


class Tables(Enum):
    """tepga's own formats."""

    FOLDER = "folder"
    WORKBOOK = ".xlsx"


_BY_SUFFIX: dict[str, Tables | Network] = {each.value: each for each in (*Tables, *Network) if each.value[0] == "."}
_BY_NAME: dict[str, Tables | Network] = {
    "folder": Tables.FOLDER,
    "pypsa": Network.PYPSA,
    "pandapower-circuits": Network.PANDAPOWER_CIRCUITS,
}
_FOLDERS = (Tables.FOLDER, Network.PYPSA)
_PYPSA_FILES = (".nc", ".h5")
_FILE_TYPE = re.compile(r"\.\d*[a-z][a-z0-9]*")  # which the end of a name such as growth-1.5 is not


def convert_case(
    case: Case,
    path: Path,
    plan: AnyPlan | None,
    operate: Operate,
    *,
    year: int | None,
    future: str | None,
    format: str | None,
) -> list[str]:
    """Write the case to a path that holds nothing yet. Returns notes on what it holds, and on what it leaves out."""
    written_as = _format_of(path, format)
    node_of(case.study, year)
    is_one_grid = isinstance(written_as, Network) or year is not None
    one = chosen_future(case, "" if plan is None else plan, future, year, is_one_grid=is_one_grid)
    _check_room(path, is_file=written_as not in _FOLDERS)
    case = one.with_its_keys() if one else case
    unmodelled = _unmodelled(case)
    if isinstance(written_as, Network):
        kept = []
        plain = _without_band(case)
        if one:
            plain, of_the_future = one.with_its_rows(plain)
            plan = None if plan is None else of_the_future
        notes = export(plain, path, written_as, plan, year, operate)
    else:
        kept = [each for each in unmodelled if each.word not in case.study.grid.ignore]
        notes = _write_tables(case, path, written_as, "" if plan is None else plan, year, one, kept)
    if one and future is not None:
        rules = ", and so lacks the study's rules" if one.lacks_offers and one.case.study.rules else ""
        notes.append(f"{path} is of the future {one.options.name} alone{rules}")
    notes += [
        f"{path} lacks this, and no study of it is told so: {each.what}" for each in unmodelled if each not in kept
    ]
    if kept:
        notes.append(
            f"{path} lacks what its table {NOT_MODELLED} lists, and a study that this could change is refused until "
            f"the row is deleted or its word is in grid.ignore: {'; '.join(each.what for each in kept)}"
        )
    return notes


def _format_of(path: Path, format: str | None) -> Tables | Network:
    suffix = path.suffix.casefold()
    if format is not None and format.casefold() not in _BY_NAME:
        cause = f"the format {format!r} is not known; give one of {', '.join(_BY_NAME)}, or none to go by the path"
        raise InputError(cause)
    named = None if format is None else _BY_NAME[format.casefold()]
    if suffix in _PYPSA_FILES and named in (None, Network.PYPSA):
        cause = "tepga writes a PyPSA network as a folder of CSV files; name a folder, with --format pypsa"
        raise InputError(cause, str(path))
    if named is Network.PANDAPOWER_CIRCUITS:
        if suffix != Network.PANDAPOWER.value:
            raise InputError(f"the format {format} is a file that ends in .json", str(path))
    elif named and _BY_SUFFIX.get(suffix, named) is not named:
        raise InputError(f"the format {format} is written as a folder, and this is the name of another", str(path))
    if written_as := named or _BY_SUFFIX.get(suffix):
        return written_as
    with writing(path, "write here"):
        is_folder = path.is_dir()
    if _FILE_TYPE.fullmatch(suffix) and not is_folder:
        raise InputError(
            f"tepga does not write {suffix} files; end the name in one of {', '.join(_BY_SUFFIX)}, "
            "or give --format folder for a case folder of this name",
            str(path),
        )
    return Tables.FOLDER


def _check_room(path: Path, *, is_file: bool) -> None:
    try:
        if path.is_symlink() or (path.exists() and (is_file or not path.is_dir() or any(path.iterdir()))):
            raise InputError("this exists already, and convert replaces nothing; choose another name", str(path))
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}", str(path)) from error


def _unmodelled(case: Case) -> list[Unmodelled]:
    """All that the case's files say and its tables do not hold, whichever studies it could change."""
    found = list(dict.fromkeys(unmodelled_in(case)))
    if case.source and case.source.cost_fault:
        found.append(Unmodelled("costs", case.source.cost_fault, "those costs are left out", Affects.COSTS))
    return found


def _write_tables(
    case: Case,
    path: Path,
    tables: Tables,
    plan: AnyPlan,
    year: int | None,
    future: OneFuture | None,
    unmodelled: list[Unmodelled],
) -> list[str]:
    """Write a folder or a workbook, with the study and the remaining candidates."""
    study = _without_grid_changes(case)
    of_futures = case.by_future
    case = _as_in_its_tables(case)
    if future:
        case, plan = future.with_its_rows(case)
    notes = []
    if year is not None:
        case, study, new = case_of_year(case, study, plan, year)
        notes.append(f"{path} is the case of {year} alone, without the study's stages, budgets and rules")
    else:
        new = case.candidates.layers(read_genes(case, plan))[-1] if study.futures else read_plan(case.grid, plan)
        if new.any() and case.problem.horizon.stages > 1:
            notes.append("all of the plan stands from the first stage on; --year writes the grid of one year")
    grid, study, of_plan = _with_plan_built(case, study, new)
    notes += of_plan

    prefix = f"{path.stem}-" if tables is Tables.WORKBOOK else ""
    study, scenarios = _with_scenario_files(case, of_futures, study, prefix)
    derived = [note for note in case.notes if case.source and note not in case.source.notes]
    built = [f"built: {Plan.of(case.grid, new)}"] if new.any() else []
    of_year = [] if year is None else [f"This is the grid of {year}."]
    remarks = [one_line(text) for text in (f"Converted from {case.name} by tepga.", *of_year, *derived, *built)]
    if tables is Tables.FOLDER:
        create_folder(path, folder_files(grid, study, remarks, unmodelled) | scenarios)
        return notes
    for name in scenarios:
        _check_room(path.with_name(name), is_file=True)
    with writing(path):  # openpyxl builds its sheets in temporary files
        workbook = workbook_file(grid, study, remarks, unmodelled)
    create_files(path.parent, scenarios | {path.name: workbook})
    return notes + [f"the scenarios are in {path.with_name(name)}; keep it beside the workbook" for name in scenarios]


def _with_scenario_files(
    case: Case, by_future: Mapping[str, Case], study: Study, prefix: str
) -> tuple[Study, dict[str, bytes]]:
    """The content of the study's table and of each future's own by their new names, and the study that names them."""
    tables = {("scenarios.file", f"{prefix}scenarios.csv"): case.scenarios}
    for number, future in enumerate(study.futures, 1):
        if "scenarios.file" in future.set:
            own = _as_in_its_tables(by_future.get(future.name, case))
            if ((own.grid.buses.load_mw != 0) != (case.grid.buses.load_mw != 0)).any():
                cause = f"the scenario table of the future {future.name} gives load to other buses than the study's"
                raise InputError(f"{cause}; write one future at a time, with --future")
            tables[f"futures.{number}.set.scenarios.file", f"{prefix}scenarios-{number}.csv"] = own.scenarios
    files = {}
    for (key, name), table in tables.items():
        if table is not None:
            study = with_settings(study, {key: name})
            # Its lines end as in the case's other tables, which keeps the scenario commands from taking it for theirs.
            files[name] = scenario_text(table, "\r\n").encode()
    return study, files


def _as_in_its_tables(case: Case) -> Case:
    """The band and the quantile stay in the study, so the tables must not hold their outcome."""
    case = _without_band(case)
    return case if quantile_of(case.study) is None else restudied(case, {"uncertainty.quantile": None})


def _without_band(case: Case) -> Case:
    """That section stays in the study, so no format holds its outcome."""
    return restudied(case, {"band": "off"}) if case.study.band else case


def _without_grid_changes(case: Case) -> Study:
    """The tables hold the outcome of [grid], which would act a second time if it stayed in the study."""
    study = with_settings(case.study, {"grid": "off"} | rescaled_futures(case.study))
    if case.source and (implied := case.source.study.get("grid")):  # prices for circuits that are offered later
        keys = [key for key in implied if key not in ("candidates", "emergency")]  # which are in the tables by now
        study = with_settings(study, {f"grid.{key}": getattr(case.study.grid, key) for key in keys})
    return study


def _with_plan_built(case: Case, study: Study, new: Ints) -> tuple[Grid, Study, list[str]]:
    """The grid, the study whose rules and outages mean the same for what is left, and notes on what changed."""
    grid, rules, notes = built_case(case.grid, study.rules, new)
    if rules != study.rules:
        study = with_settings(study, {"rules": rules})
    if doubled := _no_longer_radial(case, grid):
        study = with_settings(study, {"security.exclude": [*study.security.exclude, *doubled]})
        notes.append(
            f"with the plan built, the loss of {listing(doubled)} no longer splits the grid; "
            "security.exclude now leaves out what security.radial did"
        )
    return grid, study, notes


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

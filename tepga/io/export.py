"""The grid of one year, at a plan's own dispatch, as the files of another tool."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Protocol

import numpy as np

from tepga.io.grid_of_year import GridOfYear, grid_of_year, node_of
from tepga.io.plans import AnyPlan
from tepga.io.store.atomic import create_folder, write_atomically
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.study.study import Study
from tepga.model.system.snapshot import Snapshot
from tepga.model.system.system import System
from tepga.model.verdict import TOLERANCE_MW
from tepga.model.wording import listing


class Network(Enum):
    """The formats of other tools, each by its suffix or its name."""

    MATPOWER_TEXT = ".m"
    MATPOWER_MAT = ".mat"
    PANDAPOWER = ".json"
    PANDAPOWER_CIRCUITS = "pandapower-circuits"
    RAW = ".raw"
    GEOJSON = ".geojson"
    PYPSA = ".pypsa"


class Operate(Protocol):
    """Finds how a system is run in every hour, or in that of most stress alone. That one comes first."""

    def __call__(self, system: System, *, every_hour: bool) -> list[Snapshot]: ...


def export(
    case: Case, path: Path, network: Network, plan: AnyPlan | None, year: int | None, operate: Operate
) -> list[str]:
    """Write the file or folder. Returns notes on what it holds, and on what the format leaves out."""
    built = grid_of_year(case, "" if plan is None else plan, year)
    if network is Network.GEOJSON:
        from tepga.io.formats.geojson import check_coordinates

        check_coordinates(case.grid)
    notes = _year_notes(case.study, year)
    snapshots = []
    if plan is not None:
        try:
            snapshots = operate(built.system, every_hour=network is Network.PYPSA)
            notes += _dispatch_notes(built.system, snapshots, network)
        except InputError as error:
            notes.append(f"the dispatch is not the plan's own, and may overload it, as none was found: {error}")
    if network is Network.PYPSA:
        from tepga.io.formats.pypsa.writer import pypsa_files

        files, of_format = pypsa_files(case.name, built.system, snapshots)
        create_folder(path, files)
        if built.has_unbuilt:
            notes.insert(0, "the candidates that are not built are left out")
        return [f"{path}: {note}" for note in notes + of_format]
    content, of_format = _file(network, built, path.stem, snapshots[0] if snapshots else None, notes)
    write_atomically(path, content)
    lost = "the study, nor the candidates that are not built" if built.has_unbuilt else "the study"
    first = f"{path} does not hold {lost}; convert to a folder or a workbook to keep everything"
    return [first, *(f"{path}: {note}" for note in notes + of_format)]


def _file(
    network: Network, built: GridOfYear, name: str, snapshot: Snapshot | None, notes: list[str]
) -> tuple[bytes | str, list[str]]:
    """The content, and notes on what the format leaves out. A writer is loaded only when it is needed."""
    study = built.system.study
    grid = _with_emergency_ratings(snapshot.grid if snapshot else built.plain_grid, study)
    if network is Network.GEOJSON:
        from tepga.io.formats.geojson import geojson_notes, geojson_text

        return geojson_text(built, name, snapshot, notes), geojson_notes(grid)
    if network is Network.RAW:
        from tepga.io.formats.psse.writer import raw_notes, raw_text

        return raw_text(grid, study.base_mva, name, snapshot), raw_notes(grid)
    if network in (Network.PANDAPOWER, Network.PANDAPOWER_CIRCUITS):
        from tepga.io.formats.pandapower.writer import pandapower_json, pandapower_notes
        from tepga.io.formats.pandapower.written_branches import Circuits, branch_notes

        circuits = Circuits(built.new_circuits, apart=network is Network.PANDAPOWER_CIRCUITS)
        of_format = pandapower_notes(grid, snapshot) + branch_notes(built.system, snapshot, circuits)
        return pandapower_json(grid, study.base_mva, name, snapshot, circuits), of_format
    from tepga.io.formats.matpower.writer import matpower_mat, matpower_notes, matpower_text

    write = matpower_text if network is Network.MATPOWER_TEXT else matpower_mat
    return write(grid, study.base_mva, name, snapshot), matpower_notes(grid, snapshot)


def _with_emergency_ratings(grid: Grid, study: Study) -> Grid:
    """The grid with what the study makes of each blank `emergency_mw`, since no such file holds the study."""
    lines = grid.corridors
    factor = study.security.emergency_rating
    if factor == 1:
        return grid
    emergency_mw = np.where(np.isnan(lines.emergency_mw), factor * lines.rating_mw, lines.emergency_mw)
    return replace(grid, corridors=replace(lines, emergency_mw=emergency_mw))


def _year_notes(study: Study, year: int | None) -> list[str]:
    if study.stages is None:
        return []
    start = study.stages.years[node_of(study, year)]
    if year is None:
        return [f"this is the grid of the last stage, which begins in {start}; --year chooses another"]
    return [f"this is the grid of {year}, which is that of the stage that begins in {start}"]


def _dispatch_notes(system: System, snapshots: list[Snapshot], network: Network) -> list[str]:
    study = system.study
    worst = snapshots[0]
    is_given_in_ac = study.dispatch == "given" and study.network.model == "ac"
    notes = []
    if system.scenarios and network is not Network.PYPSA:
        notes.append(f"the loads and the dispatch are those of {worst.name}, which is the hour of most stress")
    if worst.violation_mw:
        dispatch = "the dispatch is that of least overload"
        if worst.ac:
            dispatch = "the set points are those that come nearest"
        if study.dispatch == "given":
            dispatch = "the dispatch is the given one"
        notes.append(f"the plan fails the study at {worst.name}, and {dispatch}; tepga evaluate says what fails")
        if worst.ac and worst.ac.collapses:
            notes.append("the voltage collapses at these set points, so a power flow may find no solution")
    elif is_given_in_ac and system.security_outages:
        notes.append("the intact grid holds, and no outage was solved for this file; tepga evaluate checks them")
    shedding = max(snapshots, key=lambda snapshot: snapshot.shed_mw.sum())
    if (shed_mw := shedding.shed_mw).max() > TOLERANCE_MW:
        most_first = np.argsort(-shed_mw, kind="stable")[: np.count_nonzero(shed_mw > TOLERANCE_MW)]
        buses = listing([f"{system.grid.buses.bus[bus]} ({shed_mw[bus]:,.5g} MW)" for bus in most_first])
        notes.append(f"the plan sheds {shed_mw.sum():,.5g} MW of load at {shedding.name}, at bus {buses}")
    if network is Network.GEOJSON:
        return notes
    if not worst.ac and worst.losses_mw > TOLERANCE_MW:
        notes.append(
            f"the outputs cover {worst.losses_mw:,.5g} MW of losses on the {study.network.model} model, "
            "which neither a DC nor an AC power flow follows exactly, so their flows differ from the plan's"
        )
    return notes

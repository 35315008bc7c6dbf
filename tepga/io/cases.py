"""From whatever names a case to the case, and from a case to the same one under another study."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from tepga.io.case_of_source import case_of_source, scenario_file
from tepga.io.case_scenarios import NO_TABLE, quantile_of, use_of_scenarios
from tepga.io.folder import STUDY_FILE, find_file, notes_once_used
from tepga.io.future_cases import OF_A_FUTURE, with_futures, without_futures
from tepga.io.implied_study import check_whole_prices, on_the_files_base, over_whole_years
from tepga.io.references import check_references
from tepga.io.sources import open_workbook, read_net, read_source
from tepga.io.store.study import place_of, read_study, with_settings
from tepga.io.store.study_notes import with_study_notes
from tepga.io.table_source import TableSource
from tepga.io.tables.column_map import ColumnMap
from tepga.io.text import PathLike, Text, code_page, read_text, user_path
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.grid.grid import Grid
from tepga.model.source import Source
from tepga.model.spelling import did_you_mean
from tepga.model.study.grid_options import GridOptions
from tepga.model.study.study import Study
from tepga.model.unmodelled import Unmodelled, unmodelled_notes
from tepga.prepare.plausibility.notes import implausible_values

_BUILTIN = Path(__file__).parent.parent / "cases"


def builtin_cases() -> dict[str, str]:
    """The name of each built-in case, with a line on what it is and where it comes from."""
    return {
        path.parent.name: read_text(path).content.partition("\n")[0].removeprefix("# ")
        for path in sorted(_BUILTIN.glob(f"*/{STUDY_FILE}"))
    }


def load_case(source: object, study: PathLike | None = None, settings: Mapping[str, object] | None = None) -> Case:
    """Read a case in any format. `study` replaces its own study; `settings` win over either."""
    settings = settings or {}
    path, notes = _locate(source) if isinstance(source, str | os.PathLike) else (None, ())
    sheets, study_sheet = (path and open_workbook(path)) or (None, None)

    # The study comes first: it gives the format's version, and says how to read the tables.
    text = _study_text(path, study, settings) or study_sheet
    chosen = read_study(text, settings)
    columns = ColumnMap(chosen.grid.columns)
    with code_page(chosen.encoding):
        found = read_source(path, chosen.grid, columns, sheets) if path else read_net(source)
        notes += found.notes + (text.notes if text else ())
        found = replace(found, notes=notes if study is None else notes_once_used(notes, user_path(study)))
        chosen = _with_what_the_files_imply(chosen, text, settings, found)
        unmodelled_notes(found.unmodelled, chosen)  # a refusal explains any fault that follows from it
        case = case_of_source(_name_of(source, path), found, on_the_files_base(chosen, found), columns)

    for heading in columns.idle(case.grid):
        note = f"grid.columns: no table that it applies to has a heading {heading!r}"
        case = replace(case, notes=(*case.notes, note))
    return _checked(case, text, settings)


def restudied(case: Case, settings: Mapping[str, object]) -> Case:
    """The case with these study keys changed, and its grid derived anew if they bear on it."""
    outdated = {*_left_out(case), *implausible_values(case)}
    notes = tuple(note for note in case.notes if not (note in outdated or note.startswith(OF_A_FUTURE)))
    case = replace(case, notes=notes, by_future={})
    study = on_the_files_base(with_settings(case.study, settings), case.source)
    if case.source and case.study.stages is None:
        study = over_whole_years(study, case.source)
    if study.encoding != case.study.encoding:
        raise InputError("encoding cannot change once the files are read; give it to tepga.load")
    if _derives_the_same(case.study, study):
        return _checked(with_study_notes(replace(case, study=study)), None, settings)
    columns = ColumnMap(study.grid.columns)
    with code_page(study.encoding):
        case = case_of_source(case.name, _source_for(case, study.grid, columns), study, columns)
    return _checked(case, None, settings)


def in_ac(case: Case) -> Case:
    """The case on the full AC model, unless its study names an AC model of its own."""
    return case if case.study.network.model in ("linear-ac", "ac") else restudied(case, {"network.model": "ac"})


def _locate(source: PathLike) -> tuple[Path, tuple[str, ...]]:
    """The path of a file, a folder or a built-in case, and a note if the last hides a folder."""
    name = os.fspath(source)
    builtin = builtin_cases()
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


def _name_of(source: object, path: Path | None) -> str:
    if path is None:
        return str(getattr(source, "name", "") or "pandapower")
    return path.resolve().name if path.is_dir() else path.stem


def _study_text(case_path: Path | None, study: PathLike | None, settings: Mapping[str, object]) -> Text | None:
    """The study that is named, or else the one in the case's folder."""
    if study is not None:
        path = user_path(study)
    elif case_path and case_path.is_dir() and (own := find_file(case_path, STUDY_FILE)):
        path = own
    else:
        return None
    text = read_text(path)
    if not text.notes:
        return text
    with code_page(read_study(text, settings).encoding):  # its code page was a guess, and it may name one
        return read_text(path)


def _with_what_the_files_imply(study: Study, text: Text | None, settings: Mapping[str, object], found: Source) -> Study:
    """The study read again, over the keys that the network's files imply."""
    if found.study:
        gives_annuity = study.economics is not None and study.economics.annuity is not None
        study = read_study(text, settings, found.study)
        if not gives_annuity:
            study = over_whole_years(study, found)
    if study.scenarios and scenario_file(study, found) is None and found.scenarios is None:
        raise InputError(NO_TABLE, *place_of(("scenarios",), text, settings))
    return study


def _checked(case: Case, text: Text | None, settings: Mapping[str, object]) -> Case:
    """The case with notes on what is left out or implausible, once its study is known to fit its grid."""
    notes = (*case.notes, *_left_out(case))
    place = partial(place_of, text=text, settings=settings)
    check_references(without_futures(case) if case.study.futures else case, place)
    check_whole_prices(case)
    return with_futures(replace(case, notes=(*notes, *implausible_values(case))), restudied, place)


def _left_out(case: Case) -> list[str]:
    """Notes on what the case's files have and the model lacks. Raises `InputError` if that could change the answer."""
    return unmodelled_notes(unmodelled_in(case), case.study)


def unmodelled_in(case: Case) -> tuple[Unmodelled, ...]:
    """What the case's files have and its model lacks."""
    found = case.source.unmodelled + case.source.unmodelled_in_candidates if case.source else ()
    if case.source:  # what the study does model needs no note
        modelled = case.source.grid_without.keys() - set(case.study.grid.ignore)
        found = tuple(each for each in found if each.word not in modelled or each.affects.is_true_of(case.study))
    return found


def _derives_the_same(before: Study, after: Study) -> bool:
    """Whether two studies make the same grid and scenarios of a source."""
    same_base = after.base_mva == before.base_mva or before.grid == GridOptions()
    same_band = _use_of_band(after) == _use_of_band(before)
    return after.grid == before.grid and same_base and same_band and use_of_scenarios(after) == use_of_scenarios(before)


def _use_of_band(study: Study) -> tuple[object, ...]:
    """All that `banded` takes from a study."""
    return (study.band.margin, study.stages, study.uncertainty is None) if study.band else ()


def _loads_in(grid: Grid) -> int:
    return int((grid.buses.load_mw != 0).sum())


def _source_for(case: Case, options: GridOptions, columns: ColumnMap) -> Source:
    """The source from which these options are to derive the case's grid anew."""
    source = case.source
    before = case.study.grid
    reads_otherwise = options.columns != before.columns or options.default_max_new != before.default_max_new
    if reads_otherwise and isinstance(source, TableSource):
        sheets, _ = open_workbook(source.path) or (None, None)
        return read_source(source.path, options, columns, sheets)
    has_new_loads = source and case.scenarios and _loads_in(case.grid) > _loads_in(source.grid)  # from a table in MW
    if before == GridOptions() and quantile_of(case.study) is None and case.study.band is None and not has_new_loads:
        # Nothing was derived, so a grid that a script has changed is kept.
        return replace(source, grid=case.grid) if source else Source(case.grid, case.notes)
    if source is None:
        raise InputError("[grid] keys cannot change, as this case does not know its grid without them; use tepga.load")
    return source

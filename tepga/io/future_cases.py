"""The case of each future, which is the study's own with that future's keys set."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from tepga.io.case_of_source import find_beside
from tepga.io.folder import notes_once_used
from tepga.io.store.study import Key, Place
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.futures import check_futures_of_rows
from tepga.model.planning.investment import investments_of
from tepga.model.study.futures import FutureOptions

Restudy = Callable[[Case, Mapping[str, object]], Case]

OF_A_FUTURE = "in the future "
_SHARED_SECTIONS = ("stages", "economics", "reliability")  # all futures have these, or none has


def without_futures(case: Case) -> Case:
    """The case as its study has it before any future's keys. Its rows of some futures are still marked so."""
    keys = case.study.model_dump(exclude_unset=True, exclude={"futures", "decision"})
    notes = tuple(note for note in case.notes if not note.startswith(OF_A_FUTURE))
    return replace(case, study=case.study.model_validate(keys), notes=notes, by_future={})


def with_futures(case: Case, restudied: Restudy, place_of: Callable[[Key], Place]) -> Case:
    """The case with the tables and notes of its futures. Raises `InputError` for one that the study cannot have."""
    study = case.study
    if not study.futures:
        return case
    if study.stages is None and study.decision.known_in is not None:
        cause = "decision.known_in is a year, and the study has none; give stages.years, or leave the key out"
        raise InputError(cause, *place_of(("decision", "known_in")))
    check_futures_of_rows(case.grid, [future.name for future in study.futures])
    shared = without_futures(case)
    shared = replace(shared, study=shared.study.model_copy(update={"rules": []}))
    by_future = {}
    notes = case.notes
    known = {*notes, *restudied(shared, {}).notes, *(case.source.notes if case.source else ())}
    for number, future in enumerate(study.futures, 1):
        try:
            own = _case_of(future, shared, restudied)
        except InputError as error:
            if error.file not in (None, "--set"):
                raise
            place = place_of(("futures", str(number), "set"))
            raise InputError(f"future {future.name!r}: {error.cause}", *place) from None
        if own.grid is not shared.grid or own.scenarios is not shared.scenarios:
            by_future[future.name] = own
        if own.source and (file := future.set.get("scenarios.file")):
            notes = notes_once_used(notes, find_beside(file, own.source))
        notes += tuple(f"{OF_A_FUTURE}{future.name}: {note}" for note in own.notes if note not in known)
    return replace(case, by_future=by_future, notes=notes)


def _case_of(future: FutureOptions, shared: Case, restudied: Restudy) -> Case:
    for key in future.set:
        section = key.partition(".")[0]
        if section in _SHARED_SECTIONS and getattr(shared.study, section) is None:
            raise InputError(f"it sets {key}, and the study has no [{section}]")
    own = restudied(shared, future.set)
    if _offers(own) != _offers(shared):
        raise InputError("its keys change what is on offer, and all futures share the candidates with their costs")
    options = shared.study.scenarios
    is_reduced = options and (options.keep or options.days) and shared.system.priced
    if is_reduced and shared.scenarios and not shared.scenarios.has_the_rows_of(own.scenarios):
        raise InputError(
            "scenarios.keep and scenarios.days keep the same rows in every future, so its table needs as many as the "
            "study's own, with the same weights, periods and stages"
        )
    return own


def _offers(case: Case) -> list[tuple[object, ...]]:
    return [(each.kind, each.row, each.buses, each.most, each.price) for each in investments_of(case.grid)]

"""What a verdict covers: the physics, the dispatch, the outages and the years."""

from collections.abc import Iterator

from tepga.model.wording import listing
from tepga.report.layout import Section, heading, labelled
from tepga.report.when import stage_shown
from tepga.report.wording import counted, megawatts
from tepga.results.findings.ac import SetPointMoves
from tepga.results.findings.security import SecurityCheck
from tepga.results.result import Result

_MODELS = {"dc": "DC", "lossy": "DC with losses", "linear-ac": "linearised AC", "ac": "AC"}
_DISPATCHES = {
    "given": "given: the case's p_mw, with any imbalance shared among the flexible units",
    "free": "free: chosen to suit the plan",
}
_MODES = {"preventive": "the same for every outage", "corrective": "changed after each outage"}


def coverage(result: Result) -> Section:
    if lines := list(coverage_lines(result)):
        yield heading("What was checked")
        yield labelled(lines)


def coverage_in_brief(result: Result) -> str:
    """Such as "2,756 outages, in AC, at the given dispatch". It is empty if no plan was checked."""
    if not _was_checked(result):
        return ""
    outages = counted(result.security.outages, "outage") if result.security else "the intact grid"
    dispatch = "the given dispatch" if _dispatch(result) == "given" else "a free dispatch"
    return f"for {outages}, in {_model(result)}, at {dispatch}"


def coverage_lines(result: Result) -> Iterator[tuple[str, str]]:
    if not _was_checked(result):
        return
    check = result.security
    yield "Power flow", _model(result)
    dispatch = _DISPATCHES[_dispatch(result)]
    if check and _dispatch(result) == "free":
        dispatch += f", and {_MODES[check.mode]} ({check.mode})"
    elif check and check.mode == "corrective":
        dispatch += f"; it may be {_MODES[check.mode]} ({check.mode})"
    yield "Dispatch", dispatch
    if result.ac and result.ac.moved:
        moves = f"{_moves(result.ac.moved)} from the case's"
        if after := result.ac.moved_after_outages:
            moves += f"; after an outage, {_moves(after)} more"
        yield "Set points", f"move by up to {moves}"
    if check:
        yield "Outages", "; ".join(_outages(result, check))
    elif result.study.get("reliability"):
        yield "Outages", "weighed by their probability; the grid need not survive them"
    elif result.study.get("security", {}).get("mode", "none") != "none":
        yield "Outages", "the study asks for them, but this result has no verdict on any"
    else:
        yield "Outages", "none"
    if result.scenarios:
        yield "Scenarios", f"{result.scenarios.checked:,}"
    shown = f"; the flows and the dispatch shown are those of {stage_shown(result)}"
    if result.stages:
        years = listing(list(dict.fromkeys(str(stage.year) for stage in result.stages)))
        yield "Years", years if result.futures else years + shown
    if result.futures:
        yield "Futures", listing([future.name for future in result.futures]) + shown


def _was_checked(result: Result) -> bool:
    return bool(result.lines or result.security)


def _model(result: Result) -> str:
    return _MODELS[result.study.get("network", {}).get("model", "dc")]


def _dispatch(result: Result) -> str:
    return str(result.study.get("dispatch", "free"))


def _moves(moves: SetPointMoves) -> str:
    output = [] if moves.output_mw is None else [f"{megawatts(moves.output_mw)} MW"]
    banks = [f"{megawatts(moves.banks_mvar)} Mvar of banks"] if moves.banks_mvar else []
    return listing([*output, f"{moves.voltage_pu:.3f} p.u.", *banks])


def _outages(result: Result, check: SecurityCheck) -> Iterator[str]:
    """How many of each kind, which are left out, and the rating that applies after them."""
    options = result.study.get("security", {})
    if covers := check.covers:
        counts = {"circuit": covers.circuits, "unit": covers.generators, "DC line": covers.dc_lines}
        counts["outage group"] = covers.groups
        kinds = listing([counted(count, kind) for kind, count in counts.items() if count])
        absent = " or ".join(kind for kind in ("circuit", "unit") if not counts[kind])
        yield f"{kinds or 'none'}, one at a time" + (f", and no {absent}" if absent else "")
    else:
        yield f"{check.outages:,}, one at a time"
    if check.radial_outages:
        yield f"{check.radial_outages:,} of them radial, which split today's grid"
    elif covers or not options.get("radial", True):  # earlier releases did not count them
        yield "no radial one, which would split the grid"
    if options.get("min_kv"):
        yield f"none below {options['min_kv']:g} kV"
    if options.get("outages") is not None:
        yield "only those that security.outages names"
    if options.get("exclude"):
        yield f"security.exclude has {counted(len(options['exclude']), 'name')} to leave out"
    if (emergency := options.get("emergency_rating", 1)) != 1:
        yield f"the limit after one is {100 * emergency:g}% of the rating, unless a line has its own"

"""The fields of a case that are not read: which could change the answer, and which get only a note."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from tepga.io.formats.matpower.columns import COLUMNS, column_named
from tepga.model.unmodelled import Affects, Unmodelled
from tepga.model.wording import listing

_LABELS = ("name", "areas", "bus_name", "gentype", "genfuel", "gen_name", "dcpol", "time_elapsed")
_WRITTEN_BY_TEPGA = ("tepga_format", "shed_mw")
# What an optimal power flow of MATPOWER or PowerModelsACDC uses: the word for `grid.ignore`, and what the field holds.
_USED_BY_THEIR_TOOLS = {
    "A": ("user_constraints", "user constraints"),
    "user_constraints": ("user_constraints", "user constraints"),
    "N": ("user_costs", "user costs"),
    "Cw": ("user_costs", "user costs"),
    "userfcn": ("callbacks", "functions that change the problem"),
    "reserves": ("reserves", "reserve requirements"),
    "softlims": ("soft_limits", "limits that may be passed at a price"),
    "if": ("interfaces", "interface limits in another form than the tables if.map and if.lims"),
    "sssc": ("sssc", "series compensators"),
    "gendc": ("gendc", "generators at DC buses"),
    "pfc": ("pfc", "controllers of DC flows"),
    "im": ("im", "induction machines"),
    "storage_simple": ("storage_simple", "storage units"),
}
_CANDIDATES = re.compile(r"^ne_|_ne$|candidate")
_NAMES_A_BUS = re.compile(r"(\w+_|[ft])bus(dc)?|bus(ac|dc)_i")
# PowerModels adds the columns of a table such as branch_data to those of branch. These ones limit or free a flow.
_ADDED_LIMITS = ("c_rating_a", "tm_min", "tm_max", "ta_min", "ta_max", "flex")
_TEPGAS_OWN_COLUMNS = ("existing", "max_new", "cost", "cost_per_mwh", "build_cost", "first_year", "last_year")


def other_fields(others: Mapping[str, Sequence[str]], file: str, notes: list[str]) -> list[Unmodelled]:
    """Those that could change the answer. `others` has each field's %column_names%."""
    unmodelled = []
    unused = []
    for name, headings in others.items():
        if found := unmodelled_field(name, headings, f"{file}: mpc.{name}"):
            unmodelled.append(found)
        elif name not in _LABELS + _WRITTEN_BY_TEPGA:
            unused.append(name)
    if unused:
        notes.append(f"{file}: these fields are not used, as in MATPOWER's optimal power flow: {', '.join(unused)}")
    return unmodelled


def unmodelled_field(name: str, headings: Sequence[str], place: str) -> Unmodelled | None:
    """None if the field cannot change the answer. `place` names it in the message."""
    if name in _USED_BY_THEIR_TOOLS:
        word, content = _USED_BY_THEIR_TOOLS[name]
        affects = Affects.COSTS if word == "user_costs" else Affects.EVERY_STUDY
        return Unmodelled(word, f"{place} holds {content}", "they are left out", affects)
    if _CANDIDATES.search(name):
        return Unmodelled(name, f"{place} holds candidates", "they are not offered")
    if any(map(_NAMES_A_BUS.fullmatch, headings)):
        return Unmodelled(name, f"{place} puts elements of another kind at buses", "they are left out")
    if name.endswith("_data"):
        table = name.removesuffix("_data")
        limits = [each for each in headings if each in _ADDED_LIMITS or (table in COLUMNS and _is_limit(table, each))]
        if limits:
            return Unmodelled(name, f"{place} adds {listing(limits)} to {table}", "those columns are left out")
    return None


def unused_columns(headings: Sequence[str], place: str, notes: list[str]) -> list[Unmodelled]:
    """Those of a table's unknown columns that could change the answer. The others get a note."""
    refused = [each for each in headings if each.casefold() in (*_ADDED_LIMITS, *_TEPGAS_OWN_COLUMNS)]
    notes += [f"{place}: column {each!r} is not used" for each in headings if each not in refused]
    instead = "it is left out; convert the case to tepga's tables, and add it there"
    return [Unmodelled(each.casefold(), f"{place} has a column {each!r}", instead) for each in refused]


def _is_limit(table: str, heading: str) -> bool:
    """A rating that is 0 in its own table may be given here."""
    return (column_named(table, heading) or "").startswith("rate")

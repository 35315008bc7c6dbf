"""The headings that people give to each column, and the units that they state in them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from string import ascii_letters

from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Interfaces, Renewables, Shunts, Storage
from tepga.model.grid.table import Table


@dataclass(frozen=True)
class Vocabulary:
    """Stems are in lower case, without units or punctuation. `ambiguous` says how to settle each doubt.

    Tables made for other tools often have headings like those of the `lenient` columns. So one that comes twice, or in
    another unit, is left out with a note.
    """

    aliases: Mapping[str, str]
    ambiguous: Mapping[str, str] = field(default_factory=dict)
    lenient: tuple[str, ...] = ()


_BUS = "busi busid busno busnumber busname node nodeid"
_FROM = "from fbus fb busfrom fromnode bus0 busk"
_TO = "to tbus tb busto tonode busm"
_V_SET = "vg vsp vsetpoint voltagesetpoint"
_OUTAGE = "for forcedoutagerate unavailability"
_EACH_WAY = "may be that of one way or of the round trip; give charge_efficiency and discharge_efficiency"
_TOTAL_OR_NEW = "may or may not count the existing circuits; name it max_new if it counts only new ones"

VOCABULARIES: Mapping[type[Table], Vocabulary] = {
    Buses: Vocabulary(
        {
            "bus": _BUS,
            "load_mw": "p pd pl pload demand",
            "load_mvar": "q qd ql qload demand",
            "kv": "base basekv vn vnom",
            "shunt_mw": "gs",
            "shunt_mvar": "bs",
            "load_deviation": "deviation",
            "lon": "longitude",
            "lat": "latitude",
        },
        {"shunt": "may be active or reactive; name it shunt_mw or shunt_mvar"},
    ),
    Generators: Vocabulary(
        {
            "name": "generator gen unit",
            "bus": f"{_BUS} genbus",
            "p_min_mw": "pgmin genmin minp",
            "p_max_mw": "pgmax genmax maxp pnom capacity",
            "q_min_mvar": "qgmin minq",
            "q_max_mvar": "qgmax maxq",
            "v_set": _V_SET,
            "cost_per_mwh": "marginalcost",
            "outage_probability": _OUTAGE,
        }
    ),
    Corridors: Vocabulary(
        {
            "from_bus": _FROM,
            "to_bus": _TO,
            "existing": "n0 nij0 existingcircuits existinglines",
            "max_new": "newmax maxnewcircuits maxnewlines maxadditions nmax maxcircuits",
            "r_pu": "resistance brr rij",
            "x_pu": "reactance brx xij",
            "b_pu": "charging linecharging brb",
            "b_from_pu": "bfr",
            "rating_mw": "ratea rate ratedpower capacity limit fmax pmax",
            "cost": "investment investmentcost constructioncost costo",
            "tap": "ratio tapratio",
            "shift_deg": "phaseshift",
            "angle_min_deg": "angmin",
            "angle_max_deg": "angmax",
            "outage_probability": _OUTAGE,
        },
        {
            "b": "may be line charging or series susceptance, or even reactance; name it b_pu if it is charging",
            "nmax": _TOTAL_OR_NEW,
            "maxcircuits": _TOTAL_OR_NEW,
        },
        lenient=("name", "emergency_mw", "shift_min_deg", "shift_max_deg"),
    ),
    Renewables: Vocabulary(
        {
            "name": "renewable farm plant",
            "bus": _BUS,
            "capacity_mw": "installed installedcapacity pnom",
            "min_mw": "pmin minimum",
            "mean_mw": "pmean forecast average",
            "max_mw": "pmax maximum",
            "v_set": _V_SET,
            "q_max_mvar": "maxq",
        }
    ),
    Shunts: Vocabulary(
        {
            "name": "shunt bank",
            "bus": _BUS,
            "size_mvar": "banksize step",
            "existing": "existingbanks",
            "max_new": "newmax maxnewbanks",
            "cost": "investment investmentcost",
        }
    ),
    DcLines: Vocabulary(
        {"from_bus": _FROM, "to_bus": _TO, "loss_mw": "loss0", "loss_share": "loss1"}, lenient=("name",)
    ),
    Storage: Vocabulary(
        {
            "name": "storage battery unit",
            "bus": _BUS,
            "power_mw": "pmax pnom maxp ratedpower capacity",
            "energy_mwh": "energy emax enom maxe maxemwh energycapacity capacity capacitymwh",
            "charge_efficiency": "chargingefficiency efficiencystore efficiency roundtripefficiency",
            "discharge_efficiency": "dischargingefficiency efficiencydispatch",
        },
        {
            "capacity": "may be power or energy; name it power_mw or energy_mwh",
            "efficiency": _EACH_WAY,
            "roundtripefficiency": "covers both ways; give charge_efficiency and discharge_efficiency",
        },
    ),
    Interfaces: Vocabulary(
        {
            "name": "interface flowgate",
            "corridors": "lines branches",
            "min_mw": "pmin minimum minflow",
            "max_mw": "pmax maximum maxflow",
        }
    ),
}

# The first unit is the one that messages name. A rating in MVA is a rating in MW on the DC model.
_UNITS_OF_COLUMN = {
    "rating_mw": ("MW", "MVA", "MWA"),
    "emergency_mw": ("MW", "MVA", "MWA"),
    "energy_mwh": ("MWh",),
    "charge_efficiency": ("p.u.", "share"),
    "discharge_efficiency": ("p.u.", "share"),
    "loss_share": ("p.u.", "share"),
    "kv": ("kV",),
    "v_min": ("p.u.",),
    "v_max": ("p.u.",),
    "v_set": ("p.u.",),
    "tap": ("p.u.",),
    "load_deviation": ("p.u.", "share"),
    "outage_probability": ("p.u.", "share"),
}
_UNITS_OF_SUFFIX = {
    "mw": ("MW",),
    "km": ("km",),
    "mvar": ("Mvar",),
    "pu": ("p.u.", "per unit"),
    "deg": ("deg", "degrees", "°"),
}
_UNIT_WORD = r"[kmg]?(?:w|va|var)|kv|pu|ohms?|ka|deg|degrees|rad|pct|percent|%"
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)(?:\sin\s|[\s_,/-]+|(?=mw$|mvar$|kw$|kvar$|pu$|%$))({_UNIT_WORD})")
_UNIT_CELL = re.compile(
    rf"{_UNIT_WORD}|[kmg]wh|perunit|share|°|km|mi|miles|h|hours|min|years?|circuits|count"
    r"|.{0,12}(?:[$€£¥]|usd|eur|gbp).{0,16}|.{1,12}/(?:[kmg]wh?|h)"
)
_NO_UNIT = ("-", "--", "\u2013", "\u2014", "#", "unit", "units")


def stated_unit(cell: str) -> str:
    """The unit in a cell of a row of units, spelt as `split_heading` gives it: "[p.u.]" gives "pu"."""
    unit = re.sub(r"[.\s()\[\]]", "", cell.casefold().removeprefix("in "))
    return "" if unit.rstrip(":") in _NO_UNIT else unit


def is_unit(cell: str) -> bool:
    return bool(_UNIT_CELL.fullmatch(stated_unit(cell)))


def without_own_unit(column: str, cell: str) -> str:
    """The cell without the column's own unit after its number: "55 km" in length_km gives "55"."""
    number = cell.rstrip(f"{ascii_letters}.° ")
    unit = stated_unit(cell[len(number) :])
    return number if number and unit and units_of(column) and unit_fits(column, unit) else cell


def split_heading(heading: str) -> tuple[str, str]:
    """The stem and the unit, if one is stated: "P max (MW)" gives ("pmax", "mw")."""
    text = " ".join(heading.casefold().replace(".", "").split())
    text = re.sub(r"^length[ _](km|mi|miles|m)$", r"length (\1)", text)
    # The patterns take quadratic time, and so long a cell is no heading.
    match = (_BRACKETED.fullmatch(text) or _SUFFIXED.fullmatch(text)) if len(text) <= 300 else None
    name, unit = match.groups() if match else (text, "")
    if match and (inner := _SUFFIXED.fullmatch(name)) and inner[2] == unit:
        name = inner[1]
    return re.sub(r"[\W_]", "", name), unit.replace(" ", "")


def units_of(column: str) -> tuple[str, ...]:
    """The units that a heading may state for this column; none for names, counts, money and positions."""
    return _UNITS_OF_COLUMN.get(column) or _UNITS_OF_SUFFIX.get(column.rpartition("_")[2], ())


def unit_fits(column: str, unit: str) -> bool:
    if not unit:
        return True
    if units := units_of(column):
        return unit in (re.sub(r"[. ]", "", name.casefold()) for name in units)
    if column == "cost_per_mwh":
        return not re.search(r"(/|per)([kg]wh|m*btu|gj)", unit)
    # Any currency will do, since the study's cost_unit scales it, but not a cost for each km or MW.
    return column != "cost" or not re.search(r"(/|per)(?!circuit|line)", unit)

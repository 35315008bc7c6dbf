"""The names that people give to each table, and the headings that they give to its columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from tepga.io.tables.headings import split_heading
from tepga.model.grid.assets import Buses, Corridors, DcLines, Generators, Interfaces, Renewables, Shunts, Storage
from tepga.model.grid.loads import Loads
from tepga.model.grid.table import Table


@dataclass(frozen=True)
class Vocabulary:
    """A table is known by its `name`, or by another of its `titles` if it has the `telling` columns.

    Titles and stems are in lower case, without units or punctuation. `ambiguous` says how to settle each doubt. Tables
    made for other tools often have headings like those of the `lenient` columns, so one that comes twice, or in
    another unit, is left unused.
    """

    kind: type[Table]
    name: str
    titles: str
    telling: tuple[str, ...]
    aliases: Mapping[str, str]
    ambiguous: Mapping[str, str] = field(default_factory=dict)
    lenient: tuple[str, ...] = ()

    @cached_property
    def stems(self) -> dict[str, list[str]]:
        """The columns that each stem may mean, in the table's order: "load" is load_mw before load_mvar."""
        stems: dict[str, list[str]] = {}
        aliases = {**_IN_EVERY_TABLE, **self.aliases}
        for name in self.kind.columns():
            for stem in (split_heading(name)[0], *aliases.get(name, "").split()):
                stems.setdefault(stem, []).append(name)
        return stems


_IN_EVERY_TABLE = {
    "bus": "busi busid busno busnumber busname node nodeid",
    "from_bus": "from fbus fb busfrom fromnode bus0 busk hvbus",
    "to_bus": "to tbus tb busto tonode busm lvbus",
    "load_mw": "p pd pl pload demand",
    "load_mvar": "q qd ql qload demand",
    "v_set": "vg vsp vsetpoint voltagesetpoint",
    "outage_probability": "for forcedoutagerate unavailability",
    "cost_per_mwh": "marginalcost",
    "first_year": "startyear fromyear",
    "last_year": "endyear toyear finalyear",
    "future": "futures",
    "lead_years": "lead leadtime leadtimeyears",
    "lifetime_years": "lifetime life lifeyears economiclife",
}
_TOTAL_OR_NEW = "may or may not count the existing circuits; name it max_new if it counts only new ones"

_VOCABULARIES = (
    Vocabulary(
        Buses,
        name="buses",
        titles="bus busses nodes substations",
        telling=("bus",),
        aliases={
            "kv": "base basekv vn vnom",
            "shunt_mw": "gs",
            "shunt_mvar": "bs",
            "load_deviation": "deviation",
            "lon": "longitude",
            "lat": "latitude",
        },
        ambiguous={"shunt": "may be active or reactive; name it shunt_mw or shunt_mvar"},
    ),
    Vocabulary(
        Generators,
        name="generators",
        titles="generator gen gens units plants",
        telling=("bus", "p_max_mw"),
        aliases={
            "name": "generator gen unit",
            "bus": f"{_IN_EVERY_TABLE['bus']} genbus",
            "p_min_mw": "pgmin genmin minp",
            "p_max_mw": "pgmax genmax maxp pnom capacity",
            "q_min_mvar": "qgmin minq",
            "q_max_mvar": "qgmax maxq",
            "p_mw": "pg pgen pset",
        },
        lenient=("p_mw",),
    ),
    Vocabulary(
        Corridors,
        name="corridors",
        titles="corridor lines line aclines branches branch cables",
        telling=("from_bus", "to_bus"),
        aliases={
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
            "emergency_mw": "emergencyrating",
        },
        ambiguous={
            "b": "may be line charging or series susceptance, or even reactance; name it b_pu if it is charging",
            "nmax": _TOTAL_OR_NEW,
            "maxcircuits": _TOTAL_OR_NEW,
        },
        lenient=("name", "emergency_mw", "shift_min_deg", "shift_max_deg"),
    ),
    Vocabulary(
        Loads,
        name="loads",
        titles="load demand demands",
        telling=("bus",),
        aliases={"bus": f"{_IN_EVERY_TABLE['bus']} loadbus", "name": "loadname", "flat": "isflat"},
        lenient=("name",),
    ),
    Vocabulary(
        Renewables,
        name="renewables",
        titles="renewable",
        telling=("bus", "capacity_mw"),
        aliases={
            "name": "renewable farm plant",
            "capacity_mw": "installed installedcapacity pnom",
            "min_mw": "pmin minimum",
            "mean_mw": "pmean forecast average",
            "max_mw": "pmax maximum",
            "q_max_mvar": "maxq",
        },
    ),
    Vocabulary(
        DcLines,
        name="dc_lines",
        titles="dclines dcline hvdc hvdclines",
        telling=("from_bus", "to_bus"),
        aliases={
            "loss_mw": "loss0",
            "loss_share": "loss1",
            "cost_per_mwh": "marginalcost hurdlerate wheelingcharge",
            "reverse_cost_per_mwh": "reversemarginalcost reversehurdlerate reversewheelingcharge",
            "p_mw": "pf pset",
        },
        lenient=("name", "p_mw"),
    ),
    Vocabulary(
        Shunts,
        name="shunts",
        titles="shunt",
        telling=("bus", "size_mvar"),
        aliases={
            "name": "shunt bank",
            "size_mvar": "banksize step",
            "existing": "existingbanks",
            "max_new": "newmax maxnewbanks",
            "cost": "investment investmentcost",
        },
    ),
    Vocabulary(
        Storage,
        name="storage",
        titles="storages storageunits batteries",
        telling=("power_mw", "energy_mwh"),
        aliases={
            "name": "storage battery unit",
            "power_mw": "pmax pnom maxp ratedpower capacity discharge dischargepower maxdischarge",
            "energy_mwh": "energy emax enom maxe maxemwh energycapacity capacity capacitymwh",
            "charge_efficiency": "chargingefficiency efficiencystore efficiency roundtripefficiency",
            "discharge_efficiency": "dischargingefficiency efficiencydispatch",
            "initial_mwh": "initialenergy",
            "charge_mw": "chargepower chargingpower maxcharge pump pumping pumppower pumpingpower",
            "inflow_mw": "naturalinflow",
            "standing_loss": "selfdischarge",
        },
        ambiguous={
            "capacity": "may be power or energy; name it power_mw or energy_mwh",
            "efficiency": "may be that of one way or of the round trip; give charge_efficiency and "
            "discharge_efficiency",
            "roundtripefficiency": "covers both ways; give charge_efficiency and discharge_efficiency",
        },
    ),
    Vocabulary(
        Interfaces,
        name="interfaces",
        titles="interface flowgates",
        telling=("corridors",),
        aliases={
            "name": "interface flowgate",
            "corridors": "lines branches",
            "min_mw": "pmin minimum minflow",
            "max_mw": "pmax maximum maxflow",
        },
    ),
)
VOCABULARIES: Mapping[type[Table], Vocabulary] = {each.kind: each for each in _VOCABULARIES}

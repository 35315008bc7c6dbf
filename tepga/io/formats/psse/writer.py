"""A grid as it stands, as a RAW file of revision 33. Fields are named as in PSS/E's manual, in the file's order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import product
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np

from tepga.io.folding import (
    PQ,
    PV,
    bus_numbers,
    bus_set_points_pu,
    bus_types,
    charging_mvar,
    common_notes,
    is_reversed,
    is_transformer,
    keeps_names,
    one_line,
    ratings_or_zero,
    reactive_range_mvar,
    renewable_range_mvar,
    written_dispatch_mw,
    written_transfers_mw,
)
from tepga.io.formats.psse.layouts import raw_sections
from tepga.io.formats.psse.network import NO_LIMIT
from tepga.io.formats.psse.written_shunts import switched_blocks
from tepga.io.zones import zone_numbers
from tepga.model.arrays import Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.assets import DcLines
from tepga.model.grid.grid import Grid
from tepga.model.system.snapshot import Snapshot
from tepga.model.wording import listing

FORMAT = 1
REVISION = 33
_HERTZ = 50.0
_HIGHEST_BUS = 999_997
_HIGHEST_ZONE = 9999
_NAME_LENGTH = 12
_TITLE_LENGTH = 60
_DC_KV = 500.0  # of a DC line, on which nothing depends since it has no resistance
_CONTINUOUS = 2  # a switched shunt's MODSW
_HOLDS_DC_VOLTAGE = 1  # a converter's TYPE
_HOLDS_POWER = 2
_HOLDS_POWER_FACTOR = 2  # a converter's MODE
_IDS = (*map(str, range(1, 100)), *map("".join, product(ascii_uppercase, repeat=2)))


def raw_text(grid: Grid, base_mva: float, name: str, snapshot: Snapshot | None = None) -> str:
    """One branch or transformer a circuit. A comment after each record names its row in our tables."""
    writer = _Writer(grid, base_mva, snapshot)
    records = {
        "bus": writer.buses(),
        "load": writer.loads(),
        "fixed shunt": writer.fixed_shunts(),
        "generator": writer.generators(),
        "branch": writer.branches(),
        "transformer": writer.transformers(),
        "VSC DC": writer.dc_lines(),
        "zone": writer.zones(),
        "switched shunt": writer.switched_shunts(),
    }
    lines = [
        _record(IC=0, SBASE=base_mva, REV=REVISION, XFRRAT=0, NXFRAT=0, BASFRQ=_HERTZ),  # ratings are in MVA
        f"Written by tepga, export format {FORMAT}",
        f"Case {_plain(name)}"[:_TITLE_LENGTH],
    ]
    for section in raw_sections(REVISION):
        lines += [*records.get(section, ()), f"0 / END OF {section.upper()} DATA"]
    return "\n".join([*lines, "Q", ""])


def raw_notes(grid: Grid) -> list[str]:
    """Notes on what a RAW file leaves out of this grid, or holds in another way."""
    lines = grid.corridors
    units = grid.generators
    stands = lines.existing > 0
    notes = common_notes(grid, units.mvar_per_mw != 0)
    if not keeps_names(grid, bus_numbers(grid, _HIGHEST_BUS)):
        notes.append(f"buses are numbered by their rows, and NAME has up to {_NAME_LENGTH} characters of their names")
    has_shunts = np.any([lines.b_pu, lines.b_from_pu, lines.b_to_pu], axis=0)
    if (stands & has_shunts & is_transformer(grid, np.nan_to_num(grid.buses.kv))).any():
        notes.append("a transformer's charging is written as shunts of its buses, which stay on when it is out")
    if grid.dc_lines.in_service.any():
        notes.append("each DC line is a VSC line that is held at its transfer, with no reactive power")
    if stores := [grid.storage.name[row] for row in np.flatnonzero(grid.storage.in_service)]:
        notes.append(f"storage, but for a load ST at a plan's dispatch, is left out: {listing(stores)}")
    lacking = {
        "costs": any(units.cost_curve) or not np.isnan(units.cost_per_mwh).all(),
        "co2_t_per_mwh": units.co2_t_per_mwh.any(),
        "outage groups": any(lines.outage_group),
        "angle limits": (np.minimum(-lines.angle_min_deg, lines.angle_max_deg)[stands] < 360).any(),
        "the ranges of phase shifters": lines.is_shifter[stands].any(),
    }
    if names := [name for name, is_given in lacking.items() if is_given]:
        notes.append(f"the file is without {listing(names)}")
    return notes


class _Writer:
    """Each method gives the lines of one section."""

    def __init__(self, grid: Grid, base_mva: float, snapshot: Snapshot | None) -> None:
        self._grid = grid
        self._base_mva = base_mva
        self._snapshot = snapshot
        self._ac = snapshot.ac if snapshot else None
        self._number = bus_numbers(grid, _HIGHEST_BUS)
        self._zone = _zones(grid)
        self._kv = np.nan_to_num(grid.buses.kv)
        self._island = grid.islands(grid.corridors.existing)
        self._is_transformer = is_transformer(grid, self._kv)
        self._taken: Counter[Hashable] = Counter()

    def buses(self) -> Iterator[str]:
        grid = self._grid
        kind = bus_types(grid, self._island, self._ac)
        farm_bus = grid.renewables.bus
        kind[farm_bus[kind[farm_bus] == PQ]] = PV  # PSS/E runs no machine at a load bus
        for row, name in enumerate(grid.buses.bus):
            yield _record(
                I=self._number[row],
                NAME=name,
                BASKV=self._kv[row],
                IDE=kind[row],
                AREA=1,
                ZONE=self._zone[row],
                OWNER=1,
                VM=(self._ac.voltage_pu[row] or 1.0) if self._ac else 1.0,
                VA=self._ac.angle_deg[row] if self._ac else 0.0,
                NVHI=grid.buses.v_max[row],
                NVLO=grid.buses.v_min[row],
                EVHI=grid.buses.v_max[row],
                EVLO=grid.buses.v_min[row],
            ) + (_comment(name) if len(name) > _NAME_LENGTH else "")

    def loads(self) -> Iterator[str]:
        """Load 1 is what a bus is served. DC is a DC line's loss at rest, ST is storage, and SH is what is shed."""
        grid = self._grid
        ways = _transfers(grid.dc_lines)
        kinds: list[tuple[str, int, Any]] = [("1", 1, grid.buses.load_mw + 1j * grid.buses.load_mvar)]
        kinds.append(("DC", 1, grid.at_buses(ways.receiving_bus, ways.rest_mw)))
        if self._snapshot:
            kinds.append(("ST", 1, grid.at_buses(grid.storage.bus, -self._snapshot.storage_mw)))
            kinds.append(("SH", 0, self._snapshot.shed_mw))
        for identifier, status, mva in kinds:
            for row in np.flatnonzero(mva):
                place = {"I": self._number[row], "ID": identifier, "STATUS": status, "AREA": 1, "ZONE": self._zone[row]}
                yield _record(**place, PL=mva[row].real, QL=mva[row].imag, IP=0, IQ=0, YP=0, YQ=0, OWNER=1, SCALE=1)

    def fixed_shunts(self) -> Iterator[str]:
        """Shunt 1 is the bus's own, and T the charging and end shunts of the transformers there."""
        grid = self._grid
        lines = grid.corridors
        at_ends_mvar = self._base_mva * lines.existing * np.array([lines.b_from_pu, lines.b_to_pu])
        at_ends_mvar = (at_ends_mvar + charging_mvar(lines, self._base_mva)) * self._is_transformer
        of_transformers_mvar = grid.at_buses(np.append(lines.from_bus, lines.to_bus), at_ends_mvar.ravel())
        kinds = {"1": grid.buses.shunt_mw + 1j * grid.buses.shunt_mvar, "T": 1j * of_transformers_mvar}
        for identifier, mva in kinds.items():
            for row in np.flatnonzero(mva):
                yield _record(I=self._number[row], ID=identifier, STATUS=1, GL=mva[row].real, BL=mva[row].imag)

    def generators(self) -> Iterator[str]:
        """Renewables follow the generators, as units fixed at their `mean_mw`."""
        grid = self._grid
        units = grid.generators
        farms = grid.renewables
        bus = np.append(units.bus, farms.bus)
        output_mw = np.append(written_dispatch_mw(grid, self._island), farms.mean_mw)
        least_mw, most_mw = np.hstack([grid.output_range_mw, [farms.mean_mw, farms.mean_mw]])
        reach_mvar = renewable_range_mvar(farms)
        range_mvar = np.hstack([reactive_range_mvar(units), [-reach_mvar, reach_mvar]])
        least_mvar, most_mvar = np.nan_to_num(range_mvar, posinf=NO_LIMIT, neginf=-NO_LIMIT)
        if self._ac:
            output_mvar = np.append(self._ac.generator_mvar, self._ac.renewable_mvar)
        else:
            output_mvar = np.clip(0, least_mvar, most_mvar)
        set_pu = bus_set_points_pu(grid, self._ac)
        in_service = np.append(units.in_service, farms.capacity_mw > 0)
        for row, name in enumerate((*units.name, *farms.name)):
            yield _record(
                I=self._number[bus[row]],
                ID=self._next_id("units", bus[row]),
                PG=output_mw[row],
                QG=output_mvar[row],
                QT=most_mvar[row],
                QB=least_mvar[row],
                VS=set_pu[bus[row]],
                IREG=0,
                MBASE=self._base_mva,
                ZR=0,
                ZX=1,
                RT=0,
                XT=0,
                GTAP=1,
                STAT=int(in_service[row]),
                RMPCT=100,
                PT=most_mw[row],
                PB=least_mw[row],
            ) + _comment(name)

    def branches(self) -> Iterator[str]:
        lines = self._grid.corridors
        normal_mva, emergency_mva = ratings_or_zero(lines)
        for row in np.arange(len(lines)).repeat(lines.existing * ~self._is_transformer):
            yield _record(
                I=self._number[lines.from_bus[row]],
                J=self._number[lines.to_bus[row]],
                CKT=self._next_id("circuits", lines.from_bus[row], lines.to_bus[row]),
                R=lines.r_pu[row],
                X=lines.x_pu[row],
                B=lines.b_pu[row],
                RATEA=normal_mva[row],
                RATEB=emergency_mva[row],
                RATEC=emergency_mva[row],
                GI=0,
                BI=lines.b_from_pu[row],
                GJ=0,
                BJ=lines.b_to_pu[row],
                ST=1,
                MET=1,
                LEN=np.nan_to_num(lines.length_km[row]),
            ) + _comment(f"corridor {row + 1} {lines.name[row]}")

    def transformers(self) -> Iterator[str]:
        """In per unit on the system's base, with the tap and the shift at the first winding."""
        lines = self._grid.corridors
        normal_mva, emergency_mva = ratings_or_zero(lines)
        for row in np.arange(len(lines)).repeat(lines.existing * self._is_transformer):
            yield _record(
                I=self._number[lines.from_bus[row]],
                J=self._number[lines.to_bus[row]],
                K=0,
                CKT=self._next_id("circuits", lines.from_bus[row], lines.to_bus[row]),
                CW=1,
                CZ=1,
                CM=1,
                MAG1=0,
                MAG2=0,
                NMETR=2,
                NAME=lines.name[row],
                STAT=1,
            ) + _comment(f"corridor {row + 1} {lines.name[row]}")
            yield _record(R=lines.r_pu[row], X=lines.x_pu[row], SBASE=self._base_mva)
            ratings = {"RATA1": normal_mva[row], "RATB1": emergency_mva[row], "RATC1": emergency_mva[row]}
            yield _record(WINDV1=lines.tap[row], NOMV1=0, ANG1=lines.shift_deg[row], **ratings, COD1=0)
            yield _record(WINDV2=1, NOMV2=0)

    def dc_lines(self) -> Iterator[str]:
        """The end that sends holds the power, and the other has all the loss, as ALOSS in kW."""
        links = self._grid.dc_lines
        ways = _transfers(links)
        for row in np.flatnonzero(links.in_service):
            yield _record(NAME=f"DC {row + 1}", MDC=1, RDC=0, O1=1, F1=1) + _comment(links.name[row])
            yield self._converter(ways.sending_bus[row], _HOLDS_POWER, -ways.sent_mw[row], 0)
            yield self._converter(ways.receiving_bus[row], _HOLDS_DC_VOLTAGE, _DC_KV, 1000 * ways.loss_mw[row])

    def zones(self) -> Iterator[str]:
        for number, name in dict(zip(self._zone, self._grid.buses.zone, strict=True)).items():
            if name:
                yield _record(I=number, ZONAME=name)

    def switched_shunts(self) -> Iterator[str]:
        """One for all the banks of a bus. It moves only when the voltage leaves the bus's limits."""
        buses = self._grid.buses
        for bus, in_use_mvar, blocks in switched_blocks(self._grid.shunts):
            control = _record(
                I=self._number[bus],
                MODSW=_CONTINUOUS,
                ADJM=0,
                STAT=1,
                VSWHI=buses.v_max[bus],
                VSWLO=buses.v_min[bus],
                SWREM=0,
                RMPCT=100,
                RMIDNT="",
                BINIT=in_use_mvar,
            )
            yield ", ".join([control, *(_record(N=block.steps, B=block.step_mvar) for block in blocks)])

    def _converter(self, bus: int, kind: int, set_point: float, loss_kw: float) -> str:
        control = {"IBUS": self._number[bus], "TYPE": kind, "MODE": _HOLDS_POWER_FACTOR, "DCSET": set_point, "ACSET": 1}
        return _record(**control, ALOSS=loss_kw, BLOSS=0, MINLOSS=0, SMAX=0, IMAX=0, PWF=1, MAXQ=0, MINQ=0)

    def _next_id(self, kind: str, *buses: int) -> str:
        """Two characters that no other element of this kind has at these buses."""
        place = kind, frozenset(buses)
        self._taken[place] += 1
        if self._taken[place] > len(_IDS):
            names = listing([self._grid.buses.bus[bus] for bus in buses])
            raise InputError(f"a RAW file can tell only {len(_IDS)} {kind} apart at bus {names}; merge some")
        return _IDS[self._taken[place] - 1]


class _Transfers(NamedTuple):
    """A converter cannot lose more than is sent, so the receiving bus supplies the rest of a DC line's loss."""

    sending_bus: Ints
    receiving_bus: Ints
    sent_mw: Floats
    loss_mw: Floats
    rest_mw: Floats


def _transfers(links: DcLines) -> _Transfers:
    sent_mw = np.abs(written_transfers_mw(links))
    all_loss_mw = links.loss_mw + links.loss_share * sent_mw
    loss_mw = all_loss_mw.clip(0, sent_mw)
    sending_bus, receiving_bus = np.where(
        is_reversed(links), [links.to_bus, links.from_bus], [links.from_bus, links.to_bus]
    )
    return _Transfers(sending_bus, receiving_bus, sent_mw, loss_mw, all_loss_mw - loss_mw)


def _zones(grid: Grid) -> Ints:
    """The number of each bus's zone, within PSS/E's range."""
    number = zone_numbers(grid.buses.zone).astype(np.int64)
    is_in_range = number.min() >= 1 and number.max() <= _HIGHEST_ZONE
    return number if is_in_range else np.unique(number, return_inverse=True)[1] + 1


def _record(**fields: float | str) -> str:
    return ", ".join(map(_cell, fields.values()))


def _cell(value: float | str) -> str:
    return f"'{_plain(value)[:_NAME_LENGTH]}'" if isinstance(value, str) else f"{value + 0:.12g}"


def _comment(text: str) -> str:
    return f" / {_plain(text)[:_TITLE_LENGTH]}".rstrip(" /")


def _plain(text: str) -> str:
    """Without quotes, which the format cannot escape."""
    return re.sub("['\"]", "`", one_line(text))

"""The buses of a pandapower net, once closed switches have joined them, and what is fixed at each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tepga.io.formats.pandapower.elements import Elements, Rows
from tepga.io.zones import zone_names
from tepga.model.arrays import Bools, Floats, Ints
from tepga.model.errors import InputError
from tepga.model.grid.assets import Buses
from tepga.model.unmodelled import Unmodelled
from tepga.model.wording import listing

NO_V_MIN = 0.0  # what pandapower takes for a missing voltage limit
NO_V_MAX = 2.0


class Nodes:
    """A net being read. Buses are addressed by their position in its bus table."""

    def __init__(self, net: Mapping[str, Any], file: str) -> None:
        self.net = net
        self.file = file
        self.notes: list[str] = []
        self.unmodelled: list[Unmodelled] = []
        self.banks = Rows(file)
        self.cost_fault = ""
        self.base_mva = self.setting("sn_mva")
        self.bus = self.table("bus")
        self.switch = self.table("switch")
        if not len(self.bus):
            raise InputError("the net has no buses", file)
        self.kv = self.bus.positive("vn_kv")
        self.live = self.bus.flags("in_service", True)
        self.load_mva = np.zeros(len(self.bus), dtype=np.complex128)
        self.shunt_mva = np.zeros(len(self.bus), dtype=np.complex128)
        self.leader = self._join()
        self._inner: list[tuple[Elements, Bools | None, dict[str, Any]]] = []
        own = self._own_names()
        self.names = own[self.leader]
        if joined := [f"{name} into {to}" for name, to in zip(own, self.names, strict=True) if name != to]:
            self.note(f"closed switches merge bus {listing(joined)}")

    def table(self, kind: str) -> Elements:
        return Elements(self.net, kind, self.file)

    def setting(self, name: str) -> float:
        try:
            if 0 < (value := float(self.net[name])) < 1e9:
                return value
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        cause = f"the net's {name} must be a number above 0; if the net is old, load it in pandapower 3 and save it"
        raise InputError(cause, self.file)

    def flow_option(self, name: str, default: Any) -> Any:
        """An option of `runpp` that the net has saved in its `user_pf_options`."""
        options = self.net.get("user_pf_options")
        value = options.get(name, default) if isinstance(options, Mapping) else default
        return default if value is None or value == "auto" else value

    def leave_out(self, unmodelled: Unmodelled, elements: Elements, where: Bools) -> None:
        if where.any():
            what = f"{self.file}: {elements.kind} {listing(list(map(str, elements.index[where])))}: {unmodelled.what}"
            self.unmodelled.append(replace(unmodelled, what=what))

    def note(self, text: str, elements: Elements | None = None, where: Bools | None = None) -> None:
        """Record `text`; with `elements`, only if there are any, and after their indices."""
        if elements is None:
            self.notes.append(f"{self.file}: {text}")
        elif len(index := elements.index if where is None else elements.index[where]):
            self.note(f"{elements.kind} {listing(list(map(str, index)))}: {text}")

    def at(self, elements: Elements, column: str = "bus") -> Ints:
        return elements.rows_in(self.bus, column)

    def running(self, elements: Elements) -> Bools:
        return elements.flags("in_service", True) & self.live[self.at(elements)]

    def add_inner(
        self, elements: Elements, kv: Floats, where: Bools | None = None, held_pu: Floats | None = None
    ) -> Any:
        """Add a bus inside each element, such as a star point, and return the names.

        No equipment stands there, so its voltage has no limit, unless a source holds it at `held_pu`.
        """
        names = [f"{elements.kind}_{index}" for index in elements.index]
        limits = {"v_min": NO_V_MIN, "v_max": NO_V_MAX} if held_pu is None else {"v_min": held_pu, "v_max": held_pu}
        self._inner.append((elements, where, {"bus": names, "kv": kv, **limits}))
        return np.array(names, dtype=object)

    def buses(self, v_min: Floats, v_max: Floats) -> Buses:
        size = len(self.bus)
        rows = Rows(self.file)

        def total(values: Floats) -> Floats:
            return np.bincount(self.leader, values, size).astype(np.float64)

        rows.add(
            self.bus,
            self.leader == np.arange(size),
            bus=self.names,
            kv=self.kv,
            zone=zone_names(self.bus.texts("zone")),
            load_mw=total(self.load_mva.real),
            load_mvar=total(self.load_mva.imag),
            shunt_mw=total(self.shunt_mva.real),
            shunt_mvar=-total(self.shunt_mva.imag),
            v_min=v_min,
            v_max=v_max,
        )
        for elements, where, columns in self._inner:
            rows.add(elements, where, load_mw=0, **columns)
        return rows.build(Buses)

    @property
    def is_from_tepga(self) -> bool:
        """Whether tepga wrote the net, so that its names and extra columns are those of a case."""
        return "tepga_format" in self.net

    def _own_names(self) -> Any:
        names = self.bus.texts("name")
        if not (self.is_from_tepga and all(names) and len(set(names)) == len(names)):
            if any(name not in ("", str(index)) for name, index in zip(names, self.bus.index, strict=True)):
                self.note("buses go by their pandapower index, not by their name column")
            names = list(map(str, self.bus.index))
        return np.array(names, dtype=object)

    def _join(self) -> Ints:
        """For each bus, the first of those that closed switches without impedance tie it to."""
        switch = self.switch
        known = np.isin(switch.texts("et"), ["b", "l", "t", "t3"])
        switch.refuse(~known, "et", "the kind of switch must be b, l, t or t3")
        ties = switch.equal("et", "b") & switch.flags("closed", True) & (switch.numbers("z_ohm", 0) <= 0)
        start, end = switch.rows_in(self.bus, "bus", ties), switch.rows_in(self.bus, "element", ties)
        live = self.live[start] & self.live[end]
        graph = coo_array((np.ones(live.sum()), (start[live], end[live])), shape=(len(self.bus),) * 2)
        group = connected_components(graph, directed=False)[1]
        return np.asarray(np.unique(group, return_index=True)[1][group], dtype=np.int64)

"""Links, and processes between two buses, as DC lines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tepga.io.formats.pypsa.attributes import in_use
from tepga.io.formats.pypsa.carriers import LINK_KINDS, Carriers, drawn_share, efficiencies, efficiency_attribute
from tepga.io.formats.pypsa.dispatch import Dispatch, add_dc_line, read_dispatch, read_given_mw, read_set_points
from tepga.io.formats.pypsa.extension import Capacity, read_capacities
from tepga.io.formats.pypsa.network import Components, Network
from tepga.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Link:
    """Its `dispatch` is what one MW of p_nom takes at the bus `start`. Of that, `efficiency` arrives at the `end`."""

    capacity: Capacity
    start: int
    end: int
    dispatch: Dispatch
    set_mw: Floats
    efficiency: float
    given_mw: float

    def at(self, mw: float) -> Dispatch:
        """The dispatch of so much of its capacity."""
        return self.dispatch.times(mw).held_at(self.set_mw, self.capacity.components, self.capacity.row)


def read_links(network: Network, carriers: Carriers) -> list[Link]:
    return [link for kind in LINK_KINDS for link in _read(in_use(network, kind, "bus0", "bus1"), carriers)]


def _read(links: Components, carriers: Carriers) -> list[Link]:
    start = links.bus_rows("bus0")
    end = links.bus_rows("bus1")
    drawn = drawn_share(links)
    links.unmodelled(start == end, "ports", "one bus as both bus0 and bus1", "they are left out")
    links.unmodelled(~(drawn > 0), "ports", "a rate0 that is not below 0", "they are left out")
    links.used &= (start != end) & (drawn > 0)
    efficiency = np.array([links.network.mean(own) for own in efficiencies(links)]).clip(0, 1)
    efficiency[np.isin(end, list(carriers.behind_one_link))] = 1
    dispatch = read_dispatch(links, drawn)
    reverses = links.marked(row for row in links.rows if dispatch[row].low.min() < 0)
    what = f"a p_min_pu below 0 and a loss by {efficiency_attribute(links)}, so that a reversed flow gains power"
    links.unmodelled(reverses & (efficiency < 1), "reversed_links", what, "they lose power both ways")
    capacities = read_capacities(links, "p_nom")
    set_mw = read_set_points(links, "p_set")
    given_mw = drawn * read_given_mw(links)
    return [
        Link(
            capacity=capacities[row],
            start=int(start[row]),
            end=int(end[row]),
            dispatch=dispatch[row],
            set_mw=drawn[row] * set_mw[row],
            efficiency=efficiency[row],
            given_mw=given_mw[row],
        )
        for row in links.rows
    ]


def add_link(link: Link) -> None:
    links = link.capacity.components
    buses = links.network.buses.names
    for block in link.capacity.blocks("link" if links.kind == "links" else "process"):
        add_dc_line(
            links,
            link.capacity.row,
            block.name,
            link.at(block.mw),
            from_bus=buses[link.start],
            to_bus=buses[link.end],
            loss_share=1 - link.efficiency,
            p_mw=link.given_mw,
            build_cost=block.price,
        )

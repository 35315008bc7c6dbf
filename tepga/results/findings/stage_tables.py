"""Flows, prices and shed load in each stage of each future."""

from __future__ import annotations

from tepga.model.record import Record


class StageLine(Record):
    """The main figures of a `LineLoading`."""

    year: int | None = None
    future: str | None = None
    corridor: int
    from_bus: str
    to_bus: str
    name: str | None = None
    circuits: int
    flow_mw: float
    worst_flow_mw: float
    worst_loading: float | None
    worst_scenario: str | None = None
    worst_outage: str | None = None
    outage_loading: float | None = None


class StagePrice(Record):
    """The figures of a `NodalPrice`."""

    year: int | None = None
    future: str | None = None
    bus: str
    before_per_mwh: float | None
    after_per_mwh: float | None


class StageCurtailment(Record):
    """What a bus sheds: the mean of a priced dispatch, or else the least for a stage that fails to hold."""

    year: int | None = None
    future: str | None = None
    bus: str
    curtailment_mw: float

"""The load that a plan's dispatch sheds, or that a failing plan would have to: how much, where and when."""

from collections.abc import Iterator

from tepga.model.verdict import TOLERANCE_MW
from tepga.report.layout import Column, Name, Section, first_few, heading, labelled, plain, table_of
from tepga.report.names import bus_key
from tepga.report.parts import Answer
from tepga.report.when import in_year, when
from tepga.report.wording import megawatts
from tepga.results.findings.economics import LoadShed
from tepga.results.result import Result


def sheds_load(result: Result) -> bool:
    """Whether the intact grid sheds any, in any stage. Results of earlier releases have only the energy."""
    return bool(_stages(result) or (result.costs and result.costs.shed_mwh > TOLERANCE_MW))


def sheds_after_outages(result: Result) -> bool:
    """Whether the plan survives some of its outages only by shedding load after them."""
    return bool(result.security and result.security.passed and result.costs and result.costs.outage_cost > 0)


def shed_answer(result: Result) -> Iterator[Answer]:
    """The stage with the highest peak, if any load is shed."""
    if stages := _stages(result):
        worst = max(stages, key=lambda stage: stage.peak_mw)
        details = [f"at {_buses(worst)}"] if worst.buses else []
        if time := when(worst.scenario, worst.year, worst.future):
            details.append(f"in {time}")
        details.append(f"{megawatts(worst.energy_mwh)} MWh a year")
        if len(stages) > 1:
            details.append(f"{len(stages)} {'stages' if result.stages else 'futures'} shed load")
        yield Answer("Load shed", f"{megawatts(worst.peak_mw)} MW at peak", "; ".join(details), "warn")
    elif result.costs and sheds_load(result):
        detail = "weighted over the stages" if result.stages else ""
        yield Answer("Load shed", f"{megawatts(result.costs.shed_mwh)} MWh", detail, "warn")


def load_shed(result: Result) -> Section:
    if sheds_load(result):
        yield heading("Load shed")
        yield from _shed_by_stage(result)
    elif result.curtailment_mw is not None and result.curtailment_mw > TOLERANCE_MW:
        yield heading(f"Load that would have to be shed{in_year(result)}")
        yield labelled([("In all", f"{result.curtailment_mw:,.2f} MW"), *_by_bus(result)])


def _shed_by_stage(result: Result) -> Section:
    if stages := _stages(result):
        columns: dict[str, Column] = {
            "Year": [Name(when(None, stage.year)) for stage in stages],
            "Future": [Name(stage.future or "") for stage in stages],
            "Peak in": [Name(stage.scenario or "") for stage in stages],
            "Where": [Name(_buses(stage), bus_key(stage.buses[0])) if stage.buses else Name("") for stage in stages],
            "Peak MW": [megawatts(stage.peak_mw) for stage in stages],
            "MWh a year": [megawatts(stage.energy_mwh) for stage in stages],
        }
        yield from table_of(columns, most=len(stages))
    elif result.costs:
        weighted = ", weighted over the stages" if result.stages else ""
        yield labelled([("Energy", f"{megawatts(result.costs.shed_mwh)} MWh{weighted}"), *_by_bus(result)])
    if result.sheds_to_be_secure:
        yield plain(" This is shed beforehand in the intact grid, and the outages are checked without it.", "dim")


def _stages(result: Result) -> list[LoadShed]:
    return [stage for stage in result.load_shed if stage.peak_mw > TOLERANCE_MW]


def _buses(stage: LoadShed) -> str:
    return f"{'bus' if len(stage.buses) == 1 else 'buses'} {first_few(stage.buses)}"


def _by_bus(result: Result) -> Iterator[tuple[str, str]]:
    if rows := sorted(result.curtailment, key=lambda row: -row.curtailment_mw):
        yield "Where", first_few([f"bus {row.bus} ({row.curtailment_mw:,.2f} MW)" for row in rows])

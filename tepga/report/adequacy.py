"""Lost load under outages."""

from tepga.report.layout import Section, first_few, heading, labelled
from tepga.report.when import in_year
from tepga.report.wording import counted, percent
from tepga.results.findings.adequacy import Estimate
from tepga.results.result import Result


def adequacy(result: Result) -> Section:
    if not (found := result.adequacy):
        return
    alone = found.generation
    how = f"with sizes on steps of {alone.rounded_to_mw:.2g} MW" if alone.rounded_to_mw else "exactly"
    rows = [("Units alone", f"EENS {alone.eens_mwh:,.1f} MWh and LOLE {alone.lole_hours:,.3f} h, {how}")]
    if sampled := found.sampled:
        is_exact = result.eens_mwh not in (None, sampled.eens_mwh.mean)
        if is_exact:
            rows.append(
                ("With network", f"EENS {result.eens_mwh:,.1f} MWh and LOLE {result.lole_hours:,.3f} h, exactly")
            )
        rows += [
            ("Sampled" if is_exact else "With network", f"EENS {_interval(sampled.eens_mwh, 'MWh', 1)}"),
            ("", f"LOLE {_interval(sampled.lole_hours, 'h', 3)}"),
            ("Network adds", f"EENS {_interval(sampled.network_eens_mwh, 'MWh', 1)}"),
            ("Samples", f"{sampled.samples_with_loss:,} of {sampled.samples:,} lose load; ranges are 95% intervals"),
        ]
        if worst := sorted((row for row in sampled.buses if row.eens_mwh), key=lambda row: -row.eens_mwh):
            rows.append(("Worst buses", first_few([f"{row.bus} ({row.eens_mwh:,.1f} MWh)" for row in worst])))
    elif result.eens_mwh is None:
        rows.append(("With network", "not estimated, because reliability.samples is 0"))
    if single := result.enumerated_outages:
        counts = f"{counted(single.outages, 'single outage')}, with EENS {single.eens_mwh:,.1f} MWh"
        left_out = f"two or more at once, a chance of {percent(single.probability_left_out)}, are left out"
        rows.append(("In objective", f"{counts}; {left_out}"))
    yield heading(f"Lost load in {found.hours:,.6g} hours{in_year(result)}")
    yield labelled(rows)


def _interval(estimate: Estimate, unit: str, digits: int) -> str:
    return f"{estimate.mean:,.{digits}f} {unit} ({estimate.low:,.{digits}f} to {estimate.high:,.{digits}f})"

"""What a network's files imply for a study of it: the base, the hours that they cover, and the kind of their costs."""

import numpy as np

from tepga.io.store.study import with_settings
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.payments import is_paid_in_full
from tepga.model.source import Source
from tepga.model.study.study import Economics, Study

HOURS_A_YEAR = Economics().hours


def on_the_files_base(study: Study, source: Source | None) -> Study:
    if source is None or source.base_mva is None or source.base_mva == study.base_mva:
        return study
    if "base_mva" in study.model_fields_set:
        cause = f"the study's base_mva is {study.base_mva:g}, but this network's impedances are on {source.base_mva:g}"
        raise InputError(f"{cause} MVA; remove base_mva from the study", source.grid.buses.origin.file)
    return with_settings(study, {"base_mva": float(source.base_mva)})


def over_whole_years(study: Study, source: Source) -> Study:
    """With stages, the study less the hours and the annuity that its files imply for a part of a year.

    Stages count whole years, at their own discount rate. Annualised costs are for the files' hours, so those stay.
    """
    implied = source.study.get("economics", {})
    if study.stages is None or study.stages.weight or study.economics is None or source.has_annualised_costs:
        return study
    if "annuity" not in implied or study.economics.annuity != implied["annuity"]:
        return study
    keys = study.economics.model_dump(exclude_unset=True, exclude={"annuity"})
    if keys["hours"] == implied["hours"]:
        del keys["hours"]
    return study.model_copy(update={"economics": Economics(**keys)})


def check_whole_prices(case: Case) -> None:
    """Raises `InputError` where a way of paying does not fit the costs or the hours that a network's files imply."""
    if case.source is None or case.study.economics is None:
        return
    implied = case.source.study.get("economics", {})
    hours = case.study.economics.hours
    is_part_of_a_year = "annuity" in implied and hours == implied["hours"] and round(hours / HOURS_A_YEAR, 1) != 1
    lines = case.grid.corridors
    if is_part_of_a_year and (rows := np.flatnonzero(np.isfinite(lines.lifetime_years) & (lines.max_new > 0))).size:
        remedy = "set economics.hours = 8760, or leave the column out"
        if case.source.has_annualised_costs:
            remedy = "leave the column out, and give the cost for those hours"
        cause = f"a lifetime gives the payment for a year, and this network's snapshots stand for {hours:,g} h"
        raise lines.origin.error(int(rows[0]), "lifetime_years", f"{cause}; {remedy}")
    if case.source.has_annualised_costs and is_paid_in_full(case.study):
        raise InputError(
            "stages.pay_in_full needs each candidate's whole price, and this network's capital costs are annualised; "
            "leave the key out"
        )

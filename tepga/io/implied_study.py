"""What a network's files imply for a study of it: the base, the hours that they cover, and the kind of their costs."""

from tepga.io.store.study import with_settings
from tepga.model.case import Case
from tepga.model.errors import InputError
from tepga.model.planning.payments import is_paid_in_full
from tepga.model.source import Source
from tepga.model.study.study import Economics, Study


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
    if case.source and case.source.has_annualised_costs and is_paid_in_full(case.study):
        raise InputError(
            "stages.pay_in_full needs each candidate's whole price, and this network's capital costs are annualised; "
            "leave the key out"
        )

"""How the versions before checkpoint format 3 knew a study, and where they read it otherwise."""

from __future__ import annotations

from typing import Any

import numpy as np

from tepga.io.store.fingerprint import fingerprint
from tepga.model.case import Case
from tepga.model.planning.payments import annuity_of, horizon_years, is_paid_in_full
from tepga.model.study.grid_options import USUAL_COST_PER_KM

EARLIER_DEFAULTS = {"voll_per_mwh": 1000.0, "annuity": 0.1}
PYPSA_VOLLS_PER_MWH = [10.0**power for power in range(4, 13)]  # their reader chose one of these by the network's costs
PAYMENTS = "how an investment is paid within a horizon"


def earlier_studies(case: Case) -> list[dict[str, Any]]:
    """Each way in which those versions may have listed the keys of this study that were not at their defaults."""
    study = case.study
    keys = study.model_dump(exclude_defaults=True, exclude={"stages": {"pay_in_full"}})
    if "unfreeze" in study.hedging.model_fields_set:  # it had no default
        keys["hedging"] = keys.get("hedging", {}) | {"unfreeze": study.hedging.unfreeze}
    if study.grid.cost_per_km == USUAL_COST_PER_KM:  # it was the default
        del keys["grid"]["cost_per_km"]
        keys = {key: value for key, value in keys.items() if value or key != "grid"}
    if study.economics is None:
        return [keys]
    given = _dropped_by_stages(case) | keys["economics"]
    economics = {key: value for key, value in given.items() if value != EARLIER_DEFAULTS.get(key)}
    variants = [economics]
    if study.economics.voll_per_mwh is None and case.source and "economics" in case.source.study:
        variants += [economics | {"voll_per_mwh": voll} for voll in PYPSA_VOLLS_PER_MWH]
    return [keys | {"economics": variant} for variant in variants]


def fingerprint_if_paid_in_full(case: Case) -> str | None:
    """The fingerprint that format 3 once gave a study with a `last_year`, if it is now paid by the year; else None."""
    if horizon_years(case.study) is None or is_paid_in_full(case.study):
        return None
    return fingerprint(case, case.study.model_dump(exclude_defaults=True))


def changed_meaning(case: Case) -> str | None:
    """What those versions treated otherwise in this study, so that their findings may be wrong for it; or None."""
    study, grid, system = case.study, case.grid, case.system
    economics, scenarios, uncertainty = study.economics, study.scenarios, study.uncertainty
    if economics and economics.voll_per_mwh is None:
        return "the price of lost load"
    if fingerprint_if_paid_in_full(case):
        return PAYMENTS
    takes_the_rate = economics is not None and economics.annuity is None and not is_paid_in_full(study)
    if takes_the_rate and annuity_of(study) != EARLIER_DEFAULTS["annuity"]:
        return "the annuity"
    if _dropped_by_stages(case):
        return "the hours that the snapshots stand for"
    if not np.isnan([*grid.generators.last_year, *grid.renewables.last_year]).all():
        return "a plant's last_year"
    if grid.upgrades.size:
        return "upgrades"
    if system.is_chronological:
        return "storage"
    if economics and scenarios and (scenarios.keep or scenarios.days):
        return "the scenarios that are not kept"
    if economics and study.security.mode == "corrective":
        return "priced corrective security"
    if study.reliability and study.reliability.max_eens_mwh is not None:
        return "reliability.max_eens_mwh"
    if uncertainty and uncertainty.load_response == "auto" and system.loads_share_a_response:
        return "a shared response that the study does not ask for"
    return None


def _dropped_by_stages(case: Case) -> dict[str, Any]:
    """The `[economics]` that a network's files imply for a part of a year, which those versions kept under stages."""
    implied = case.source.study.get("economics", {}) if case.source else {}
    economics = case.study.economics
    return implied if economics and economics.annuity is None and "annuity" in implied else {}

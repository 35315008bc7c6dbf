"""Keys that a study sets, and that nothing else in it gives a use."""

from __future__ import annotations

from tepga.model.planning.payments import is_paid_in_full
from tepga.model.study.study import Study


def idle_keys(study: Study) -> list[str]:
    """A note on each. A key of the study is idle if it is so in every future, and a future's own if it is there."""
    if not study.futures:
        return _idle_keys(study)
    by_future = [_idle_keys(study.in_future(future)) for future in study.futures]
    notes = [note for note in by_future[0] if all(note in others for others in by_future)]
    for future, own in zip(study.futures, by_future, strict=True):
        notes += [note for note in own if note.partition(" ")[0] in future.set]
    return list(dict.fromkeys(notes))


def _idle_keys(study: Study) -> list[str]:
    given = study.model_dump(exclude_defaults=True)
    model = study.network.model
    weighed = {"emergency_rating"} if study.reliability else set()
    can_lose = model in ("lossy", "linear-ac")
    exact = study.network.exact_losses
    lossless = can_lose and study.network.loss_model == "none"
    in_blocks = can_lose and study.network.loss_model == "blocks"
    needs = [
        (
            "security",
            sorted(given.get("security", {}).keys() - weighed),
            study.security.mode != "none",
            "security.mode",
        ),
        ("security", ["emergency_voltage_drop"], model in ("linear-ac", "ac"), "an AC network.model"),
        ("security", ["circuits", "generators"], study.security.outages is None, "security.outages left out"),
        ("security", ["shed_per_mwh"], study.economics is not None, "[economics]"),
        ("hedging", ["contingency_list"], study.security.mode != "none", "security.mode"),
        ("nlp", ["penalty", "epsilon"], study.nlp.relaxation in ("penalty", "product"), "penalty or product"),
        ("network", ["exact_losses", "loss_model"], can_lose, "the lossy or linear-ac model"),
        ("network", ["reactive_losses"], model == "linear-ac", "the linear-ac model"),
        ("network", ["exact_losses", "reactive_losses"], not lossless, "another network.loss_model"),
        ("network", ["loss_blocks", "loss_angle_deg"], in_blocks, "losses in blocks"),
        ("network", ["relax_blocks"], in_blocks and not exact, "losses in blocks, and exact_losses = false"),
        ("monte_carlo", list(given.get("monte_carlo", ())), study.uncertainty is not None, "[uncertainty]"),
        ("economics", ["max_co2_t"], "max_co2_t" not in given.get("stages", ()), "stages.max_co2_t left out"),
        ("economics", ["annuity"], not is_paid_in_full(study), "stages.pay_in_full left out"),
        ("stages", ["pay_in_full"], is_paid_in_full(study), "[economics] and stages.last_year"),
        ("decision", ["criterion", "known_in"], bool(study.futures), "[[futures]]"),
    ]
    return [
        f"{section}.{key} has an effect only with {needed}"
        for section, keys, met, needed in needs
        for key in keys
        if not met and key in given.get(section, ())
    ]

"""Slow, obvious calculations that the product's fast ones are checked against."""

import itertools

import numpy as np

from tepga.evaluators.plain import least_curtailment


def dc_flows(case, new, injection_mw):
    """Each corridor's whole flow by a dense least-squares solve, and the largest imbalance left at a bus."""
    lines, at_bus = case.grid.corridors, np.eye(len(case.grid.buses))
    incidence = at_bus[lines.from_bus] - at_bus[lines.to_bus]
    susceptance = (lines.existing + new) * case.study.base_mva / (lines.x_pu * lines.tap)
    pushed = susceptance * np.radians(lines.shift_deg)
    angle = np.linalg.lstsq(incidence.T * susceptance @ incidence, injection_mw + incidence.T @ pushed)[0]
    flow = susceptance * (incidence @ angle) - pushed
    return flow, np.abs(incidence.T @ flow - injection_mw).max()


def vertices(swings):
    """Every vertex of the uncertainty set, and some more of its points."""
    families = []
    for part, budget in swings.families:
        low, high = swings.low_mw[part], swings.high_mw[part]
        steps = sorted({-1, -(budget % 1), 0, budget % 1, 1})
        uses = [np.array(use) for use in itertools.product(steps, repeat=len(low))]
        spent = [use for use in uses if abs(np.abs(use).sum() - budget) < 1e-9]
        families.append([np.where(use > 0, use * high, -use * low) for use in spent])
    return [np.concatenate(pair) for pair in itertools.product(*families)]


def plain_holds(case, new):
    curtailment = least_curtailment(case, np.asarray(new))
    return curtailment is not None and curtailment < 1e-6


def brute_force(case, holds=plain_holds):
    """The least investment that holds, trying plans from the cheapest up; None if none does."""
    lines = case.grid.corridors
    plans = np.array(list(itertools.product(*(range(most + 1) for most in lines.max_new))))
    return next((lines.cost @ new for new in plans[np.argsort(plans @ lines.cost)] if holds(case, new)), None)

"""The highest loading of an exported plan in each other tool's own power flow, with the ratings that the file has."""

from __future__ import annotations

import json
import subprocess
import warnings
from pathlib import Path

import numpy as np

_PYPSA = """
import json, sys, numpy, pypsa
network = pypsa.Network(sys.argv[1])
if sys.argv[2] == "ac":
    assert network.pf()["converged"].all().all()
else:
    network.lpf()
worst = 0
for kind in (network.c.lines, network.c.transformers):
    if len(kind.static):
        own = kind.dynamic
        mva = numpy.fmax(*(numpy.hypot(own["p" + end], own["q" + end] if sys.argv[2] == "ac" else 0) for end in "01"))
        limit = kind.static.s_nom * network.get_switchable_as_dense(kind.name, "s_max_pu")
        worst = max(worst, (mva / limit).max().max())
print(json.dumps(worst))
"""


def in_pandapower(path: Path, *, ac: bool) -> float:
    """Its own `loading_percent`."""
    import pandapower

    net = pandapower.from_json(str(path))
    (pandapower.runpp if ac else pandapower.rundcpp)(net, numba=False)
    return float(np.nanmax([*net.res_line.loading_percent, *net.res_trafo.loading_percent])) / 100


def in_pypowsybl(path: Path, *, ac: bool) -> float:
    """It takes a rating as a current at the nominal voltage, which is turned back into MVA."""
    import pypowsybl

    network = pypowsybl.network.load(path)
    precise = {"slackBusPMaxMismatch": "1e-6", "newtonRaphsonConvEpsPerEq": "1e-9"}
    parameters = pypowsybl.loadflow.Parameters(distributed_slack=False, provider_parameters=precise)
    results = (pypowsybl.loadflow.run_ac if ac else pypowsybl.loadflow.run_dc)(network, parameters)
    assert results[0].status == pypowsybl.loadflow.ComponentStatus.CONVERGED
    branches = network.get_branches().fillna(0)
    limits = network.get_loading_limits().reset_index().query("acceptable_duration == -1 and side == 'ONE'")
    branches = branches.loc[limits.element_id]
    kv = network.get_voltage_levels().nominal_v[branches.voltage_level1_id].to_numpy()
    mva = np.fmax(np.hypot(branches.p1, branches.q1), np.hypot(branches.p2, branches.q2)).to_numpy()
    return float((mva / (np.sqrt(3) * kv * limits.value.to_numpy() / 1000)).max())


def in_pypower(path: Path, *, ac: bool) -> float:
    """A DC line is its two transfers, as MATPOWER's toggle_dcline makes it."""
    from pypower import idx_brch, idx_bus
    from pypower.api import ppoption, rundcpf, runpf
    from scipy.io import loadmat

    saved = loadmat(path, simplify_cells=True)["mpc"]
    case = {name: np.atleast_2d(saved[name]).astype(float) for name in ("bus", "gen", "branch")}
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, max(0, 21 - case["gen"].shape[1]))))
    for start, end, _, taken_mw, given_mw, *_ in np.atleast_2d(saved["dcline"]) if "dcline" in saved else ():
        case["bus"][case["bus"][:, idx_bus.BUS_I] == start, idx_bus.PD] += taken_mw
        case["bus"][case["bus"][:, idx_bus.BUS_I] == end, idx_bus.PD] -= given_mw
    case |= {"version": "2", "baseMVA": saved["baseMVA"]}
    with warnings.catch_warnings(action="ignore"):  # it shares reactive power among unlimited units as inf / inf
        solved, converged = (runpf if ac else rundcpf)(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    branch = solved["branch"][solved["branch"][:, idx_brch.RATE_A] > 0]
    mva = np.hypot(branch[:, [idx_brch.PF, idx_brch.PT]], branch[:, [idx_brch.QF, idx_brch.QT]]).max(axis=1)
    return float((mva / branch[:, idx_brch.RATE_A]).max())


def in_pypsa(python: str, path: Path, *, ac: bool) -> float:
    """Over all snapshots. `python` is that of an environment with PyPSA."""
    command = [python, "-c", _PYPSA, str(path), "ac" if ac else "dc"]
    return float(json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout))

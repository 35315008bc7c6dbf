"""A study's MPS file, solved as another program would."""

from math import inf

import highspy

import tepga


def mps_optimum(case, folder):
    tepga.write_mps(case, folder / "study.mps")
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    assert highs.readModel(str(folder / "study.mps")) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else inf

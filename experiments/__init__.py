"""Seeded scripts, one a table or benchmark.

Run each from the repository: `python -m experiments.papers.NAME` or `python -m experiments.benchmarks.NAME`.

Some take a folder of public systems in the case format, which the project does not ship. docs/benchmarks.md names
their sources. They differ from those sources as follows.

texas2000
    Load is multiplied by 1.15, and wind and solar by 2, with one series each for load, wind and solar in `year.csv`.
    Up to 3 more circuits stand on offer beside each line, and 5 beside each transformer. Costs are in millions, from
    MISO's estimates as tabled in yurerocha/TEP_PSCC2026.jl. Its priced studies take 12 hours, an annuity of 0.08 and
    5,000 for a MWh of lost load.
texas2000-ac
    MATPOWER's `case_ACTIVSg2000.m` at its own dispatch, with the costs of `texas2000`. Loads, outputs and units' limits
    are multiplied by 1.15, and voltages may lie from 0.92 to 1.1 p.u. Each load bus with no unit offers four banks of
    25 Mvar, at an assumed 0.5 each.
brazil46, brazil46-fixed
    The folder `Data46`, turned back into the DC case of Romero and Monticelli (1994): ratings are divided by 1.1,
    parallel circuits are split, and the cost of 23-24 is corrected. The second has no redispatch.
colombia93
    The columns are renamed.
ieee24-hourly
    The hourly load of region 1 and two wind farms, of 2020, scaled to 0..1 and put on the grid of `ieee24-wind`. Unit
    costs are MATPOWER's for the RTS, averaged at full output, and line costs are read as millions.
garver6-scenarios
    Sixteen hours of the same series, on `garver6` with invented unit costs and an invented wind farm.
rts79
    Units and hourly load are RTS-GMLC's, and the branches' outage rates those of the IEEE RTS-96 tables. New corridors
    have an assumed outage probability of 0.0005.
"""

"""A result with every part filled in by hand."""

from tepga.model.result import Result


def full_result(bus="6", **changes):
    addition = {"corridor": 14, "from_bus": "4", "to_bus": bus, "new": 3}
    other = [addition | {"new": 2}, {"corridor": 9, "from_bus": "2", "to_bus": bus, "new": 2}]
    line = {"circuits": 3, "flow_mw": -250, "worst_flow_mw": -285, "rating_mw": 300, "worst_loading": 0.95}
    output = {"dispatch_mw": 250, "lowest_mw": 200, "highest_mw": 285, "p_min_mw": 0, "p_max_mw": 600}
    shares = [("renewable", "W1", 1), ("load", "2", 0.2), ("load", "4", 0.6)]
    failure = {"kind": "line", "element": f"4-{bus}", "share": 0.02}
    fields = {
        "case": "demo",
        "status": "feasible",
        "plan": [addition],
        "builds": [addition | {"existing": 0, "cost": 90}],
        "investment": 90,
        "objective": 90,
        "cost_unit": 1e4,
        "curtailment_mw": 0,
        "method": "ga",
        "seed": 1,
        "alternatives": [{"plan": other, "investment": 120, "objective": 120}],
        "lines": [addition | line],
        "dispatch": [{"generator": "G6", "bus": bus} | output],
        "participation": [{"generator": "G6", "kind": k, "source": s, "share": v} for k, s, v in shares],
        "voltage": {
            "passed": True,
            "limit": 0.8,
            "l_index": 0.44,
            "weakest_bus": "4",
            "losses_mw": 12.3,
            "violations": [
                {"kind": "voltage", "element": "bus 2", "value": 0.94, "limit": 0.95},
                {"kind": "voltage", "element": "bus 4", "value": 0.9, "limit": 0.95},
            ],
        },
        "monte_carlo": {
            "samples": 16600,
            "seed": 1,
            "inside": {"share": 1, "low": 0.99977, "high": 1},
            "untruncated": {"share": 0.98, "low": 0.978, "high": 0.982, "failures": [failure]},
        },
    }
    return Result.model_validate(fields | changes)


def lattice_result(side):
    """A square grid with no coordinates."""
    pairs = [(bus, bus + 1) for bus in range(side**2) if (bus + 1) % side]
    pairs += [(bus, bus + side) for bus in range(side**2 - side)]
    lines = [
        {"corridor": row, "from_bus": str(start), "to_bus": str(end), "circuits": 1, "rating_mw": 100}
        | {"flow_mw": row % 100, "worst_flow_mw": row % 100, "worst_loading": row % 100 / 100}
        for row, (start, end) in enumerate(pairs, 1)
    ]
    plan = [line | {"new": 1} for line in lines[::400]]
    return Result.model_validate(
        {"case": "lattice", "status": "feasible", "investment": 1, "plan": plan, "lines": lines, "lines_before": lines}
    )

"""A result with every part filled in by hand."""

from tepga.results.result import Result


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
                {"kind": "voltage", "element": "2", "value": 0.94, "limit": 0.95},
                {"kind": "voltage", "element": "4", "value": 0.9, "limit": 0.95},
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


def options_result(name="north", **changes):
    """Five buses near 60 degrees north, with every kind of investment. Bus A is as far from B as from C."""
    places = {"A": (10, 60, 400), "B": (12, 60, 400), "C": (10, 61, 220), "D": (12, 61, 220), "E": (13, 60.5, 132)}
    buses = [
        {"bus": bus, "x": None, "y": None, "load_mw": 50, "capacity_mw": 900 if bus == "A" else 0}
        | {"lon": lon, "lat": lat, "kv": kv}
        for bus, (lon, lat, kv) in places.items()
    ]

    def line(row, ends, loading, name=None):
        figures = {"flow_mw": 100 * loading, "worst_flow_mw": 100 * loading, "rating_mw": 100, "worst_loading": loading}
        return {"corridor": row, "from_bus": ends[0], "to_bus": ends[1], "circuits": 1, "name": name} | figures

    plan = [
        {"corridor": 1, "from_bus": "A", "to_bus": "B", "new": 2, "name": name},
        {"corridor": 5, "from_bus": "C", "to_bus": "D", "new": 1, "replaces": 3, "project": "coast"},
        {"corridor": None, "from_bus": "B", "to_bus": "B", "new": 1, "kind": "generator", "name": "gas"},
        {"corridor": None, "from_bus": "A", "to_bus": "D", "new": 1, "kind": "dc_line", "name": "link"},
        {"corridor": None, "from_bus": "E", "to_bus": "E", "new": 1, "kind": "storage", "name": "battery"},
    ]
    use = {"power_mw": 50, "energy_mwh": 200, "charge_mw": 6, "discharge_mw": 5, "highest_mw": 45, "highest_mwh": 180}
    flows = {"flow_mw": 120, "lowest_mw": -30, "highest_mw": 250, "min_mw": None, "max_mw": 250}
    fields = {
        "case": "options",
        "status": "feasible",
        "plan": plan,
        "builds": [item | {"existing": 0, "cost": 10} for item in plan],
        "investment": 50,
        "objective": 50,
        "co2_t": 12345.6,
        "buses": buses,
        "lines": [line(2, "AC", 0.98), line(1, "AB", 0.8, name), line(5, "CD", 0.6), line(4, "DE", 0.3)],
        "lines_before": [line(1, "AB", 1.5, name), line(3, "CD", 1.2), line(2, "AC", 0.9), line(4, "DE", 0.4)],
        "transfers": [
            {"from_bus": "B", "to_bus": "E", "transfer_mw": 20},
            {"from_bus": "A", "to_bus": "D", "transfer_mw": 75, "name": "link"},
        ],
        "storage": [{"name": "battery", "bus": "E"} | use, {"name": "lake", "bus": "C"} | use],
        "interfaces": [{"name": "west"} | flows],
        "phase_shifters": [{"corridor": 2, "element": "A-C", "shift_deg": 1.5, "lowest_deg": -2, "highest_deg": 4}],
        "worth": [{"element": "link", "price": 10, "fails": "rules", "violation": 1}],
        "study": {"rules": [{"at_most": 9}, {"items": ["link"], "at_least": 1}]},
    }
    return Result.model_validate(fields | changes)


def secure_result(side=10, **changes):
    """A lattice with 80 planned corridors, of which row r is needed for the loss of row r + 1.

    Row 7 is called Oak Ridge. Buses 0, 1 and 10 share a substation.
    """
    lattice = lattice_result(side)
    buses = [
        {"bus": str(bus), "x": bus % side, "y": bus // side, "kv": 345 if bus == 1 else 138}
        | {"load_mw": 100 * (bus % 13), "capacity_mw": 0}
        for bus in range(side**2)
    ]
    for bus in (1, side):
        buses[bus] |= {"x": 0, "y": 0}
    labels = {line.corridor: f"{line.from_bus}-{line.to_bus}" for line in lattice.lines}
    lines = [
        line.model_dump()
        | {"name": "Oak Ridge" if row == 7 else None, "worst_outage": labels.get(row + 1, "0-1")}
        | {"outage_loading": row / 200, "outage_flow_mw": -0.6 * row}
        for row, line in enumerate(lattice.lines, 1)
    ]
    plan = [line | {"new": 1, "existing": 1, "cost": 1000 + line["corridor"]} for line in lines[:80]]
    worth = [
        {"element": item["name"] or labels[row], "price": 1, "fails": "supply, intact or after an outage"}
        | {"lost": labels[row + 1], "corridor": row, "loading": 1.25, "flow_mw": -150, "curtailment_mw": 30}
        for row, item in enumerate(plan, 1)
    ]
    covers = {"circuits": len(lines), "generators": 0, "dc_lines": 0, "groups": 0, "radial": False}
    fields = {
        "case": "lattice",
        "status": "feasible",
        "investment": 83240,
        "objective": 83240,
        "plan": plan,
        "builds": plan,
        "buses": buses,
        "lines": lines,
        "worth": worth,
        "security": {"mode": "preventive", "outages": len(lines), "passed": True, "covers": covers},
        "study": {"dispatch": "given", "security": {"emergency_rating": 1.2}},
    }
    return Result.model_validate(fields | changes)


def futures_result(zone="north", **changes):
    """The five buses, with A and B in a zone. One line is ordered now, and an upgrade waits for the future "green"."""
    plain = options_result()
    plan = [plain.plan[0].model_dump() | {"year": 2036}, plain.plan[1].model_dump() | {"year": 2036, "future": "green"}]
    paid = {"load_payment": 10, "generation_revenue": 6, "load_payment_before": 12, "generation_revenue_before": 6}
    gains = {zone: {"consumer_gain": 2, "producer_gain": 3}, "": {"consumer_gain": -1, "producer_gain": 0}}
    outcome = {"probability": 0.5, "holds": True, "objective": 40}
    stage = {"investment": 0, "discounted_investment": 0, "budget": None, "objective": 40, "weight": 1, "holds": True}
    fields = {
        "plan": plan,
        "builds": [
            item | {"existing": 0, "cost": 10, "order_year": 2030 + 4 * place} for place, item in enumerate(plan)
        ],
        "investment": 15,
        "objective": 7,
        "lower_bound": 6,
        "year": 2036,
        "future": "slow",
        "known_in": 2033,
        "buses": [site.model_dump() | {"zone": zone if site.bus in "AB" else ""} for site in plain.buses],
        "stages": [stage | {"year": 2036, "future": name} for name in ("slow", "green")],
        "futures": [
            outcome | {"name": "slow", "investment": 10, "best_objective": 33, "regret": 7, "best_is_proven": True},
            outcome | {"name": "green", "investment": 20, "best_objective": 38, "regret": 2, "best_is_proven": False},
        ],
        "zones": [
            {"zone": name, "year": 2036, "future": future} | paid | own
            for future in ("slow", "green")
            for name, own in gains.items()
        ],
        "worth": [],
        "study": {"decision": {"criterion": "regret"}},
    }
    return options_result(**fields | changes)

"""What it costs to run a built grid, written from the manual. It imports nothing of tepga.

A built grid has one row for each circuit. Flows come from the pseudo-inverse of the susceptance matrix, every outage
has a network, and an uncertainty set is the list of its vertices. A cost of infinity means that the grid fails.
"""

from itertools import product
from math import inf, nan, prod

import numpy as np

from tests.agreement.plain_program import PlainProgram


def operating_cost(grid):
    """What running a built grid adds to the objective."""
    keys, load, farms = grid["study"], column(grid["buses"], "load_mw"), grid["renewables"]
    forecast = load, column(farms, "mean_mw")
    periods = periods_of(grid["scenarios"]) or [[{}]]
    if "uncertainty" in keys:
        if not serves(grid, *forecast, vertices=set_vertices(grid)):
            return inf
        if "network" in keys and not all(serves(grid, *state) for state in (forecast, *lossy_corners(grid))):
            return inf
    if "economics" not in keys:
        required = periods if grid["scenarios"] or "uncertainty" not in keys else []
        return inf if any(period_cost(grid, hours, priced=False) == inf for hours in required) else 0.0

    def mean_cost(network):
        if "max_co2_t" in keys["economics"]:
            program, cost, tonnes = all_periods(network, periods)
            program.keep(tonnes, -inf, keys["economics"]["max_co2_t"] / keys["economics"]["hours"])
            return program.minimum(cost)
        return sum(period_cost(network, hours, priced=True) for hours in periods)

    cost = intact = mean_cost(grid)
    if "reliability" in keys and intact < inf:
        fallible = [row for row in grid["corridors"] + grid["generators"] if row.get("outage_probability")]
        none_out = prod(1 - row["outage_probability"] for row in fallible)
        for row in fallible:
            after, rate = without(grid, [row]), row["outage_probability"]
            after["study"] = keys | {"dispatch": "free"}
            after["generators"] = [unit | {"p_min_mw": 0} for unit in after["generators"]]
            cost += none_out * rate / (1 - rate) * (mean_cost(after) - intact)
    return cost * keys["economics"]["hours"] / keys.get("cost_unit", 1)


def periods_of(hours):
    """The rows of a scenario table that follow each other. A row with no period stands alone."""
    periods = {}
    for place, hour in enumerate(hours):
        periods.setdefault(hour.get("period") or place, []).append(hour)
    return list(periods.values())


def serves(grid, load, wind, vertices=None):
    """Whether one state can be served in full, with storage idle."""
    program = PlainProgram(2)
    Operation(program, grid, load, wind, vertices=vertices)
    return program.minimum(0 * program.one) < inf


def period_cost(grid, hours, *, priced):
    """The weighted cost of these hours. A row that is empty is the forecast."""
    if not grid["storage"] and len(hours) > 1:
        return sum(period_cost(grid, [hour], priced=priced) for hour in hours)
    program = PlainProgram(len(hours))
    return program.minimum(add_period(program, grid, hours, priced=priced)[0])


def all_periods(grid, periods):
    """One program for all the priced hours, with their mean cost and their mean tonnes of CO2."""
    program = PlainProgram(sum(map(len, periods)))
    return program, *sum(np.array(add_period(program, grid, hours, priced=True)) for hours in periods)


def add_period(program, grid, hours, *, priced):
    """The weighted cost of these hours, and their weighted tonnes of CO2."""
    farms, total, tonnes = grid["renewables"], 0, 0
    charging = np.zeros((len(hours), len(grid["buses"]), len(program.one)))
    for store in grid["storage"] if hours[0].get("period") else ():
        charging[:, store["bus"]] += storage_cycle(program, store, hours, recurs(grid, hours))
    for hour, taken in zip(hours, charging, strict=True):
        load = hour.get("load", 1) * column(grid["buses"], "load_mw")
        wind = np.array([hour[farm["name"]] * farm["capacity_mw"] if hour else farm["mean_mw"] for farm in farms])
        operation = Operation(program, in_hour(grid, hour), load, wind, priced=priced, charging=taken)
        total += hour.get("weight", 1) * operation.cost()
        tonnes += hour.get("weight", 1) * column(grid["generators"], "co2_t_per_mwh") @ operation.intact["output"]
    return total, tonnes


def recurs(grid, hours):
    """Whether a period stands for more time than it lasts, or is one of several."""
    keys = grid["study"]
    if "stages" in keys:
        return True
    if "economics" in keys:
        return column(hours, "duration_h", 1).sum() < keys["economics"]["hours"]
    return sum(len(period) > 1 for period in periods_of(grid["scenarios"])) > 1


def storage_cycle(program, store, hours, comes_again):
    """What a store takes at its bus in each hour. One signed number cannot both charge and discharge."""
    duration_h = column(hours, "duration_h", 1)[:, None]
    ones = np.ones(len(hours))
    power = store["power_mw"]
    charge = store.get("charge_mw", power)
    taken = program.variables(-power * ones, charge * ones)
    level = program.variables(0 * ones, store["energy_mwh"] * ones)
    into, out_of = store.get("charge_efficiency", 1), 1 / store.get("discharge_efficiency", 1)
    gain = (out_of + into) / 2 * taken
    if out_of > into:
        gain -= np.array([program.curve(each, (out_of - into) / 2, 1, max(power, charge)) for each in taken])
    left = np.roll(level, 1, axis=0) * (1 - store.get("standing_loss", 0)) ** duration_h
    if "initial_mwh" in store and comes_again:
        program.keep(level[-1], store["initial_mwh"], store["initial_mwh"])
    elif "initial_mwh" in store:
        left[0] = store["initial_mwh"] * program.one
    inflow = store.get("inflow_mw", 0) * column(hours, f"inflow:{store['name']}", 1)
    program.keep((level - left) / duration_h - gain, 0, inflow)
    return taken


def in_hour(grid, hour):
    """The grid with its normal and emergency ratings, its limits, and a factor on each cost, as in one hour."""

    def rated(line):
        factor = hour.get(f"rating:{line.get('replaces')}", hour.get("rating", 1))
        factor = hour.get(f"rating:{line.get('name')}", factor)
        return line | {key: factor * line[key] for key in ("rating_mw", "emergency_mw") if key in line}

    def limited(row):
        low, high = row.get("p_min_mw", 0), row["p_max_mw"]
        least, most = (hour.get(f"{kind}:{row.get('name')}", whole) for kind, whole in (("min", -1), ("max", 1)))
        return row | {"p_min_mw": max(low, least * max(-low, high)), "p_max_mw": min(high, most * max(-low, high))}

    links = [limited(link) | {"factor": hour.get(f"cost:{link.get('name')}", 1)} for link in grid["dc_lines"]]
    if any(name.startswith(("min:", "max:")) for name in hour):
        grid = grid | {"generators": list(map(limited, grid["generators"]))}
    factors = [hour.get(f"cost:{unit.get('name')}", hour.get("cost", 1)) for unit in grid["generators"]]
    return grid | {"corridors": list(map(rated, grid["corridors"])), "dc_lines": links, "cost_factors": factors}


class Operation:
    """The rows of one state through all outages. With `vertices` it is lossless, with an affine policy."""

    def __init__(self, program, grid, load, wind, *, priced=False, vertices=None, charging=0):
        self.program, self.one, self.grid, self.load, self.wind = program, program.one, grid, load, wind
        self.priced, self.vertices, self.charging = priced, vertices, charging
        self.lossy = "network" in grid["study"] and vertices is None
        may_shed = priced and "voll_per_mwh" in grid["study"]["economics"]
        self.shed = self.program.variables(0 * load, load * may_shed)
        self.is_given = grid["study"].get("dispatch") == "given"
        self.intact = self.given_set_points() if self.is_given else self.set_points(grid)
        self.add_interfaces(self.add_network(grid, self.intact))
        self.outage_cost = 0 * self.one
        for lost in outages(grid):
            self.add_network(without(grid, lost), self.set_points_after(lost) | {"shed": self.shed_after()})

    def shed_after(self):
        """What is shed after one outage. Where that may differ, any more than before is paid for."""
        price = self.grid["study"]["security"].get("shed_per_mwh")
        if price is None or not self.priced:
            return self.shed
        shed, more = (self.program.variables(0 * self.load, self.load) for _ in range(2))
        self.program.keep(more - shed + self.shed, 0, inf)
        self.outage_cost += price * more.sum(axis=0)
        return shed

    def cost(self):
        if not self.priced:
            return 0 * self.one
        economics = self.grid["study"]["economics"]
        total = economics.get("voll_per_mwh", 0) * self.shed.sum(axis=0) + self.outage_cost
        total += economics["spill_per_mwh"] * self.intact["spill"].sum(axis=0)
        units = zip(self.grid["generators"], self.intact["output"], self.grid["cost_factors"], strict=True)
        for unit, output, factor in units:
            total += factor * self.unit_cost(unit, output)
            total += economics.get("co2_per_t", 0) * unit.get("co2_t_per_mwh", 0) * output
        return total + sum(self.transfer_cost(link) for link in self.grid["dc_lines"] if "cost_per_mwh" in link)

    def transfer_cost(self, link):
        """For a line with no fixed loss, on which the end that takes power is the one that sends."""
        total = 0
        prices = link["cost_per_mwh"], link.get("reverse_cost_per_mwh", link["cost_per_mwh"])
        for end, price in zip(("from_bus", "to_bus"), prices, strict=True):
            taken = self.intact["links"][id(link)][link[end]]
            size = self.program.curve(taken, 1, 1, 1 + max(link["p_max_mw"], -link["p_min_mw"]))
            total += link["factor"] * price * (taken + size) / 2
        return total

    def unit_cost(self, unit, output):
        if "cost_curve" in unit:
            mw, money = np.array([point.split(":") for point in unit["cost_curve"].split()], float).T
            (cost,) = self.program.variables([-inf], [inf])
            for start, paid, slope in zip(mw, money, np.diff(money) / np.diff(mw), strict=False):
                self.program.keep(cost - slope * output, paid - slope * start, inf)
            return cost
        cost = unit.get("cost_per_hour", 0) * self.one + unit["cost_per_mwh"] * output
        if square := unit.get("cost_per_mw2h"):
            cost += self.program.curve(output, square, 2, unit["p_max_mw"], exact=False)
        return cost

    def set_points(self, grid):
        """Free set points for the elements that are in this grid, and zeros for the others."""
        units = self.grid["generators"]
        running = np.array([has(grid["generators"], unit) for unit in units])
        low, high = column(units, "p_min_mw") * running, column(units, "p_max_mw") * running
        return {
            "low": low,
            "shed": self.shed,
            "high": high,
            "output": self.program.variables(low, high),
            "spill": self.program.variables(0 * self.wind, self.wind * self.priced),
            "links": {id(link): self.dc_line(link) for link in grid["dc_lines"]},
            "shifts": {
                row: self.shift(line) for row, line in {line["row"]: line for line in grid["corridors"]}.items()
            },
            "shares": self.shares(grid, running * column(units, "flexible", 1)),
        }

    def given_set_points(self):
        def held(link):
            mw = np.clip(link.get("p_mw", nan), link["p_min_mw"], link["p_max_mw"])
            return link | {"p_min_mw": mw, "p_max_mw": mw} if "p_mw" in link else link

        links = {id(link): self.dc_line(held(link)) for link in self.grid["dc_lines"]}
        return self.set_points(self.grid | {"dc_lines": []}) | {"links": links, "output": self.shared_outputs([])}

    def shared_outputs(self, lost):
        """One signed number for each island says how many thousandths of their room its units use, up or down."""
        units = self.grid["generators"]
        running = np.array([not has(lost, unit) for unit in units])
        low, high = column(units, "p_min_mw") * running, column(units, "p_max_mw") * running
        given = column(units, "p_mw").clip(low, high)
        rise, fall = np.array([high - given, given - low])[..., None] * column(units, "flexible", 1)[:, None] / 1000
        island = np.unique(islands(self.grid)[buses(units)], return_inverse=True)[1]
        signed = self.program.variables(*np.outer([-1000, 1000], np.ones(island.max() + 1)))
        size = np.array([self.program.curve(each, 1, 1, 1000) for each in signed])
        return np.outer(given, self.one) + rise * (size + signed)[island] / 2 - fall * (size - signed)[island] / 2

    def set_points_after(self, lost):
        before, units = self.intact, self.grid["generators"]
        flexible = column(units, "flexible", 1)
        if self.is_given and self.grid["study"]["security"]["mode"] == "preventive":
            moves = self.lossy or has(units + self.grid["dc_lines"], lost[0])
            return before | {"output": self.shared_outputs(lost)} if moves else before
        if self.grid["study"]["security"]["mode"] == "corrective" or has(units, lost[0]):
            after = self.set_points(without(self.grid, lost))
            held = (flexible == 0) & (after["high"] > 0)
            self.program.keep((after["output"] - before["output"])[held], 0, 0)
            return after
        if not (self.lossy or has(self.grid["dc_lines"], lost[0])):
            return before
        island = islands(self.grid)
        change = self.program.variables(*np.outer([-1, 1], np.ones(island.max() + 1)))[island[buses(units)]]
        output = before["output"] + (flexible * (before["high"] - before["low"]))[:, None] * change
        self.program.keep(output, before["low"], before["high"])
        return before | {"output": output}

    def shift(self, line):
        """In radians."""
        if "shift_min_deg" in line:
            return np.radians(self.program.variables([line["shift_min_deg"]], [line["shift_max_deg"]])[0])
        return np.radians(line.get("shift_deg", 0)) * self.one

    def dc_line(self, link):
        """What the line takes at each bus. Of P sent from either end, P - loss_mw - loss_share * P arrive."""
        low, high, fixed, share = (link.get(key, 0) for key in ("p_min_mw", "p_max_mw", "loss_mw", "loss_share"))
        if low >= 0 or high <= 0:
            (sent,) = self.program.variables([max(low, -high)], [max(high, -low)])
            ends = np.array([sent, fixed * self.one - (1 - share) * sent])[:: 1 if low >= 0 else -1]
        else:  # the sender takes |middle| + loss / 2
            (middle,) = self.program.variables([low], [high])
            loss = (fixed * self.one + self.program.curve(middle, share, 1, max(high, -low))) / (1 - share / 2)
            ends = np.array([loss / 2 + middle, loss / 2 - middle])
            self.program.keep(ends, -inf, np.array([high, -low]))
        return self.at([link["from_bus"], link["to_bus"]]) @ ends

    def shares(self, grid, able):
        """For each load and then each farm, the units' shares of its deviation."""
        if self.vertices is None:
            return []
        shares = [self.program.variables(0 * able, able) for _ in self.vertices[0]]
        if grid["study"]["uncertainty"].get("load_response") == "shared":
            island, moving = islands(grid), np.flatnonzero(self.vertices[:, : len(self.load)].any(axis=0))
            for bus in moving:
                shares[bus] = shares[next(other for other in moving if island[other] == island[bus])]
        return np.array(shares)

    def add_network(self, grid, points):
        """Returns each circuit's flow."""
        lines, keep = grid["corridors"], self.program.keep
        at_unit, at_farm = self.at(buses(self.grid["generators"])), self.at(buses(grid["renewables"]))
        across = self.at(buses(lines, "from_bus")) - self.at(buses(lines, "to_bus"))
        x, r = column(lines, "x_pu"), column(lines, "r_pu")
        shift = np.reshape([points["shifts"][line["row"]] for line in lines], (len(lines), len(self.one)))
        mw_per_rad, rating = 100 / (x * column(lines, "tap", 1)), column(lines, "rating_mw")
        reactance = np.linalg.pinv(across * mw_per_rad @ across.T, rcond=1e-10, hermitian=True)
        island = islands(grid)
        loss = self.program.variables(0 * x, rating) if self.lossy else np.outer(0 * x, self.one)
        injection = np.outer(at_farm @ self.wind - self.load, self.one) + points["shed"]
        injection -= at_farm @ points["spill"] + self.charging
        injection -= np.abs(across) @ loss / 2 + sum(points["links"][id(link)] for link in grid["dc_lines"])
        output = points["output"]
        if self.vertices is not None:  # from here on, each expression has a first axis for the vertices
            output = output - np.tensordot(self.vertices, points["shares"], 1)
            injection = (
                injection + (self.vertices @ np.vstack([np.eye(len(self.load)), at_farm.T]))[..., None] * self.one
            )
            keep(output, points["low"], points["high"])
        injection = injection + at_unit @ output
        keep(np.equal.outer(np.unique(island), island).astype(float) @ injection, 0, 0)
        angle = across.T @ reactance @ (injection + across * mw_per_rad @ shift)
        flow = mw_per_rad[:, None] * (angle - shift)
        keep(angle, *np.radians([column(lines, "angle_min_deg", -inf), column(lines, "angle_max_deg", inf)]))
        for side in (flow + loss, flow - loss) if self.lossy else (flow,):
            keep(side, -rating, rating)
        for row, factor in enumerate(100 * r / (r**2 + x**2) / mw_per_rad**2) if self.lossy else ():
            keep(loss[row] - self.program.curve(flow[row], factor, 2, rating[row]), 0, 0)
        return flow

    def add_interfaces(self, flow):
        for interface in self.grid["interfaces"]:
            signs = np.array([sign_across(line, interface["corridors"].split()) for line in self.grid["corridors"]])
            self.program.keep(signs @ flow, interface.get("min_mw", -inf), interface.get("max_mw", inf))

    def at(self, bus):
        """The matrix that sums values by their buses."""
        return np.eye(len(self.load))[:, bus]


def direction(line, names):
    """1 if one of these names or pairs of buses is the line, -1 if it is the line the other way round, or else 0."""
    start, end = line["from_bus"], line["to_bus"]
    return (line.get("name") in names or f"{start}-{end}" in names) - (f"{end}-{start}" in names)


def sign_across(line, names):
    """The line's `direction` in an interface, or else that of the circuit that it replaced, seen from a shared bus."""
    old = line.get("replaced")
    if direction(line, names) or not old:
        return direction(line, names)
    same_way = line["from_bus"] == old["from_bus"] or line["to_bus"] == old["to_bus"]
    return direction(old, names) * (1 if same_way else -1)


def outages(grid):
    """The rows that fail together. Of like circuits, one stands for all."""
    security, lines = grid["study"].get("security", {}), grid["corridors"]
    if "mode" not in security:
        return []
    singles = [row for place, row in enumerate(lines) if row not in lines[:place]] + grid["dc_lines"]
    singles += grid["generators"] if security.get("generators") else []
    groups = sorted({row["outage_group"] for row in lines if "outage_group" in row})
    return [[row] for row in singles] + [[row for row in lines if row.get("outage_group") == name] for name in groups]


def without(grid, lost):
    """The grid after an outage, at its emergency ratings."""
    left = {name: [row for row in grid[name] if not has(lost, row)] for name in ("corridors", "generators", "dc_lines")}
    factor = grid["study"].get("security", {}).get("emergency_rating", 1)
    lines = [row | {"rating_mw": row.get("emergency_mw", factor * row["rating_mw"])} for row in left["corridors"]]
    return grid | left | {"corridors": lines}


def set_vertices(grid):
    """Changes of injection (rows), of each bus's load and then of each farm."""
    keys = grid["study"]["uncertainty"]
    swings = keys["load_deviation"] * column(grid["buses"], "load_mw")
    winds = [(-farm["mean_mw"], farm["capacity_mw"] - farm["mean_mw"]) for farm in grid["renewables"]]

    def family(ranges, budget):
        budget = min(budget, sum(low < high for low, high in ranges))
        uses = product(*([0, budget % 1, 1] if low < high else [0] for low, high in ranges))
        spent = [use for use in uses if abs(sum(use) - budget) < 1e-9]
        return sorted({tuple(np.multiply(use, ends)) for use in spent for ends in product(*ranges)})

    loads = family([(-mw, mw) for mw in swings], keys.get("gamma_load", inf))
    return np.array([load + wind for load in loads for wind in family(winds, keys.get("gamma_renewable", inf))])


def lossy_corners(grid):
    """The loads and winds at the few vertices that must be served with losses too."""
    vertices, size, count = set_vertices(grid), len(grid["buses"]), len(grid["renewables"])
    calm = -np.ones(count)
    one_windy = [np.where(np.arange(count) == farm, 1e6, calm) for farm in range(count)]
    directions = [(1, -calm)] + [(-1, sign * wind) for wind in (calm, *one_windy) for sign in (1, -1)]
    chosen = {(vertices @ np.append(np.full(size, load), wind)).argmax() for load, wind in directions}
    load, wind = column(grid["buses"], "load_mw"), column(grid["renewables"], "mean_mw")
    return [(load - vertices[row, :size], wind + vertices[row, size:]) for row in chosen]


def islands(grid):
    """For each bus, the first bus that it can reach."""
    joined = np.eye(len(grid["buses"]))
    joined[buses(grid["corridors"], "from_bus"), buses(grid["corridors"], "to_bus")] = 1
    return (np.linalg.matrix_power(joined + joined.T, len(joined)) > 0).argmax(axis=0)


def column(rows, name, default=0):
    return np.array([row.get(name, default) for row in rows], float)


def buses(rows, name="bus"):
    """Buses are named by their places, from 0."""
    return column(rows, name).astype(int)


def has(rows, row):
    return any(each is row for each in rows)

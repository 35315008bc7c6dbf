"""The objective of every plan of a tiny study, written from the manual. It imports nothing of tepga.

A study is a dict of tables, each a list of rows under the columns of a case folder, with the keys of study.toml under
"study". Flows come from the pseudo-inverse of the susceptance matrix, every outage has a network, and an uncertainty
set is the list of its vertices. An objective of infinity means that the plan fails.
"""

from functools import cache
from itertools import combinations_with_replacement, product
from math import inf, prod

import numpy as np

from tests.agreement.plain_program import ONE, PlainProgram


def objectives(study):
    """The objective by plan. A plan counts what is new by each stage: corridors, then candidate units and farms."""
    stages = study["study"].get("stages", {"years": [0]})
    years = stages["years"]
    offers = study["corridors"] + [row for row in study["generators"] + study["renewables"] if "build_cost" in row]
    price = np.array([row.get("build_cost", row.get("cost", 0)) for row in offers])
    discounts = [(1 + stages.get("discount_rate", 0.1)) ** (years[0] - year) for year in years]
    weights = -np.diff([*discounts, 0])
    annuity = study["study"]["economics"]["annuity"] if "economics" in study["study"] else 1

    @cache
    def static(stage, layer):
        return annuity * price @ layer + operating_cost(as_built(study, layer, stage))

    def schedules(row):
        every = combinations_with_replacement(range(row.get("max_new", 1) + 1), len(years))
        return [each for each in every if not any(np.array(each)[np.array(years) < row.get("earliest_year", 0)])]

    found = {}
    for chosen in product(*map(schedules, offers)):
        layers = list(zip(*chosen, strict=True))
        affordable = (np.diff(np.dot(layers, price), prepend=0) <= stages.get("budget", inf)).all()
        found[sum(layers, ())] = weights @ [static(*each) for each in enumerate(layers)] if affordable else inf
    return found


def as_built(study, layer, stage=0):
    """The study in one stage, with one row for each circuit, and only the plants that run."""
    stages, counts = study["study"].get("stages", {"years": [0]}), iter(layer)
    year, scale = stages["years"][stage], stages.get("load_scale", [1, 1])[stage]

    def running(plants):
        built = [row for row in plants if "build_cost" not in row or next(counts)]
        return [row for row in built if row.get("first_year", year) <= year <= row.get("last_year", year)]

    return study | {
        "corridors": [dict(row) for row in study["corridors"] for _ in range(row["existing"] + next(counts))],
        "generators": running(study["generators"]),
        "renewables": running(study["renewables"]),
        "buses": [row | {"load_mw": row["load_mw"] * scale} for row in study["buses"]],
    }


def operating_cost(grid):
    """What running a built grid adds to the objective."""
    keys, load, farms = grid["study"], column(grid["buses"], "load_mw"), grid["renewables"]
    forecast = load, column(farms, "mean_mw")
    hours = [
        (row["weight"], (row["load"] * load, np.array([row[farm["name"]] * farm["capacity_mw"] for farm in farms])))
        for row in grid["scenarios"]
    ] or [(1, forecast)]
    required = [] if "economics" in keys or (not grid["scenarios"] and "uncertainty" in keys) else hours
    required = [state for _, state in required]
    if "uncertainty" in keys:
        if Operation(grid, *forecast, vertices=set_vertices(grid)).cost() == inf:
            return inf
        required += [forecast, *lossy_corners(grid)] if "network" in keys else []
    if any(Operation(grid, *state).cost() == inf for state in required):
        return inf
    if "economics" not in keys:
        return 0.0

    def mean_cost(network):
        return sum(weight * Operation(network, *state, priced=True).cost() for weight, state in hours)

    cost = intact = mean_cost(grid)
    if "reliability" in keys and intact < inf:
        fallible = [row for row in grid["corridors"] + grid["generators"] if row.get("outage_probability")]
        none_out = prod(1 - row["outage_probability"] for row in fallible)
        for row in fallible:
            after, rate = without(grid, [row]), row["outage_probability"]
            after["generators"] = [unit | {"p_min_mw": 0} for unit in after["generators"]]
            cost += none_out * rate / (1 - rate) * (mean_cost(after) - intact)
    return cost * keys["economics"]["hours"] / keys.get("cost_unit", 1)


class Operation:
    """One program for one state through all outages. With `vertices` it is lossless, with an affine policy."""

    def __init__(self, grid, load, wind, *, priced=False, vertices=None):
        self.program, self.grid, self.load, self.wind = PlainProgram(), grid, load, wind
        self.priced, self.vertices = priced, vertices
        self.lossy = "network" in grid["study"] and vertices is None
        self.shed = self.program.variables(0 * load, load * priced)
        self.intact = self.set_points(grid)
        self.add_network(grid, self.intact)
        for lost in outages(grid):
            self.add_network(without(grid, lost), self.set_points_after(lost))

    def cost(self):
        if not self.priced:
            return self.program.minimum(0 * ONE)
        economics = self.grid["study"]["economics"]
        total = economics["voll_per_mwh"] * self.shed.sum(axis=0)
        total += economics["spill_per_mwh"] * self.intact["spill"].sum(axis=0)
        for unit, output in zip(self.grid["generators"], self.intact["output"], strict=True):
            total += self.unit_cost(unit, output)
        return self.program.minimum(total)

    def unit_cost(self, unit, output):
        if "cost_curve" in unit:
            mw, money = np.array([point.split(":") for point in unit["cost_curve"].split()], float).T
            (cost,) = self.program.variables([-inf], [inf])
            for start, paid, slope in zip(mw, money, np.diff(money) / np.diff(mw), strict=False):
                self.program.keep(cost - slope * output, paid - slope * start, inf)
            return cost
        cost = unit.get("cost_per_hour", 0) * ONE + unit["cost_per_mwh"] * output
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
            "high": high,
            "output": self.program.variables(low, high),
            "spill": self.program.variables(0 * self.wind, self.wind * self.priced),
            "links": {id(link): self.dc_line(link) for link in grid["dc_lines"]},
            "shares": self.shares(grid, running * column(units, "flexible", 1)),
        }

    def set_points_after(self, lost):
        before, units = self.intact, self.grid["generators"]
        flexible = column(units, "flexible", 1)
        if self.grid["study"]["security"]["mode"] == "corrective" or has(units, lost[0]):
            after = self.set_points(without(self.grid, lost))
            held = (flexible == 0) & (after["high"] > 0)
            self.program.keep((after["output"] - before["output"])[held], 0, 0)
            return after
        island = islands(self.grid)
        change = self.program.variables(*np.outer([-1, 1], np.ones(island.max() + 1)))[island[buses(units)]]
        output = before["output"] + (flexible * (before["high"] - before["low"]))[:, None] * change
        self.program.keep(output, before["low"], before["high"])
        return before | {"output": output}

    def dc_line(self, link):
        """What the line takes at each bus. Of P sent from either end, P - loss_mw - loss_share * P arrive."""
        low, high, fixed, share = (link.get(key, 0) for key in ("p_min_mw", "p_max_mw", "loss_mw", "loss_share"))
        if low >= 0 or high <= 0:
            (sent,) = self.program.variables([max(low, -high)], [max(high, -low)])
            ends = np.array([sent, fixed * ONE - (1 - share) * sent])[:: 1 if low >= 0 else -1]
        else:  # the sender takes |middle| + loss / 2
            (middle,) = self.program.variables([low], [high])
            loss = (fixed * ONE + self.program.curve(middle, share, 1, max(high, -low))) / (1 - share / 2)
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
        lines, keep = grid["corridors"], self.program.keep
        at_unit, at_farm = self.at(buses(self.grid["generators"])), self.at(buses(grid["renewables"]))
        across = self.at(buses(lines, "from_bus")) - self.at(buses(lines, "to_bus"))
        x, r, shift = column(lines, "x_pu"), column(lines, "r_pu"), np.radians(column(lines, "shift_deg"))
        mw_per_rad, rating = 100 / (x * column(lines, "tap", 1)), column(lines, "rating_mw")
        reactance = np.linalg.pinv(across * mw_per_rad @ across.T, rcond=1e-10, hermitian=True)
        island = islands(grid)
        loss = self.program.variables(0 * x, rating) if self.lossy else np.outer(0 * x, ONE)
        injection = np.outer(at_farm @ self.wind - self.load, ONE) + self.shed - at_farm @ points["spill"]
        injection -= np.abs(across) @ loss / 2 + sum(points["links"][id(link)] for link in grid["dc_lines"])
        output = points["output"]
        if self.vertices is not None:  # from here on, each expression has a first axis for the vertices
            output = output - np.tensordot(self.vertices, points["shares"], 1)
            injection = injection + (self.vertices @ np.vstack([np.eye(len(self.load)), at_farm.T]))[..., None] * ONE
            keep(output, points["low"], points["high"])
        injection = injection + at_unit @ output
        keep(np.equal.outer(np.unique(island), island).astype(float) @ injection, 0, 0)
        angle = across.T @ reactance @ (injection + np.outer(across @ (mw_per_rad * shift), ONE))
        flow = mw_per_rad[:, None] * (angle - np.outer(shift, ONE))
        keep(angle, *np.radians([column(lines, "angle_min_deg", -inf), column(lines, "angle_max_deg", inf)]))
        for side in (flow + loss, flow - loss) if self.lossy else (flow,):
            keep(side, -rating, rating)
        for row, factor in enumerate(100 * r / (r**2 + x**2) / mw_per_rad**2) if self.lossy else ():
            keep(loss[row] - self.program.curve(flow[row], factor, 2, rating[row]), 0, 0)

    def at(self, bus):
        """The matrix that sums values by their buses."""
        return np.eye(len(self.load))[:, bus]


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
    return grid | left | {"corridors": [row | {"rating_mw": factor * row["rating_mw"]} for row in left["corridors"]]}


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

"""A small dense linear program on SciPy, with terms k * |x|^n met exactly by tangents and by splitting x's range."""

from math import inf

import numpy as np
from scipy.optimize import milp
from scipy.sparse import csc_array

WIDTH = 320
MOST_SOLVES = 3000
TIE_BREAK = 1e-4  # on each term, so that none is overstated for no gain


class PlainProgram:
    """An expression is a row of coefficients, of which the first is its constant."""

    def __init__(self, size=1):
        self.one = np.eye(1, WIDTH * size)[0]
        self.lower, self.upper, self.rows, self.curves = [1.0], [1.0], [], []

    def variables(self, lower, upper):
        first = len(self.lower)
        self.lower += list(lower)
        self.upper += list(upper)
        assert len(self.lower) <= len(self.one)
        return np.eye(len(lower), len(self.one), first)

    def keep(self, expressions, lower, upper):
        self.rows.append(_rows(expressions, lower, upper))

    def curve(self, x, factor, power, most, *, exact=True):
        """An expression for factor * |x|^power, with |x| <= most. Unless `exact`, it may be more."""
        (y,) = self.variables([0], [factor * most**power])
        self.curves.append((x, y, factor, power, most, exact))
        self._add_tangents(self.curves[-1], np.linspace(-most, most, 2 if power == 1 else 12))
        return y

    def minimum(self, cost):
        """The least cost, or infinity if there is no solution."""
        steered = cost + TIE_BREAK * sum(y for _, y, *_ in self.curves)
        best, best_steered, nodes = inf, inf, [{}]
        for _ in range(MOST_SOLVES):
            if not nodes or (best < inf and not cost.any()):
                return best
            values = self._solve(steered, ranges := nodes.pop())
            if values is None or steered @ values >= best_steered * (1 - 1e-7):
                continue
            errors = np.array([k * abs(x @ values) ** n - y @ values for x, y, k, n, *_ in self.curves])
            excess = -errors * [exact for *_, exact in self.curves]
            for index in np.flatnonzero(errors > 1e-6):
                x, _, factor, *_ = curve = self.curves[index]
                self._add_tangents(curve, x @ values + np.sqrt(errors[index] / factor) * np.linspace(-1, 1, 9))
            if excess.max(initial=0) > max(1e-5, 10 * errors.max(initial=0)):
                x, *_, most, _ = self.curves[index := excess.argmax()]
                low, high = ranges.get(index, (-most, most))
                cut = 0 if low < 0 < high else x @ values
                nodes += [ranges | {index: (low, cut)}, ranges | {index: (cut, high)}][:: 1 if x @ values > 0 else -1]
            elif errors.max(initial=0) > 1e-6:
                nodes.append(ranges)
            else:
                best, best_steered = cost @ values, steered @ values
        raise TimeoutError("brute force did not settle")

    def _add_tangents(self, curve, points):
        x, y, factor, power, *_ = curve
        slope = factor * power * np.sign(points) * np.abs(points) ** (power - 1)
        self.keep(y - np.outer(slope, x), factor * np.abs(points) ** power - slope * points, inf)

    def _solve(self, cost, ranges):
        """The solution with some curves' x in these ranges, and their y below the chord."""
        rows, size = list(self.rows), len(self.lower)
        for index, (low, high) in ranges.items():
            x, y, factor, power, *_ = self.curves[index]
            slope = factor * (abs(high) ** power - abs(low) ** power) / (high - low)
            rows += [_rows(x, low, high), _rows(y - slope * x, -inf, factor * abs(low) ** power - slope * low)]
        matrix = csc_array(np.vstack([each[:, :size] for each, _, _ in rows]))
        lower, upper = (np.concatenate([row[side] for row in rows]) for side in (1, 2))
        found = milp(
            cost[:size],
            constraints=(matrix, lower, upper),
            bounds=(self.lower, self.upper),
            options={"presolve": False},
        )
        assert found.status in (0, 2), found.message
        return None if found.status else np.pad(found.x, (0, len(self.one) - size))


def _rows(expressions, lower, upper):
    """Those that have a limit, as a matrix with its bounds."""
    expressions = np.atleast_2d(expressions)
    zeros = np.zeros(expressions.shape[:-1])
    lower, upper = lower + zeros, upper + zeros
    limited = (lower > -inf) | (upper < inf)
    return expressions[limited], lower[limited], upper[limited]

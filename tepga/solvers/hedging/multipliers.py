"""What progressive hedging carries from one iteration to the next (Majidi-Qadikolai and Baldick 2018, figure 3)."""

from __future__ import annotations

import numpy as np

from tepga.model.arrays import Floats
from tepga.model.study.study import Hedging

FEW_UNFROZEN = 6


class Multipliers:
    """`values` has a row for each bundle and a column for each binary. Freezing narrows `lower` and `upper`."""

    def __init__(self, cost: Floats, share: Floats, options: Hedging) -> None:
        self._cost = cost
        self._share = share
        self._options = options
        self.values = np.zeros((len(share), len(cost)))
        self.lower = np.zeros(len(cost))
        self.upper = np.ones(len(cost))
        self.mean = np.zeros(len(cost))
        self.disputed = 0  # binaries on which the bundles differ
        self._rho = np.zeros(len(cost))
        self._steady = np.zeros(len(cost))  # iterations in a row
        self._agreed = np.full(len(cost), -1.0)

    def update(self, built: Floats) -> None:
        """W += rho (x - mean), with rho = cost / (max x - min x + 1) (equation 49). `built` has a row a bundle."""
        spread = np.ptp(built, axis=0)
        self.mean = self._share @ built
        self.disputed = int(np.count_nonzero(spread))
        self._rho = self._options.rho * self._cost / (spread + 1)
        self.values += self._rho * (built - self.mean)
        self._steady = np.where((spread == 0) & (built[0] == self._agreed), self._steady + 1, 0)
        self._agreed = np.where(spread, -1, built[0])
        frozen = (spread == 0) & (self._steady + 1 >= self._options.freeze_after)
        self.lower[frozen] = self.upper[frozen] = built[0, frozen]

    @property
    def prices(self) -> Floats:
        """Each bundle's cost + W, with the proximal term rho / 2 (x - mean)^2, which is linear for a binary."""
        return self._cost + self.values + self._rho * (0.5 - self.mean)

    @property
    def few_are_unfrozen(self) -> bool:
        return bool((self.upper > self.lower).sum() <= FEW_UNFROZEN)

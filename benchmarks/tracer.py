"""A quick stand-in for a simulator: a flood of unit mobility on a one-layer map.

All wells hold their rates and nothing is compressible, so the flow is one linear solve
and the water follows it as a tracer. A plan takes about a millisecond, which lets a
benchmark run hundreds of thousands. Wells interact fully, as they do in Flow.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from everest_spsa.search.problem import Array

STEPS = 8
DISCOUNT = 0.93  # for each step
WATER_COST = 0.15  # of the price of oil, for each volume produced

Source = tuple[int, int, float]
"""A column from 0 and a rate in pore volumes of the field a step; above 0 injects."""


class Flood:
    """One realization. The existing injectors share whatever the producers take."""

    def __init__(
        self, permeability: Array, wells: Sequence[Source], history: int
    ) -> None:
        self._shape, self._wells = permeability.shape, wells
        cells = np.arange(permeability.size).reshape(self._shape)
        self._one = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
        self._other = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
        rock = permeability.ravel()
        self._faces = 2 / (1 / rock[self._one] + 1 / rock[self._other])
        matrix = np.zeros((rock.size, rock.size))
        matrix[self._one, self._other] = matrix[self._other, self._one] = -self._faces
        self._pressure = np.linalg.pinv(
            matrix - np.diag(matrix.sum(axis=1)), hermitian=True
        )
        self._productivity = 2 * rock / (1 + rock)  # a new well in poor rock gives less
        pores = permeability.ravel() ** 0.25  # good rock holds more oil
        self._pores = pores / pores.mean() / rock.size
        self._water = np.zeros(rock.size)
        self._water = self._run([], history)[1]
        self._base = self._run([], STEPS)[0]

    def npv(self, new: Sequence[Source]) -> float:
        """Give the increment over no new wells, in percent of the pore volume."""
        return 100 * (self._run(new, STEPS)[0] - self._base)

    def _run(self, new: Sequence[Source], steps: int) -> tuple[float, Array]:
        width, size = self._shape[1], self._water.size
        rates, injectors = np.zeros(size), np.zeros(size)
        for i, j, rate in self._wells:
            (injectors if rate > 0 else rates)[i * width + j] += rate
        for i, j, rate in new:
            rates[i * width + j] += rate * self._productivity[i * width + j]
        rates -= rates.sum() * injectors / injectors.sum()
        wells = np.flatnonzero(rates)
        pressure = rates[wells] @ self._pressure[wells]
        flux = self._faces * (pressure[self._one] - pressure[self._other])
        source = np.where(flux > 0, self._one, self._other)
        sink = self._one + self._other - source
        injected, produced = np.maximum(rates, 0), np.maximum(-rates, 0)
        # The implicit upwind scheme, in LAPACK's layout for a banded matrix.
        band = np.zeros((3 * width + 1, size))
        band[2 * width] = self._pores + produced + np.bincount(source, abs(flux), size)
        band[2 * width + sink - source, source] = -abs(flux)
        factor, pivots, _ = lapack.dgbtrf(band, width, width)
        water, cash = self._water, 0.0
        for step in range(steps):
            given = self._pores * water + injected
            water = lapack.dgbtrs(factor, width, width, given, pivots)[0]
            cash += DISCOUNT**step * produced @ (1 - (1 + WATER_COST) * water)
        return cash, water

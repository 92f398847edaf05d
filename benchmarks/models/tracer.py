"""A quick stand-in for a simulator: a flood of unit mobility on a one-layer map.

All wells hold their rates and nothing is compressible, so the flow is one linear solve
and the water follows it as a tracer. A plan takes about a millisecond, which lets a
benchmark run hundreds of thousands. Wells interact fully, as they do in Flow.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.ndimage import gaussian_filter

from everest_spsa.search.problem import Array

STEPS = 8
DISCOUNT = 0.93  # for each step
WATER_COST = 0.15  # of the price of oil, for each volume produced
SUBSTEPS = 3  # in each period of a managed flood

Cell = tuple[int, int]
Source = tuple[int, int, float]
"""A column from 0 and a rate in pore volumes of the field a step; above 0 injects."""


def smooth(rng: np.random.Generator, shape: tuple[int, int], cells: float) -> Array:
    """Return a map of standard normal values that are correlated over `cells`."""
    noise = gaussian_filter(rng.normal(size=shape), cells)
    return np.asarray(noise / noise.std())


class Grid:
    """The cells of a map, numbered row by row, and the faces between them."""

    def __init__(self, permeability: Array) -> None:
        self.width, rock = permeability.shape[1], permeability.ravel()
        cells = np.arange(rock.size).reshape(permeability.shape)
        self._one = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
        self._other = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
        self._faces = 2 / (1 / rock[self._one] + 1 / rock[self._other])
        matrix = np.zeros((rock.size, rock.size))
        matrix[self._one, self._other] = matrix[self._other, self._one] = -self._faces
        self.laplacian = matrix - np.diag(matrix.sum(axis=1))
        pores = rock**0.25  # good rock holds more oil
        self.pores = pores / pores.mean() / rock.size

    def flood(self, water: Array, pressure: Array, rates: Array, steps: int) -> Array:
        """Return each cell's water after each step. `rates` are above 0 to inject."""
        width, size = self.width, water.size
        flux = self._faces * (pressure[self._one] - pressure[self._other])
        source = np.where(flux > 0, self._one, self._other)
        sink = self._one + self._other - source
        injected, produced = np.maximum(rates, 0), np.maximum(-rates, 0)
        # The implicit upwind scheme, in LAPACK's layout for a banded matrix.
        band = np.zeros((3 * width + 1, size), order="F")
        band[2 * width] = self.pores + produced + np.bincount(source, abs(flux), size)
        band[2 * width + sink - source, source] = -abs(flux)
        factor, pivots, _ = lapack.dgbtrf(band, width, width, overwrite_ab=True)
        states = np.empty((steps, size))
        for step in range(steps):
            given = self.pores * water + injected
            states[step] = water = lapack.dgbtrs(factor, width, width, given, pivots)[0]
        return states


class Flood:
    """One realization. The existing injectors share whatever the producers take."""

    def __init__(
        self, permeability: Array, wells: Sequence[Source], history: int
    ) -> None:
        self._grid, self._wells, rock = Grid(permeability), wells, permeability.ravel()
        self._pressure = np.linalg.pinv(self._grid.laplacian, hermitian=True)
        self._productivity = 2 * rock / (1 + rock)  # a new well in poor rock gives less
        self._water = np.zeros(rock.size)
        self._water = self._run([], history)[1]
        self._base = self._run([], STEPS)[0]

    def npv(self, new: Sequence[Source]) -> float:
        """Return the increment over no new wells, in percent of the pore volume."""
        return 100 * (self._run(new, STEPS)[0] - self._base)

    def base_case(self) -> tuple[Array, Array]:
        """Return each cell's water on the first and the last day, with no new wells."""
        return self._water, self._run([], STEPS)[1]

    def _run(self, new: Sequence[Source], steps: int) -> tuple[float, Array]:
        width, size = self._grid.width, self._water.size
        rates, injectors = np.zeros(size), np.zeros(size)
        for i, j, rate in self._wells:
            (injectors if rate > 0 else rates)[i * width + j] += rate
        for i, j, rate in new:
            rates[i * width + j] += rate * self._productivity[i * width + j]
        rates -= rates.sum() * injectors / injectors.sum()
        wells = np.flatnonzero(rates)
        pressure = rates[wells] @ self._pressure[wells]
        water = self._grid.flood(self._water, pressure, rates, steps)
        cash = (1 - (1 + WATER_COST) * water) @ np.maximum(-rates, 0)
        return float(DISCOUNT ** np.arange(steps) @ cash), water[-1]


class ManagedFlood:
    """One realization in which the `steered` wells take a new rate every period.

    The `others` hold one pressure, and so share what is needed for a balance.
    """

    def __init__(
        self, permeability: Array, steered: Sequence[Cell], others: Sequence[Cell]
    ) -> None:
        self._grid = grid = Grid(permeability)
        steering, held = (
            np.array(cells) @ [grid.width, 1] for cells in (steered, others)
        )
        productivity = np.zeros(permeability.size)
        productivity[held] = permeability.ravel()[held]
        unit = np.eye(permeability.size)[:, steering]
        # What one unit of rate in each steered well does, as [cell, well].
        self._pressure = np.linalg.solve(grid.laplacian + np.diag(productivity), unit)
        self._rates = unit - productivity[:, None] * self._pressure

    def npv(self, schedule: Array) -> float:
        """Return the NPV of rates [period, well], in percent of the pore volume."""
        water, total = np.zeros(len(self._rates)), 0.0
        for period, targets in enumerate(schedule / SUBSTEPS):
            rates = self._rates @ targets
            states = self._grid.flood(water, self._pressure @ targets, rates, SUBSTEPS)
            # What is produced has also been injected, which costs as much again.
            cash = 1 - WATER_COST - (1 + WATER_COST) * states
            total += DISCOUNT**period * (cash @ np.maximum(-rates, 0)).sum()
            water = states[-1]
        return 100 * total

"""Benchmark problems whose NPV is looked up in a table, so the optimum is known."""

from __future__ import annotations

from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.reservoirs import RESERVOIRS
from everest_spsa.search.problem import Array, Block, Mask, Problem

TABLES = Path(__file__).parent / "tables"
EVALUATIONS = 20  # the budget, for each variable

TUNED = ("meander", "pair", "thief", "channels", "faults", "throttle")
HELD_OUT = ("mature", "choke", "trio")
CASES = TUNED + HELD_OUT


class Case:
    """The NPV of one well with its multipliers, or of several, as a problem.

    Cells count from 0. It is its own `Rules`.
    """

    def __init__(self, name: str) -> None:
        with np.load(TABLES / f"{name}.npz") as stored:
            self.npv, self.levels = stored["npv"].astype(float), stored["levels"]
        reservoir = RESERVOIRS[name]()
        self.free, self.wells = reservoir.free.T, reservoir.infill
        self.layers = self.npv.ndim - 2 if len(self.levels) > 1 else 0
        self.size = 2 * self.wells + self.layers
        self.sites = np.argwhere(self.free).astype(float)
        self.budget = EVALUATIONS * self.size
        self.optimum = -float(np.nanmax(self.npv))

    def value(self, point: Array) -> float:
        """Return minus the NPV of `point`, linear between each multiplier's levels."""
        values = self.npv[tuple(point[: 2 * self.wells].astype(int))]
        for multiplier in point[2 * self.wells :]:
            place = float(np.interp(multiplier, self.levels, np.arange(len(values))))
            low = min(int(place), len(values) - 2)
            values = (low + 1 - place) * values[low] + (place - low) * values[low + 1]
        return -float(values.item())

    def feasible(self, points: Array) -> Mask:
        cells = points[:, : 2 * self.wells].astype(int)
        kept = self.free[cells[:, 0::2], cells[:, 1::2]].all(axis=1)
        for one, other in combinations(np.split(cells, self.wells, axis=1), 2):
            kept &= (one != other).any(axis=1)
        return np.asarray(kept)

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return `point` with each well on the nearest cell that is free."""
        point, sites = point.copy(), self.sites
        for site in point[: 2 * self.wells].reshape(-1, 2):
            nearest = np.argmin(((sites - site) ** 2).sum(axis=1))
            site[:] = sites[nearest]
            sites = np.delete(sites, nearest, axis=0)
        return point

    def problem(self, seed: int) -> Problem:
        """Return the problem with each well in a random free cell, all layers open."""
        rng = np.random.default_rng([seed, self.size])
        family = "well" if self.wells > 1 else None
        blocks = [
            Block((n, n + 1), "site", n, self.sites, family=family)
            for n in range(0, 2 * self.wells, 2)
        ]
        if self.layers:
            blocks.append(Block(tuple(range(2, self.size)), "fractions"))
        sites = rng.choice(self.sites, self.wells, replace=False)
        start = [*sites.ravel(), *[1.0] * self.layers]
        upper = [side - 1 for side in self.free.shape] * self.wells + [1] * self.layers
        if self.value(np.array(start)) <= self.optimum:
            return self.problem(seed + 1000)  # there would be nothing to gain
        bounds = np.zeros(self.size), np.array(upper, dtype=float)
        return Problem(*bounds, bounds[1] > 1, np.array(start), tuple(blocks), self)


@cache
def case(name: str) -> Case:
    return Case(name)

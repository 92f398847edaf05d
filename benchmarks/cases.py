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

# A case of several tables is a field of sealed compartments: their NPVs add up.
TUNED = {
    "meander": ["meander"],
    "pair": ["pair"],
    "thief": ["thief"],
    "channels": ["channels"],
    "faults": ["faults"],
    "throttle": ["throttle"],
    "field": ["meander", "pair", "thief", "channels", "faults"],
}
HELD_OUT = {
    "mature": ["mature"],
    "mature x2": ["mature"] * 2,
    "choke": ["choke"],
    "trio": ["trio"],
}
CASES = TUNED | HELD_OUT


class Table:
    """The NPV of one well with its multipliers, or of several. Cells count from 0."""

    def __init__(self, name: str) -> None:
        with np.load(TABLES / f"{name}.npz") as stored:
            self.npv, self.levels = stored["npv"].astype(float), stored["levels"]
        reservoir = RESERVOIRS[name]()
        self.free, self.wells = reservoir.free.T, reservoir.infill
        self.layers = self.npv.ndim - 2 if len(self.levels) > 1 else 0
        self.size = 2 * self.wells + self.layers
        self.sites = np.argwhere(self.free).astype(float)

    def value(self, point: Array) -> float:
        """Interpolate linearly between the levels of each multiplier."""
        values = self.npv[tuple(point[: 2 * self.wells].astype(int))]
        for multiplier in point[2 * self.wells :]:
            place = float(np.interp(multiplier, self.levels, np.arange(len(values))))
            low = min(int(place), len(values) - 2)
            values = (low + 1 - place) * values[low] + (place - low) * values[low + 1]
        return float(values.item())

    def feasible(self, points: Array) -> Mask:
        cells = points[:, : 2 * self.wells].astype(int)
        kept = self.free[cells[:, 0::2], cells[:, 1::2]].all(axis=1)
        for one, other in combinations(np.split(cells, self.wells, axis=1), 2):
            kept &= (one != other).any(axis=1)
        return np.asarray(kept)

    def repair(self, point: Array) -> Array:
        """Move each well to the nearest cell that is free."""
        point, sites = point.copy(), self.sites
        for site in point[: 2 * self.wells].reshape(-1, 2):
            nearest = np.argmin(((sites - site) ** 2).sum(axis=1))
            site[:] = sites[nearest]
            sites = np.delete(sites, nearest, axis=0)
        return point


class Case:
    """One or more tables as a problem to minimize. It is its own `Rules`."""

    def __init__(self, name: str) -> None:
        self.tables = [Table(table) for table in CASES[name]]
        ends = np.cumsum([table.size for table in self.tables])
        self._parts = [
            (table, slice(end - table.size, end))
            for table, end in zip(self.tables, ends, strict=True)
        ]
        self.size = int(ends[-1])
        self.budget = EVALUATIONS * self.size
        self.optimum = -sum(float(np.nanmax(table.npv)) for table in self.tables)

    def value(self, point: Array) -> float:
        """Return minus the NPV."""
        return -sum(table.value(point[part]) for table, part in self._parts)

    def feasible(self, points: Array) -> Mask:
        kept = [table.feasible(points[:, part]) for table, part in self._parts]
        return np.asarray(np.all(kept, axis=0))

    def repair(self, point: Array, anchor: Array) -> Array:
        return np.concatenate(
            [table.repair(point[part]) for table, part in self._parts]
        )

    def problem(self, seed: int) -> Problem:
        """Start each well in a random free cell, with all layers open."""
        rng = np.random.default_rng([seed, self.size])
        start: list[float] = []
        upper: list[float] = []
        blocks: list[Block] = []
        for number, table in enumerate(self.tables):
            # Only wells on one map are alike; a compartment says nothing of another.
            family = str(number) if table.wells > 1 else None
            for site in rng.choice(table.sites, table.wells, replace=False):
                indices, group = (len(start), len(start) + 1), len(start)
                blocks.append(Block(indices, "site", group, table.sites, family=family))
                start += site.tolist()
                upper += [side - 1 for side in table.free.shape]
            if table.layers:
                layers = tuple(range(len(start), len(start) + table.layers))
                blocks.append(Block(layers, "fractions", group))
                start += [1.0] * table.layers
                upper += [1.0] * table.layers
        if self.value(np.array(start)) <= self.optimum:
            return self.problem(seed + 1000)  # there would be nothing to gain
        bounds = np.zeros(self.size), np.array(upper, dtype=float)
        return Problem(*bounds, bounds[1] > 1, np.array(start), tuple(blocks), self)


@cache
def case(name: str) -> Case:
    return Case(name)

"""Two floods in which every plan of one new well and six actions is tabulated.

`python -m benchmarks.action_cases` makes the tables again, with `flow`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from benchmarks import deck
from benchmarks.cases import TABLES
from benchmarks.reservoirs import Reservoir, Well, layered
from benchmarks.tabulate import COPIES_A_DECK
from everest_spsa.search.problem import Array, Block, Kind, Mask, Problem

FACTORS = (0.25, 0.5, 1.0, 1.5)  # of the injector's rate; the NPV is linear between
OPEN, SHUT, OTHER = range(3)  # OTHER shuts a producer's top layer, or converts P3
BOTH = (1.0, 1.0)
# In million USD: what a new well and each kind of action costs, and the least gain.
WELL_COST, LAYER_COST, CONVERSION_COST, LEAST_GAIN = 2.0, 0.2, 0.5, 0.02
NAMES = (
    "I1 rate",
    "P1 shut",
    "P1 layer",
    "P2 shut",
    "P2 layer",
    "P3 shut",
    "P3 convert",
)


def _flood(permeability: Array, cells: list[tuple[int, int]]) -> Reservoir:
    rates = (240, -80, -80, -80)
    wells = tuple(Well(*at, q, BOTH) for at, q in zip(cells, rates, strict=True))
    return Reservoir(
        permeability, wells, -80, cell=70, thickness=8, history=700, water_cost=42
    )


RESERVOIRS = {
    "streak": _flood(
        layered(31, (5, 6), [600, 90], 0.6), [(0, 0), (2, 1), (5, 0), (1, 4)]
    ),
    "basin": _flood(
        layered(32, (5, 6), [400, 150], 0.9), [(3, 2), (4, 1), (0, 4), (5, 4)]
    ),
}
HELD_OUT = ("basin",)


def _existing(reservoir: Reservoir, level: int, states: list[int]) -> list[Well]:
    injector, *producers = reservoir.wells
    wells = [injector._replace(rate=injector.rate * FACTORS[level])]
    for well, state in zip(producers, states, strict=True):
        if state == OPEN:
            wells.append(well)
        elif state == OTHER and well is producers[-1]:
            wells.append(well._replace(rate=-well.rate))
        elif state == OTHER:
            wells.append(well._replace(multipliers=(0.0, 1.0)))
    return wells


def tabulate(reservoir: Reservoir) -> Array:
    """Give the NPV before capital, as [site, rate, P1, P2, P3]. Site 0 is no well."""
    sites = np.argwhere(reservoir.free.T).tolist()
    new = [[], *([Well(i, j, reservoir.rate, BOTH)] for i, j in sites)]
    shape = (len(new), len(FACTORS), 3, 3, 3)
    water, bare = deck.initial_water(reservoir), replace(reservoir, wells=(), infill=5)
    plans = [
        _existing(reservoir, level, states) + new[site]
        for site, level, *states in product(*map(range, shape))
    ]
    values = [
        deck.npv(bare, plans[first : first + COPIES_A_DECK], water)
        for first in range(0, len(plans), COPIES_A_DECK)
    ]
    return np.concatenate(values).reshape(shape)


@dataclass
class ActionCase:
    """A point is the new well's switch and cell, and then the actions of `NAMES`.

    It is its own `Rules`: a well that is shut in takes no other action.
    """

    table: Array
    sites: Array
    well_cost: float = WELL_COST

    def npv(self, point: Array) -> float:
        """Give the increment over the base case, in million USD."""
        drilled, factor, shut, other = point[0], point[3], point[4::2], point[5::2]
        site = 1 + (self.sites == point[1:3]).all(axis=1).argmax() if drilled else 0
        one, two, three = (SHUT * shut + OTHER * other).astype(int)
        value = np.interp(factor, FACTORS, self.table[site, :, one, two, three])
        costs = drilled * self.well_cost + other @ [*[LAYER_COST] * 2, CONVERSION_COST]
        return float(value - self.table[0, FACTORS.index(1), 0, 0, 0] - costs)

    def points(self) -> Array:
        """List every plan of the table."""
        wells = [(0, *self.sites[0]), *((1, *site) for site in self.sites)]
        states = [(0, 0), (1, 0), (0, 1)]
        plans = product(wells, FACTORS, states, states, states)
        return np.array([np.hstack(plan) for plan in plans])

    def feasible(self, points: Array) -> Mask:
        on_site = (points[:, None, 1:3] == self.sites).all(axis=2).any(axis=1)
        return np.asarray(on_site & ~(points[:, 4::2] * points[:, 5::2]).any(axis=1))

    def repair(self, point: Array, anchor: Array) -> Array:
        point = point.copy()
        point[1:3] = self.sites[np.abs(self.sites - point[1:3]).sum(axis=1).argmin()]
        for shut in range(4, point.size, 2):
            if point[shut] and point[shut + 1]:  # the newer of the two stays
                point[shut if anchor[shut] else shut + 1] = 0
        return point

    def problem(self, seed: int) -> Problem:
        """Start with the new well in a random cell, and nothing else changed."""
        site = np.random.default_rng(seed).choice(self.sites)
        start = np.hstack([1, site, 1, np.zeros(6)])
        lower = np.hstack([np.zeros(3), FACTORS[0], np.zeros(6)])
        upper = np.hstack([1, self.sites.max(axis=0), FACTORS[-1], np.ones(6)])
        blocks = [Block((0,), "switch"), Block((1, 2), "site", 0, self.sites)]
        for n, name in enumerate(NAMES, 3):
            kind: Kind = "switch" if name.endswith(("shut", "convert")) else "plain"
            well = name.split()[0]
            blocks.append(Block((n,), kind, n, family=well, off=start[[n]]))

        def canonical(points: Array) -> Array:
            points = points.copy()
            points[points[:, 0] == 0, 1:3] = site
            return points

        whole = np.arange(start.size) != 3
        return Problem(lower, upper, whole, start, tuple(blocks), self, canonical)


@cache
def case(name: str, well_cost: float = WELL_COST) -> ActionCase:
    sites = np.argwhere(RESERVOIRS[name].free.T).astype(float)
    with np.load(TABLES / f"{name}.npz") as stored:
        return ActionCase(stored["npv"].astype(float), sites, well_cost)


if __name__ == "__main__":
    for name, reservoir in RESERVOIRS.items():
        np.savez_compressed(TABLES / name, npv=tabulate(reservoir).astype(np.float32))

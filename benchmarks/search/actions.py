"""One new well and seven actions on existing wells, on two tabulated floods."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from benchmarks import page
from benchmarks.models import flow
from benchmarks.models.flow import TABLES
from benchmarks.models.reservoirs import Reservoir, Well, layered
from benchmarks.search.peers import PEERS
from benchmarks.search.trial import Over, Trial
from benchmarks.store import stored
from everest_spsa.search.base import Score
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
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
WELL, ACTIONS = slice(0, 3), slice(3, None)  # their places in a point
OFF = np.array([1.0, 0, 0, 0, 0, 0, 0])  # no action is taken
BUDGET, SEEDS = 60, 10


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
    """Return the NPV before capital, as [site, rate, P1, P2, P3]. Site 0 is no well."""
    sites = np.argwhere(reservoir.free.T).tolist()
    new = [[], *([Well(i, j, reservoir.rate, BOTH)] for i, j in sites)]
    shape = (len(new), len(FACTORS), 3, 3, 3)
    water, bare = flow.initial_water(reservoir), replace(reservoir, wells=(), infill=5)
    plans = [
        _existing(reservoir, level, states) + new[site]
        for site, level, *states in product(*map(range, shape))
    ]
    values = [
        flow.npv(bare, plans[first : first + flow.COPIES_A_DECK], water)
        for first in range(0, len(plans), flow.COPIES_A_DECK)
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
        """Return the increment over the base case, in million USD."""
        drilled, factor, shut, other = point[0], point[3], point[4::2], point[5::2]
        site = 1 + (self.sites == point[1:3]).all(axis=1).argmax() if drilled else 0
        one, two, three = (SHUT * shut + OTHER * other).astype(int)
        value = np.interp(factor, FACTORS, self.table[site, :, one, two, three])
        costs = drilled * self.well_cost + other @ [*[LAYER_COST] * 2, CONVERSION_COST]
        return float(value - self.table[0, FACTORS.index(1), 0, 0, 0] - costs)

    def points(self) -> Array:
        """Return every plan of the table."""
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
        """Return the problem, which starts in a random cell and with no action."""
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
    with np.load(TABLES / f"{name}.npz") as file:
        return ActionCase(file["npv"].astype(float), sites, well_cost)


def joint(trial: Trial) -> None:
    settings = DefaultSettings(max_blocked=trial.budget, min_action_gain=LEAST_GAIN)
    trial.drive(DefaultSPSA(trial.problem, trial.seed(), settings=settings))


def alone(trial: Trial, part: slice, start: Array, count: int = BUDGET) -> None:
    """Search some of the variables from `start`, until `count` have been simulated."""
    whole, columns = trial.problem, np.arange(trial.problem.start.size)[part]

    def filled(points: Array) -> Array:
        full = np.tile(start, (len(points), 1))
        full[:, part] = points
        return whole.reduced(full)

    class Rules:
        def feasible(self, points: Array) -> np.typing.NDArray[np.bool_]:
            return whole.feasible(filled(points))

        def repair(self, point: Array, anchor: Array) -> Array:
            wanted, safe = filled(np.array([point, anchor]))
            return np.asarray(whole.legal(wanted[None], safe)[0, part])

    blocks = tuple(
        replace(block, indices=tuple(int(n - columns[0]) for n in block.indices))
        for block in whole.blocks
        if block.indices[0] in columns
    )
    box = whole.lower[part], whole.upper[part], whole.integer[part], start[part]
    problem = Problem(*box, blocks, Rules(), lambda p: filled(p)[:, part])
    settings = DefaultSettings(max_blocked=BUDGET, min_action_gain=LEAST_GAIN)
    search = DefaultSPSA(problem, trial.seed(), settings=settings)
    while len(trial.curve) < count and len(points := search.ask()):
        search.tell([Score.of(value) for value in trial.evaluate(filled(points))])


def drilling_first(trial: Trial) -> None:
    alone(trial, WELL, trial.problem.start, BUDGET // 3)
    alone(trial, ACTIONS, trial.best)


METHODS: dict[str, Callable[[Trial], None]] = {
    "joint search": joint,
    "drilling, then existing wells": drilling_first,
    **{name: PEERS[name] for name in ("GP", "TPE", "CMA-ES")},
}


def ranked(task: ActionCase, point: Array) -> float:
    """Return the NPV less the least gain of each action, which ranks the answers."""
    return task.npv(point) - LEAST_GAIN * np.count_nonzero(point[ACTIONS] != OFF)


def run(task: ActionCase, method: str, seed: int) -> list[list[float]]:
    """Return the best plan, and the best with no well."""
    problem = task.problem(seed)
    plans = [np.append([0, *problem.start[1:3]], OFF)]  # the base case is always known

    def loss(point: Array) -> float:
        plans.append(point.copy())
        return -task.npv(point)

    with suppress(Over):
        METHODS[method](Trial(loss, problem, seed, BUDGET))
    plans.sort(key=lambda plan: -ranked(task, plan))
    return [plans[0].tolist(), next(plan for plan in plans if not plan[0]).tolist()]


def optimum(task: ActionCase) -> tuple[Array, float, float]:
    """Return the best plan, its NPV, and the best NPV with no well."""
    points = task.points()
    values = np.array([task.npv(point) for point in points])
    return points[values.argmax()], values.max(), values[points[:, 0] == 0].max()


def action_set(points: Array) -> Array:
    """Return whether each plan drills, and its actions; a rate has a direction."""
    return np.column_stack([points[:, 0], np.sign(points[:, 3] - 1), points[:, 4:]])


def has_idle_action(task: ActionCase, point: Array) -> bool:
    """Return whether one of a plan's actions gains less than the least gain."""
    others = np.tile(point, (len(OFF), 1))
    np.fill_diagonal(others[:, ACTIONS], OFF)
    return any(ranked(task, other) > ranked(task, point) for other in others)


def row(name: str, method: str) -> list[str]:
    task, seeds = case(name), range(SEEDS)
    answers = stored(
        "actions", method, name, lambda: [run(task, method, s) for s in seeds]
    )
    best, *possible = optimum(task)
    shares = np.apply_along_axis(task.npv, 2, answers) / possible
    right = (action_set(answers[:, 0]) == action_set(best[None])).all(axis=1)
    idle = [any(has_idle_action(task, plan) for plan in both) for both in answers]
    return [
        page.label(name, HELD_OUT),
        method,
        *map(page.mean, shares.T),
        f"{right.sum()} of {len(right)}",
        f"{sum(idle)} of {len(idle)}",
    ]


def main() -> None:
    head = ["case", "method", "best plan", "with no well", "best set", "idle action"]
    rows = [row(name, method) for name in RESERVOIRS for method in METHODS]
    page.publish("actions", page.table(head, rows))

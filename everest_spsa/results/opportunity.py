"""The opportunity map: the gain to expect with a well moved to, or added at, a site."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from everest_spsa.results.coarse import CoarseValues
from everest_spsa.results.plans import Results
from everest_spsa.search.coarse_losses import CoarseLosses
from everest_spsa.search.model import MIN_FITTED, Observations, SurrogateModel
from everest_spsa.search.problem import Array, Block, Indices, Mask
from everest_spsa.search.screening import corrected
from everest_spsa.search.space import Space, can_leave_out

LEAST_SITES = 5  # sets of sites that were simulated; fewer make no map
MAX_ESTIMATED = 6000  # plans for one map, which bounds the time
CHUNK = 1000  # plans at a time, which bounds the memory


class Estimator:
    """The mean NPV over realizations with these `weights`, as `seen` predicts it.

    The outputs of `seen` are losses, which are NPVs with the opposite sign. With
    `coarse` runs, it predicts from those, as the real simulations correct them.
    """

    def __init__(
        self,
        space: Space,
        seen: Observations,
        weights: Array,
        coarse: CoarseLosses | None = None,
    ) -> None:
        self.space, self._weights = space, weights / weights.sum()
        self.coarse = coarse
        # As in the search, a plan that changes nothing says nothing of the others.
        changes = space.drills(seen.points) | (space.action_counts(seen.points) > 0)
        rows = changes[seen.plan] | (seen.plan == 0)
        self.seen = replace(
            seen,
            plan=seen.plan[rows],
            realization=seen.realization[rows],
            outputs=seen.outputs[rows],
        )

    @classmethod
    def of(cls, results: Results) -> Self | None:
        """Return the estimator of `results`, if enough plans differ in their NPV."""
        history, space = results.history, Space(results.current.plans.problem)
        # The first plan must have run on every realization.
        ran = (one for one in history.evaluations if not one.score.failed)
        if not (first := next(ran, None)):
            return None
        plans = list(dict.fromkeys([tuple(first.controls), *history.plans]))
        rows = [
            (number, history.live.index(realization), -run.objectives[results.column])
            for number, plan in enumerate(plans)
            for realization, run in history.plans[plan].results.items()
        ]
        plan, realization, losses = map(np.array, zip(*rows, strict=True))
        points = free_controls(results, plans)
        seen = Observations(points, plan, realization, losses[:, None])
        estimator = cls(space, seen, results.weights, _coarse_losses(results, space))
        enough = len(np.unique(estimator.seen.plan)) >= MIN_FITTED
        return estimator if enough and np.ptp(estimator.seen.outputs) else None

    @cached_property
    def model(self) -> SurrogateModel:
        model = SurrogateModel(self.space, len(self._weights) > 1, self.coarse)
        model.fit(self.seen)
        return model

    @cached_property
    def _screened(self) -> Self | None:
        """The estimator of the corrected coarse runs."""
        if not self.coarse:
            return None
        drilling = np.flatnonzero(self.space.drills(self.coarse.points))
        seen = corrected(self.coarse, self.model, np.union1d([0], drilling).tolist())
        return type(self)(self.space, seen, self._weights)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the expected NPV of each of `points`, and its standard deviation."""
        positions = self.space.positions(points)
        chunks = np.array_split(positions, math.ceil(len(points) / CHUNK))
        parts = [self.model.predict(chunk, self._weights) for chunk in chunks]
        loss, deviation = np.hstack(parts)
        if self._screened:  # its deviation leaves out that of the correction
            npv, between_runs = self._screened(points)
            return npv, np.hypot(deviation, between_runs)
        return -loss, deviation

    def cross_validated_error(self) -> float:
        """Return the root mean square error for sites that the model has not seen.

        All the simulations of one set of sites are left out together, since a search
        returns to its best sites many times.
        """
        points = self.seen.points[self.seen.plan[self.model.rows]]
        groups = defaultdict(list)
        for row, sites in enumerate(self.space.sites(points)):
            groups[sites].append(row)
        errors = self.model.process.left_out_errors(groups.values())
        return float(np.sqrt(np.mean(np.square(errors))))


def _coarse_losses(results: Results, space: Space) -> CoarseLosses | None:
    """Return the coarse runs of `results`, in the unit of the NPV, if there are any."""
    history = results.history
    if not (values := CoarseValues.of(results.current) if history.coarse else None):
        return None
    table = CoarseLosses(space, space.problem.start, len(results.weights))
    for point, realization, loss in values.earlier(history):
        table.add(point, realization, loss * abs(history.ranking.unit))
    table.stand_in = table.row(*free_controls(results, [results.best.controls]))
    return table if np.isfinite(table.losses[0]).all() else None


def free_controls(results: Results, plans: Sequence[Sequence[float]]) -> Array:
    """Return the search's point for each of `plans`, which hold all the controls."""
    return np.asarray(np.array(plans)[:, results.current.variables.free])


@dataclass(frozen=True)
class Opportunity:
    """The maps are indexed [i, j] from 0, and NaN where no well may go.

    Attributes:
        name: What `value` is: a gain, or without a base case the field's NPV.
        value: The best plan's, as expected with a well put there: whichever gives most.
        deviation: Its standard deviation.
        simulated: The i and j, from 1, of each site that a simulation had a well on.
        error: The cross-validated error of `value`.
    """

    name: str
    value: Array
    deviation: Array
    simulated: Indices
    error: float

    @property
    def is_vague(self) -> bool:
        """Whether the error is larger than any difference between two sites."""
        return bool(self.error > np.nanmax(self.value) - np.nanmin(self.value))


def opportunity(results: Results, estimator: Estimator) -> Opportunity | None:
    """Return the map, unless no well may move or too few sites have been simulated."""
    space, field, seen = estimator.space, results.field, estimator.seen
    tried = set(space.sites(seen.points[np.unique(seen.plan)]))
    if not field or (len(tried) < LEAST_SITES and not estimator.coarse):
        return None
    nx, ny, _ = field.shape
    movable = [block for block in space.blocks if block.kind == "site"]
    (best,) = free_controls(results, [results.best.controls])
    allowed = results.current.variables.may_stand
    maps = site_map(estimator, best, movable, (nx + 1, ny + 1), allowed)
    npv, deviation = np.where(field["drillable"].any(axis=2), maps[:, 1:, 1:], np.nan)
    if np.isnan(npv).all():
        return None
    name, gain = "NPV", results.gain(results.best)
    if gain is not None:
        name, npv = "gain over the base case", npv - results.npv(results.best) + gain
    sites = np.array(sorted(set().union(*tried)), dtype=np.intp)
    error = estimator.cross_validated_error()
    return Opportunity(name, npv, deviation, sites, error)


def site_map(
    estimator: Estimator,
    best: Array,
    sites: Sequence[Block],
    shape: tuple[int, int],
    allowed: Callable[[Array], Mask],
) -> Array:
    """Return two maps of this `shape`: the expected NPV, and its standard deviation.

    Each of the `sites` of the plan `best` is put on each cell in turn, and what gives
    most is kept. The maps are NaN where no such plan is `allowed`.
    """
    maps = np.full((2, *shape), np.nan)
    for site in sites:
        points = moved(estimator.space, best, site)
        inside = (points[:, site.indices] < shape).all(axis=1)
        points = points[inside & allowed(points)]
        if not len(points):
            continue
        cells = points[:, site.indices].astype(int)
        # On a large grid, the cells between those of a lattice take the nearest's.
        step = math.ceil(math.sqrt(len(cells) * len(sites) / MAX_ESTIMATED))
        _, rows = np.unique(cells // step, axis=0, return_index=True)
        nearest = KDTree(cells[rows]).query(cells)[1]
        estimates = np.array(estimator(points[rows]))[:, nearest]
        i, j = cells.T
        better = np.isnan(maps[0, i, j]) | (estimates[0] > maps[0, i, j])
        maps[:, i[better], j[better]] = estimates[:, better]
    return maps


def moved(space: Space, plan: Array, site: Block) -> Array:
    """Return `plan` with the well of `site` on each of its cells, and drilled."""
    problem, columns = space.problem, list(site.indices)
    cells = site.choices
    if cells is None:
        low, high = problem.lower[columns], problem.upper[columns]
        cells = low + np.argwhere(np.ones((high - low + 1).astype(int)))
    points = np.tile(plan, (len(cells), 1))
    points[:, columns] = cells
    for block in space.blocks:
        switch = list(block.indices)
        is_off = (plan[switch] == problem.lower[switch]).all()
        if block.group == site.group and can_leave_out(block) and is_off:
            points[:, switch] = problem.upper[switch]
    return points

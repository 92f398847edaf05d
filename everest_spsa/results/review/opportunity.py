"""The opportunity map: the gain to expect with a well moved to, or added at, a site."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from everest_spsa.results.review.estimate import Estimator, free_controls
from everest_spsa.results.search import Results
from everest_spsa.search.problem import Array, Block, Indices, Mask
from everest_spsa.search.space import Space, can_leave_out

LEAST_SITES = 5  # sets of sites that were simulated; fewer make no map
MAX_ESTIMATED = 6000  # plans for one map, which bounds the time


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
    if not field or len(tried) < LEAST_SITES:
        return None
    nx, ny, _ = field.shape
    movable = [block for block in space.blocks if block.kind == "site"]
    (best,) = free_controls(results, [results.best.controls])
    allowed = results.current.variables.may_stand
    maps = site_map(estimator, best, movable, (nx + 1, ny + 1), allowed)
    npv, deviation = np.where(field["drillable"].any(axis=2), maps[:, 1:, 1:], np.nan)
    if np.isnan(npv).all():
        return None
    name, gain = "NPV", results.mean_gain()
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
        if not len(points := points[inside & allowed(points)]):
            continue
        cells = points[:, site.indices].astype(int)
        # On a large grid, the cells between those of a lattice take the nearest's.
        step = math.ceil(math.sqrt(len(cells) * len(sites) / MAX_ESTIMATED))
        _, rows = np.unique(cells // step, axis=0, return_index=True)
        nearest = KDTree(cells[rows]).query(cells)[1]
        found = np.array(estimator(points[rows]))[:, nearest]
        i, j = cells.T
        better = np.isnan(maps[0, i, j]) | (found[0] > maps[0, i, j])
        maps[:, i[better], j[better]] = found[:, better]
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
        own = list(block.indices)
        is_off = (plan[own] == problem.lower[own]).all()
        if block.group == site.group and can_leave_out(block) and is_off:
            points[:, own] = problem.upper[own]
    return points

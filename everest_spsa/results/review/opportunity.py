"""The opportunity map: the gain to expect with a well moved to, or added at, a site."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from everest_spsa.results.review.estimate import drilled_sites
from everest_spsa.results.review.model import StudyModel
from everest_spsa.results.search import Results
from everest_spsa.search.problem import Array, Indices

LEAST_SITES = 5  # sets of sites that were simulated; fewer make no map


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
        """Tell whether the error is larger than any difference between two sites."""
        return bool(self.error > np.nanmax(self.value) - np.nanmin(self.value))


def opportunity(results: Results, model: StudyModel) -> Opportunity | None:
    """Give the map, unless no well may move or too few sites have been simulated."""
    space, field = model.space, results.field
    tried = set(drilled_sites(space, model.plans))
    if not field or len(tried) < LEAST_SITES:
        return None
    nx, ny, _ = field.shape
    movable = [block for block in space.blocks if block.kind == "site"]
    best = model.point(results.best.controls)
    maps = model.estimator.site_map(best, movable, (nx + 1, ny + 1), model.may_stand)
    npv, deviation = np.where(field["drillable"].any(axis=2), maps[:, 1:, 1:], np.nan)
    if np.isnan(npv).all():
        return None
    name, gain = "NPV", results.mean_gain()
    if gain is not None:
        name, npv = "gain over the base case", npv - results.npv(results.best) + gain
    sites = np.array(sorted(set().union(*tried)), dtype=np.intp)
    error = model.estimator.cross_validated_error()
    return Opportunity(name, npv, deviation, sites, error)

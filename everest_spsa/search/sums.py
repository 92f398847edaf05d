"""Covariances of two plans that are sums over each pair of their wells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from everest_spsa.search.problem import Array, Indices


def matern(distance: Array) -> Array:
    """Return the Matern 3/2 correlation at `distance`, which is sqrt(3) r / length."""
    found: Array = np.exp(-distance)
    found *= 1 + distance
    return found


class ScaledWells(NamedTuple):
    """The wells of some plans. Most repeat, so each is compared only once.

    Attributes:
        rows: The distinct wells' coordinates, scaled as `matern` takes them.
        row: [plan, well] gives the row of each.
        weight: [plan, well] is how much each counts; 0 for one that is left out.
        shared: Each well is compared with each, and not just with its namesake.
        variance: Each plan's covariance with itself.
    """

    rows: Array
    row: Indices
    weight: Array
    shared: bool
    variance: Array

    @classmethod
    def of(cls, scaled: Array, weight: Array, shared: bool = True) -> ScaledWells:
        """Return the wells whose `scaled` coordinates are [plan, well, column]."""
        plans, wells, columns = scaled.shape
        flat = scaled.reshape(plans * wells, columns)
        # Sorting one number a row is much faster than sorting the rows.
        code = flat @ np.sqrt(np.arange(columns) + math.pi)
        _, first, index = np.unique(code, return_index=True, return_inverse=True)
        variance = np.square(weight).sum(axis=1)
        if shared and wells > 1:
            gaps = np.linalg.norm(scaled[:, :, None] - scaled[:, None], axis=3)
            variance = np.einsum("nw,nwv,nv->n", weight, matern(gaps), weight)
        return cls(flat[first], index.reshape(plans, wells), weight, shared, variance)


def sum_over_wells(a: ScaledWells, b: ScaledWells) -> Array:
    """Return the covariance of plans `a` with `b`, summed over pairs of wells."""
    if a.weight.shape[1] == 1:
        half = _correlations(a.rows, b.rows)[:, b.row[:, 0]] * b.weight[:, 0]
        return np.asarray(half[a.row[:, 0]] * a.weight)
    total = np.zeros((len(a.weight), len(b.weight)))
    wells = range(a.weight.shape[1])
    theirs = [np.unique(b.row[:, v], return_inverse=True) for v in wells]
    for w in wells:
        distinct, which = np.unique(a.row[:, w], return_inverse=True)
        half = np.zeros((len(distinct), len(b.weight)))
        for v in wells if a.shared else [w]:
            near = _correlations(a.rows[distinct], b.rows[theirs[v][0]])
            half += near[:, theirs[v][1]] * b.weight[:, v]
        total += half[which] * a.weight[:, [w]]
    return total


def squared_distance(a: ScaledWells, b: ScaledWells, covariance: Array) -> Array:
    """Return how far plans `a` are from `b`, given their `covariance`, squared."""
    return np.asarray(a.variance[:, None] + b.variance - 2 * covariance)


def _correlations(a: Array, b: Array) -> Array:
    return matern(cdist(a, b)) if a.shape[1] else np.ones((len(a), len(b)))

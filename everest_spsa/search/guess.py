"""Plans by the first of the wells' features: a guess, made before any evaluation."""

from __future__ import annotations

import numpy as np

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space

SHARPNESS = 1.5  # a site's promise grows by e to this for each unit of the guess
LEVELS = 5  # at which a variable is tried
_SHAPING = ("fractions", "plain", "angle")


def promise_of(space: Space, site: Block, sites: Array) -> Array:
    """Rate sites from 0 to 1, for the start's well if it were moved there."""
    points = np.tile(space.problem.start, (len(sites), 1))
    points[:, site.indices] = sites
    guesses = _guess(site, points)
    below_best: Array = guesses - guesses.max()
    return np.exp(SHARPNESS * below_best)


def shaped(space: Space, point: Array, rng: np.random.Generator) -> Array:
    """Keep the sites, and set the wells' other variables in turn by the best guess."""
    for well in space.wells:
        parts = [[n] for b in well if b.kind in _SHAPING for n in b.indices]
        for site in (block for block in well if block.features):
            for part in parts:
                levels = (np.arange(LEVELS) + rng.random()) / LEVELS
                if space.fractions[part[0]]:
                    levels = np.array([0.0, 1.0])
                positions = np.tile(space.positions(point), (len(levels), 1))
                positions[:, part] = levels[:, None]
                drilled = positions[space.switched_on(positions, well)]
                point = _best(space, site, point, space.points(drilled, point))
    return point


def _best(space: Space, site: Block, point: Array, others: Array) -> Array:
    """Give the feasible row of best guess; `point` is feasible, and wins a tie."""
    points = np.vstack([point, others])
    ranked = points[np.argsort(-_guess(site, points), kind="stable")]
    return next((row for row in ranked if space.problem.feasible(row[None])[0]), point)


def _guess(site: Block, points: Array) -> Array:
    assert site.features
    means: Array = np.nan_to_num(site.features(points)[..., 0].mean(axis=1))
    return means.round(6)

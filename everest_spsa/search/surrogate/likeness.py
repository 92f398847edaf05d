"""The covariance terms that compare wells by their features more than their controls.

Wells of one kind that open like rock do much the same, whatever direction, depth and
multipliers give them that rock. The first term is a sum over the wells. The second
compares two plans as wholes, since wells that share the same oil do not add up.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.rock import Rock
from everest_spsa.search.surrogate.sums import (
    ScaledWells,
    matern,
    squared_distance,
    sum_over_wells,
)

# Correlation lengths: as a share of the map, in standard deviations of a feature, and
# between whole plans, of which two with no well alike are 1.4 apart for each well.
SITE_LENGTH, FEATURE_LENGTH, PLAN_LENGTH = 1.2, 5.0, 1.9
KINDS_APART = 30  # wells of two kinds are this far apart, and so not alike at all
EACH, WHOLE = 1.3, 6.0  # the prior weights


class Likeness:
    """`sites` are those that have features, in the order of `Rock`'s wells."""

    def __init__(self, space: Space, sites: Sequence[Block]) -> None:
        self._space, self._sites = space, sites
        self.weights = {"like wells": EACH / len(sites), "like plans": WHOLE}

    def wells(self, positions: Array, rock: Rock) -> ScaledWells:
        places = [self._space.on_map(positions, site) for site in self._sites]
        # The first value is a 1, and the guess is made of the others.
        features = rock.values[..., 2:].mean(axis=2)
        parts = (np.stack(places, axis=1) / SITE_LENGTH, features / FEATURE_LENGTH)
        scaled = np.dstack([math.sqrt(3) * np.dstack(parts), KINDS_APART * rock.kinds])
        return ScaledWells.of(scaled, rock.kinds.sum(axis=2) * rock.activity)

    def matrices(self, a: ScaledWells, b: ScaledWells) -> Iterator[Array]:
        yield (each := sum_over_wells(a, b))
        yield matern(np.sqrt(3 * squared_distance(a, b, each).clip(0)) / PLAN_LENGTH)

    def diagonals(self, a: ScaledWells) -> list[Array]:
        return [a.variance, np.ones(len(a.variance))]

"""The covariance terms of the wells' features, such as the rock that they open.

A well is taken to add a quadratic function of its features, one function for each kind
of well. The function is the same in all realizations, while the features are each
one's own. So a simulation of one realization says what a site is worth in the others.

The function is a sum of basis functions with normal coefficients. The covariance of
two plans is then the product of their basis values, and the basis of a plan's mean
over the realizations is the mean of its bases.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from everest_spsa.search.problem import Array, Block, Indices
from everest_spsa.search.space import Space, indices

# The prior weights: of the guess, of each other feature, and of all products of two.
GUESS, LINEAR, PRODUCTS = 0.4, 0.025, 0.06
ON_ENSEMBLE = 15.0  # multiplies them, since only they tell its realizations apart
SAMPLE = 200  # random wells, whose mean and spread set the features' units
LIMIT = 3.0  # standard deviations, within which a feature is gently kept
MAX_CACHED = 25_000_000  # values of features


class Rock(NamedTuple):
    """The wells of some plans.

    Attributes:
        values: [plan, well, realization, feature], in standard units, after a 1.
        kinds: [plan, well, kind] is 1 where a well of that kind is drilled.
        activity: [plan, well], as `Block.activity` gives it.
    """

    values: NDArray[np.float32]
    kinds: Array
    activity: Array


class RockTerms:
    """Has no terms if no site has features. On one realization it uses their means.

    Attributes:
        labels, weights: Of each term.
        term_of: The term to which each basis function belongs.
    """

    def __init__(self, space: Space, sites: Sequence[Block], is_ensemble: bool) -> None:
        self._space, self._is_ensemble = space, is_ensemble
        self._wells = [(b, g) for b in sites for g in space.wells if b in g]
        self._cache: dict[tuple[int, bytes], tuple[Array, float]] = {}
        self._units: dict[str | None, tuple[Array, Array]] = {}
        self._kinds: dict[tuple[str | None, float], int] = {}
        self._realizations = 1
        for site, group in self._wells:
            if site.family not in self._units:
                self._units[site.family] = self._sample(site)
            for choice in self._choices(group):
                self._kinds.setdefault((site.family, choice), len(self._kinds))
        spreads = [spread for _, spread in self._units.values()]
        self._used = np.flatnonzero(np.isfinite(spreads).any(axis=0))
        count, wells = len(self._used), len(self._wells)
        # The pairs with the leading 1 give each feature alone, and come first.
        self._left, self._right = (side[1:] for side in np.triu_indices(1 + count))
        terms = np.minimum(np.arange(len(self._left)), count)
        self.term_of = np.tile(terms, len(self._kinds))
        self.labels = [f"feature {n}" for n in range(count)]
        share = (ON_ENSEMBLE if self._realizations > 1 else 1) / max(wells, 1)
        self.weights = [share * (LINEAR if n else GUESS) for n in self._used]
        if count:
            self.labels.append("products")
            self.weights.append(share * PRODUCTS / count)

    def _choices(self, group: list[Block]) -> Array:
        """Return the values of the type of the well `group`, if that is searched."""
        column, problem = _choice(group), self._space.problem
        if column is None:
            return np.zeros(1)
        return np.arange(problem.lower[column], problem.upper[column] + 1)

    def _sample(self, site: Block) -> tuple[Array, Array]:
        """Return each feature's mean and spread at `site`; infinite if it is fixed."""
        space, rng = self._space, np.random.default_rng(0)
        positions = rng.random((SAMPLE, space.span.size))
        positions[:, space.fractions] **= 0.5  # most good plans are mostly open
        positions[::2, space.fractions] = 1
        points = space.exact_points(positions)
        if site.choices is not None:
            points[:, site.indices] = rng.choice(site.choices, SAMPLE)
        values = np.ma.masked_invalid(self._features(site, points))
        self._realizations = values.shape[1]
        mean, spread = values.mean((0, 1)).filled(0), values.std((0, 1)).filled(0)
        return mean, np.where(spread > 1e-6 * np.abs(mean), spread, np.inf)

    def _features(self, site: Block, points: Array) -> Array:
        assert site.features
        values = site.features(points)
        return values if self._is_ensemble else values.mean(axis=1, keepdims=True)

    def of(self, positions: Array) -> Rock:
        """Return the wells of the plans at `positions`."""
        size = len(positions), len(self._wells)
        values = np.ones((*size, self._realizations, 1 + len(self._used)), np.float32)
        kinds = np.zeros((*size, len(self._kinds)))
        activity = np.ones(size)
        if values.size:
            points = self._space.exact_points(positions)
            for n, (site, group) in enumerate(self._wells):
                features, activity[:, n] = self._standard_features(site, group, points)
                values[:, n, :, 1:] = features
                on, column = self._space.switched_on(positions, group), _choice(group)
                for choice in self._choices(group):
                    is_kind = True if column is None else points[:, column] == choice
                    kinds[:, n, self._kinds[site.family, choice]] = on & is_kind
        return Rock(values, kinds, activity)

    def _standard_features(
        self, site: Block, group: list[Block], points: Array
    ) -> tuple[Array, Array]:
        """Return the standard features and the activity of one well in `points`."""
        if len(self._cache) * self._realizations * len(self._used) > MAX_CACHED:
            self._cache.clear()
        keys = [(site.group, row.tobytes()) for row in points[:, indices(group)]]
        new = {key: n for n, key in enumerate(keys) if key not in self._cache}
        if new:
            mean, spread = self._units[site.family]
            rows = points[list(new.values())]
            values = (self._features(site, rows) - mean) / spread
            values = LIMIT * np.tanh(np.nan_to_num(values[..., self._used]) / LIMIT)
            activity = site.activity(rows) if site.activity else np.ones(len(rows))
            wells = zip(values.astype(np.float32), activity, strict=True)
            self._cache.update(zip(new, wells, strict=True))
        features, activities = zip(*(self._cache[key] for key in keys), strict=True)
        return np.array(features), np.array(activities)

    def basis(self, rock: Rock, plan: Indices, realization: Indices) -> Array:
        """Return the basis functions of `rock` for each `plan` and `realization`."""
        values = rock.values[plan, :, realization % self._realizations].astype(float)
        products = values[..., self._left] * values[..., self._right]
        return self._summed(rock.kinds[plan], products)

    def mean_basis(self, rock: Rock, weights: Array) -> Array:
        """Return each plan's mean of `basis` over the realizations, by `weights`."""
        if self._realizations == 1:
            return self.basis(rock, np.arange(len(rock.kinds)), np.zeros(1, np.intp))
        rows = []
        for values in np.array_split(rock.values, 1 + len(rock.values) // SAMPLE):
            moments = (values.mT * weights) @ values
            rows.append(moments[..., self._left, self._right])
        return self._summed(rock.kinds, np.concatenate(rows))

    def _summed(self, kinds: Array, products: Array) -> Array:
        return (kinds.mT @ products).reshape(len(kinds), len(self.term_of))


def _choice(group: list[Block]) -> int | None:
    return next((b.indices[0] for b in group if b.kind == "choice"), None)

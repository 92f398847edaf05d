"""The covariance terms of a plan that is a set of wells.

A plan's value is taken as a sum over its wells, plus what they do to each other. Wells
of one family share their terms, so what one shows about a site holds for the others,
and their order does not matter. A well that is switched off is in no term.
An action on an existing well enters as a well does, in a family of its own.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from everest_spsa.search.problem import Array, Block, Indices
from everest_spsa.search.rock import Rock
from everest_spsa.search.space import Space, can_leave_out, indices

# Correlation lengths, as shares of a variable's range. They are not fitted: each
# stands in a term of its own, and the fitted weights choose among the terms.
LENGTHS = {"site": 0.4, "fractions": 1.8, "opening": 0.6, "plain": 0.8, "date": 0.8}
LENGTHS |= {"angle": 2.0, "choice": 0.1}  # an angle is a point on the unit circle
FINE = 3.0  # the second term of a site or a whole well has lengths this much shorter
# The prior weight of each kind of term. Those of one label are fitted partly together.
WEIGHTS = {"site": 0.5, "fine site": 0.15, "well": 0.2, "fine well": 0.02, "count": 0.5}
WEIGHTS |= {"fractions": 0.3, "opening": 0.3, "plain": 0.2, "date": 0.3, "angle": 0.1}
WEIGHTS |= {"block": 0.5, "whole": 0.05, "interference": 0.3}
# Features explain most of what a well's controls do, so two terms of likeness take
# over from these. The weights made past searches on random reservoirs likeliest.
LIKE_WELLS, LIKE_PLANS = 1.3, 6.0
BESIDE_FEATURES = WEIGHTS | {"site": 0.08, "fine site": 0.06, "count": 0.12}
BESIDE_FEATURES |= {"well": 0.015, "fine well": 0.01, "interference": 1.0}
BESIDE_FEATURES |= {"fractions": 0.015, "opening": 0.02, "plain": 0.07, "date": 0.1}
BESIDE_FEATURES |= {"angle": 0.025, "block": 0.15}
# The lengths of likeness: as a share of the map, in standard deviations of a feature,
# and between whole plans, of which two with no well alike are 1.4 apart for each well.
SITE_LENGTH, FEATURE_LENGTH, PLAN_LENGTH = 1.2, 5.0, 1.9
KINDS_APART = 30  # wells of two kinds are this far apart, and so not alike at all
INTERFERENCE_LENGTHS = (0.08, 0.25, 0.8)  # shares of the map, between two wells
# The trend of many rates: its two weights, its correlation length as a share of the
# ranges, and the number of periods over which a well's rates act alike.
TREND_WEIGHT, TREND_LENGTH, ALIKE_PERIODS = 5.0, 1 / 3, 3
# The coarse model's local error: its weight, as a share of all other terms', and its
# correlation lengths on the map, in a well's other variables and in the actions. These
# are near the likeliest for 180 plans on the Reek model.
TRUST_WEIGHT, TRUST_ON_MAP, TRUST_IN_WELLS, TRUST_IN_ACTIONS = 0.5, 0.12, 2.0, 6.0
# Comparing each well with each takes the square of their number, which is not worth
# it for more than this many wells that may not even be alike.
MAX_UNSURE = 8


class Term(NamedTuple):
    label: str
    weight: float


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
    def of(cls, scaled: Array, weight: Array, shared: bool = True) -> Self:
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


class _View(NamedTuple):
    """Some coordinates of a family's wells. `shared` compares each with each."""

    label: str
    columns: list[int]
    rates: Array
    shared: bool


class _Family:
    """Wells with the same variables. Coordinates are indexed [plan, well, column]."""

    def __init__(self, space: Space, groups: list[list[Block]]) -> None:
        self._space, self.groups = space, groups
        parts = self._parts(np.zeros((1, space.span.size)), groups[0])
        kinds = [kind for kind, part in parts for _ in range(part.shape[1])]
        rates = np.array([math.sqrt(3) / LENGTHS[kind] for kind in kinds])
        # Distances grow with the root of the number of variables.
        rates[np.array(kinds) == "plain"] /= math.sqrt(max(1, kinds.count("plain") / 4))
        self.site = [n for n, kind in enumerate(kinds) if kind == "site"]
        self.choice = [n for n, kind in enumerate(kinds) if kind == "choice"]
        views: list[tuple[str, list[int], float]] = []
        if not self.site or len(self.site) + len(self.choice) < len(kinds):
            everything = list(range(len(kinds)))
            views += [("well", everything, 1.0), ("fine well", everything, FINE)]
        if self.site:
            views += [("site", self.site, 1.0), ("fine site", self.site, FINE)]
        first = 0
        for kind, part in parts:
            columns = list(range(first, first + part.shape[1]))
            first += len(columns)
            if kind == "plain":
                views += [(kind, [column], 1.5) for column in columns]
                if 1 < len(columns) < kinds.count("plain"):  # integers, or reals
                    views.append(("block", columns, 1.5))
            elif kind not in ("site", "choice"):
                views.append((kind, columns, 1.0))
        # A rate near "off" does nearly nothing, so such an action is never left out.
        is_action = groups[0][0].off is not None
        has_switch = any(block.kind == "switch" for block in groups[0])
        self._gradual = is_action and set(kinds) == {"plain"} and not has_switch
        sudden = is_action and not self._gradual
        if sudden or self.choice or any(map(can_leave_out, groups[0])):
            views.append(("count", [], 1.0))
        self.sharing: tuple[bool, ...] = (True,)
        if len(groups) > 1 and groups[0][0].family is None:  # they may not be alike
            self.sharing = (True, False) if len(groups) <= MAX_UNSURE else (False,)
        self.views = []
        for label, chosen, factor in views:
            columns = sorted({*chosen, *self.choice})
            scaled = rates[columns] * factor
            self.views += [_View(label, columns, scaled, s) for s in self.sharing]

    def _parts(self, positions: Array, group: list[Block]) -> list[tuple[str, Array]]:
        """Return the kind and the coordinates of each part of the well `group`."""
        parts: list[tuple[str, Array]] = []
        for block in group:
            values = positions[:, block.indices]
            if block.kind == "site":
                values = self._space.on_map(positions, block)
            elif block.kind == "angle":
                values = np.hstack(
                    [np.cos(2 * np.pi * values), np.sin(2 * np.pi * values)]
                )
            elif block.kind == "fractions" and len(block.indices) > 1:
                parts.append(("opening", self._space.opening(positions, block)))
            if block.kind != "switch":
                parts.append((block.kind, values))
        return parts or [("plain", np.zeros((len(positions), 1)))]

    def coordinates(self, positions: Array) -> tuple[Array, Array]:
        """Return the wells' coordinates at `positions`, and 1 for each that is on."""
        wells = [
            np.hstack([part for _, part in self._parts(positions, group)])
            for group in self.groups
        ]
        on = [self._space.switched_on(positions, group) for group in self.groups]
        there = np.stack(on, axis=1) | self._gradual
        return np.stack(wells, axis=1), there.astype(float)


class Encoded(NamedTuple):
    """Some plans, in the form in which the terms compare them."""

    views: list[ScaledWells]
    interference: Array
    rock: Rock
    likeness: ScaledWells | None
    trend: Array | None
    coarse: Array | None = None  # the coarse losses, as [plan, realization]
    trust: tuple[Array, Array] | None = None  # their size, and `Terms.near`

    def prior_mean(self, plan: Indices, realization: Indices) -> Array:
        """Return the coarse loss of each `plan` on its `realization`, or else 0."""
        if self.coarse is None:
            return np.zeros(len(plan))
        return self.coarse[plan, realization]


class Terms:
    """Has one covariance matrix for each entry of `terms`, before its weight.

    The wells at `sites` have features. `with_trend` adds a slope and a bend in the
    moving averages of the controls. `with_trust` adds an error in proportion to the
    coarse loss, whose factor changes from site to site and from action to action.
    """

    def __init__(
        self,
        space: Space,
        sites: Sequence[Block] = (),
        with_trend: bool = False,
        with_trust: bool = False,
    ) -> None:
        families: dict[object, list[list[Block]]] = {}
        for group in space.groups:
            columns = indices(group)
            bounds = space.problem.lower[columns], space.problem.upper[columns]
            shape = tuple((block.kind, len(block.indices)) for block in group)
            key = (group[0].family, shape, *(side.tobytes() for side in bounds))
            is_well = group[0].off is None
            families.setdefault(key if is_well else group[0], []).append(group)
        self._families = [_Family(space, groups) for groups in families.values()]
        count = len(space.groups)
        self.terms: list[Term] = []
        self._views: list[tuple[_Family, _View]] = []
        # One view of each family's whole wells measures how far apart two plans are.
        self._whole: list[int] = []
        for family in self._families:
            if count > 1:
                self._whole.append(len(self._views) + len(family.sharing) - 1)
            featured = any(block in sites for block in family.groups[0])
            weights = BESIDE_FEATURES if featured else WEIGHTS
            for view in family.views:
                label = view.label if view.shared else f"{view.label} of each"
                weight = weights[view.label] / count / len(family.sharing)
                self.terms.append(Term(label, weight))
                self._views.append((family, view))
        if self._whole:
            self.terms.append(Term("whole", WEIGHTS["whole"]))
        self._interfering = sum(len(f.groups) for f in self._families if f.site) > 1
        if self._interfering:
            weights = BESIDE_FEATURES if sites else WEIGHTS
            self.terms.append(Term("interference", weights["interference"] / count))
        self._space, self._sites = space, sites
        if sites:
            self.terms.append(Term("like wells", LIKE_WELLS / len(sites)))
            self.terms.append(Term("like plans", LIKE_PLANS))
        self._smoothing = _smoothing(space) if with_trend else None
        if with_trend:
            self.terms += [Term("slope", TREND_WEIGHT), Term("bend", TREND_WEIGHT)]
        if with_trust:
            total = sum(term.weight for term in self.terms)
            self.terms.append(Term("trust", TRUST_WEIGHT * total))

    def near(self, positions: Array) -> Array:
        """Return `positions`, scaled to how far the coarse model's error carries."""
        lengths = np.where(self._space.acting, TRUST_IN_ACTIONS, TRUST_IN_WELLS)
        scaled = positions / lengths
        for site in (block for block in self._space.blocks if block.kind == "site"):
            scaled[:, site.indices] = self._space.on_map(positions, site) / TRUST_ON_MAP
        return math.sqrt(3) * scaled

    def encode(self, positions: Array, rock: Rock) -> Encoded:
        """Return the plans at `positions`, whose wells open `rock`, for `matrices`."""
        wells = {family: family.coordinates(positions) for family in self._families}
        views = []
        for family, view in self._views:
            coordinates, on = wells[family]
            scaled = coordinates[..., view.columns] * view.rates
            views.append(ScaledWells.of(scaled, on, view.shared))
        return Encoded(
            views,
            self._interference(wells, len(positions)),
            rock,
            self._likeness(positions, rock) if self._sites else None,
            None if self._smoothing is None else (positions - 0.5) @ self._smoothing,
        )

    def _likeness(self, positions: Array, rock: Rock) -> ScaledWells:
        """Return the wells at `positions` by their place and their `rock` alone.

        Wells of one kind that open like rock do much the same, whatever direction,
        depth and multipliers give them that rock.
        """
        places = [self._space.on_map(positions, site) for site in self._sites]
        # The first value is a 1, and the guess is made of the others.
        features = rock.values[..., 2:].mean(axis=2)
        parts = (np.stack(places, axis=1) / SITE_LENGTH, features / FEATURE_LENGTH)
        scaled = np.dstack([math.sqrt(3) * np.dstack(parts), KINDS_APART * rock.kinds])
        return ScaledWells.of(scaled, rock.kinds.sum(axis=2) * rock.activity)

    def _interference(
        self, wells: dict[_Family, tuple[Array, Array]], count: int
    ) -> Array:
        """Return the summed nearness of like and of unlike `wells` in `count` plans."""
        if not self._interfering:
            return np.empty((count, 0))
        sites, types, drilled = [], [], []
        for number, (family, (coordinates, on)) in enumerate(wells.items()):
            if family.site:
                sites.append(coordinates[..., family.site])
                # A family's types lie from its number to half a unit above it.
                choice = coordinates[..., family.choice[:1]].sum(axis=2)
                types.append(number + choice / 2)
                drilled.append(on)
        site, kind, on = (np.hstack(each) for each in (sites, types, drilled))
        one, other = np.triu_indices(on.shape[1], 1)
        gap = np.linalg.norm(site[:, one] - site[:, other], axis=2)
        near = np.exp(-gap[..., None] / INTERFERENCE_LENGTHS)
        near *= (on[:, one] * on[:, other])[..., None]
        alike = (kind[:, one] == kind[:, other])[..., None]
        return np.hstack([(near * alike).sum(axis=1), (near * ~alike).sum(axis=1)])

    def matrices(self, a: Encoded, b: Encoded) -> Iterator[Array]:
        """Yield each term's covariance of the plans `a` with the plans `b`."""
        apart = np.zeros((len(a.interference), len(b.interference)))
        for n, (family, _) in enumerate(self._views):
            matrix = sum_over_wells(a.views[n], b.views[n])
            if n in self._whole:
                squared = squared_distance(a.views[n], b.views[n], matrix)
                apart += squared / min(len(family.groups), 2)
            yield matrix
        if self._whole:
            yield np.exp(-apart)
        if self._interfering:
            yield a.interference @ b.interference.T
        if a.likeness and b.likeness:
            matrix = sum_over_wells(a.likeness, b.likeness)
            yield matrix
            # Plans are also compared whole, since wells that share oil do not add up.
            squared = squared_distance(a.likeness, b.likeness, matrix).clip(0)
            yield matern(np.sqrt(3 * squared) / PLAN_LENGTH)
        if a.trend is not None and b.trend is not None:
            yield a.trend @ b.trend.T
            yield matern(math.sqrt(2) * cdist(a.trend, b.trend))
        if a.trust and b.trust:
            (size_a, near_a), (size_b, near_b) = a.trust, b.trust
            yield np.outer(size_a, size_b) * matern(cdist(near_a, near_b))

    def diagonals(self, a: Encoded) -> Array:
        """Return each term's variance at the plans `a`, as [term, plan]."""
        rows = [view.variance for view in a.views]
        if self._whole:
            rows.append(np.ones(len(a.interference)))
        if self._interfering:
            rows.append(np.square(a.interference).sum(axis=1))
        if a.likeness:
            rows += [a.likeness.variance, np.ones(len(a.interference))]
        if a.trend is not None:
            rows += [np.square(a.trend).sum(axis=1), np.ones(len(a.trend))]
        if a.trust:
            rows.append(np.square(a.trust[0]))
        return np.array(rows)


def _smoothing(space: Space) -> Array:
    """Return the matrix that turns positions into moving averages within each block."""
    size = space.span.size
    correlation = np.zeros((size, size))
    for block in space.blocks:
        periods = np.arange(len(block.indices))
        gaps = np.abs(periods[:, None] - periods)
        correlation[np.ix_(block.indices, block.indices)] = np.exp(
            -gaps / ALIKE_PERIODS
        )
    return np.asarray(np.linalg.cholesky(correlation) / math.sqrt(size) / TREND_LENGTH)


def matern(distance: Array) -> Array:
    """Return the Matern 3/2 correlation at `distance`, which is sqrt(3) r / length."""
    correlation: Array = np.exp(-distance)
    correlation *= 1 + distance
    return correlation


def sum_over_wells(a: ScaledWells, b: ScaledWells) -> Array:
    """Return the covariance of plans `a` with `b`, summed over pairs of wells."""
    if a.weight.shape[1] == 1:
        half = _correlations(a.rows, b.rows)[:, b.row[:, 0]] * b.weight[:, 0]
        return np.asarray(half[a.row[:, 0]] * a.weight)
    total = np.zeros((len(a.weight), len(b.weight)))
    wells = range(a.weight.shape[1])
    of_b = [np.unique(b.row[:, v], return_inverse=True) for v in wells]
    for w in wells:
        distinct, which = np.unique(a.row[:, w], return_inverse=True)
        half = np.zeros((len(distinct), len(b.weight)))
        for v in wells if a.shared else [w]:
            distinct_b, which_b = of_b[v]
            near = _correlations(a.rows[distinct], b.rows[distinct_b])
            half += near[:, which_b] * b.weight[:, v]
        total += half[which] * a.weight[:, [w]]
    return total


def squared_distance(a: ScaledWells, b: ScaledWells, covariance: Array) -> Array:
    """Return how far plans `a` are from `b`, given their `covariance`, squared."""
    return np.asarray(a.variance[:, None] + b.variance - 2 * covariance)


def _correlations(a: Array, b: Array) -> Array:
    return matern(cdist(a, b)) if a.shape[1] else np.ones((len(a), len(b)))

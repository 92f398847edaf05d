"""The covariance terms of a plan that is a set of wells.

A plan's value is taken as a sum over its wells, plus what they do to each other. Wells
of one family share their terms, so what one shows about a site holds for the others,
and their order does not matter. A well that is switched off is in no term.
An action on an existing well enters as a well does, in a family of its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space, can_leave_out, indices
from everest_spsa.search.surrogate import throughput
from everest_spsa.search.surrogate.likeness import Likeness
from everest_spsa.search.surrogate.rock import Rock
from everest_spsa.search.surrogate.sums import (
    ScaledWells,
    squared_distance,
    sum_over_wells,
)

# Correlation lengths, as shares of a variable's range. They are not fitted: each
# stands in a term of its own, and the fitted weights choose among the terms.
LENGTHS = {"site": 0.4, "fractions": 1.8, "opening": 0.6, "plain": 0.8, "date": 0.8}
LENGTHS |= {"angle": 2.0, "choice": 0.1}  # an angle is a point on the unit circle
FINE = 3.0  # the second term of a site or a whole well has lengths this much shorter
# The prior weight of each kind of term. Those of one label are fitted partly together.
WEIGHTS = {"site": 0.5, "fine site": 0.15, "well": 0.2, "fine well": 0.02, "count": 0.5}
WEIGHTS |= {"fractions": 0.3, "opening": 0.3, "plain": 0.2, "date": 0.3, "angle": 0.1}
WEIGHTS |= {"block": 0.5, "whole": 0.05, "interference": 0.3}
# Features explain most of what a well's controls do, so `Likeness` takes over from
# these terms. The weights made past searches on random reservoirs likeliest.
BESIDE_FEATURES = WEIGHTS | {"site": 0.08, "fine site": 0.06, "count": 0.12}
BESIDE_FEATURES |= {"well": 0.015, "fine well": 0.01, "interference": 1.0}
BESIDE_FEATURES |= {"fractions": 0.015, "opening": 0.02, "plain": 0.07, "date": 0.1}
BESIDE_FEATURES |= {"angle": 0.025, "block": 0.15}
INTERFERENCE_LENGTHS = (0.08, 0.25, 0.8)  # shares of the map, between two wells
# Comparing each well with each takes the square of their number, which is not worth
# it for more than this many wells that may not even be alike.
MAX_UNSURE = 8


class Term(NamedTuple):
    label: str
    weight: float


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
        self._gradual = groups[0][0].off is not None and set(kinds) == {"plain"}
        self._gradual &= all(block.kind != "switch" for block in groups[0])
        sudden = groups[0][0].off is not None and not self._gradual
        if sudden or self.choice or any(map(can_leave_out, groups[0])):
            views.append(("count", [], 1.0))
        self.sharing: tuple[bool, ...] = (True,)
        if len(groups) > 1 and groups[0][0].family is None:  # they may not be alike
            self.sharing = (True, False) if len(groups) <= MAX_UNSURE else (False,)
        self.views = []
        for label, own, factor in views:
            columns = sorted({*own, *self.choice})
            for shared in self.sharing:
                self.views.append(
                    _View(label, columns, rates[columns] * factor, shared)
                )

    def _parts(self, positions: Array, group: list[Block]) -> list[tuple[str, Array]]:
        parts: list[tuple[str, Array]] = []
        for block in group:
            own = positions[:, block.indices]
            if block.kind == "site":
                own = self._space.on_map(positions, block)
            elif block.kind == "angle":
                own = np.hstack([np.cos(2 * np.pi * own), np.sin(2 * np.pi * own)])
            elif block.kind == "fractions" and len(block.indices) > 1:
                parts.append(
                    ("opening", self._space.opening(positions, block)[:, None])
                )
            if block.kind != "switch":
                parts.append((block.kind, own))
        return parts or [("plain", np.zeros((len(positions), 1)))]

    def coordinates(self, positions: Array) -> tuple[Array, Array]:
        """Give the wells' coordinates, and 1 for each well that is switched on."""
        wells = [
            np.hstack([part for _, part in self._parts(positions, group)])
            for group in self.groups
        ]
        on = [self._space.switched_on(positions, group) for group in self.groups]
        there = np.stack(on, axis=1) | self._gradual
        return np.stack(wells, axis=1), there.astype(float)


class Features(NamedTuple):
    """What the terms need of some plans."""

    views: list[ScaledWells]
    interference: Array
    throughput: Array
    rock: Rock | None
    likeness: ScaledWells | None


class Terms:
    """Gives one covariance matrix for each entry of `terms`, before its weight.

    The wells at `sites` have features, which `features` must then be given.
    """

    def __init__(self, space: Space, sites: Sequence[Block] = ()) -> None:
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
        self._throughput = throughput.Throughput(space)
        if self._throughput.wells:
            self.terms.append(Term("throughput", throughput.WEIGHT / count))
        self._likeness = Likeness(space, sites) if sites else None
        if self._likeness:
            self.terms += map(Term._make, self._likeness.weights.items())

    def features(self, positions: Array, rock: Rock | None = None) -> Features:
        wells = {family: family.coordinates(positions) for family in self._families}
        views = []
        for family, view in self._views:
            coordinates, on = wells[family]
            scaled = coordinates[..., view.columns] * view.rates
            views.append(ScaledWells.of(scaled, on, view.shared))
        return Features(
            views,
            self._interference(wells, len(positions)),
            self._throughput.of(positions),
            rock,
            self._likeness.wells(positions, rock) if self._likeness and rock else None,
        )

    def _interference(
        self, wells: dict[_Family, tuple[Array, Array]], count: int
    ) -> Array:
        """Sum the nearness of each two wells, apart for like and unlike types."""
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

    def matrices(self, a: Features, b: Features) -> Iterator[Array]:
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
        if self._throughput.wells:
            yield self._throughput.matrix(a.throughput, b.throughput)
        if self._likeness:
            assert a.likeness and b.likeness
            yield from self._likeness.matrices(a.likeness, b.likeness)

    def diagonals(self, a: Features) -> Array:
        """Give each term's variance at each plan, as [term, plan]."""
        rows = [view.variance for view in a.views]
        if self._whole:
            rows.append(np.ones(len(a.interference)))
        if self._interfering:
            rows.append(np.square(a.interference).sum(axis=1))
        if self._throughput.wells:
            rows.append(self._throughput.diagonal(a.throughput))
        if self._likeness:
            assert a.likeness
            rows += self._likeness.diagonals(a.likeness)
        return np.array(rows)

"""Keeps wells on allowed columns and apart, for many points at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from everest_spsa.search.problem import Array, Mask
from forward_models.plan.area import search_area, too_near
from forward_models.plan.decode import encode
from forward_models.plan.model import Plan
from forward_models.plan.new_wells import DRILLED, TYPE, WELL_I, WELL_J
from forward_models.plan.rules import DrillingRules
from forward_models.plan.spec import TYPES

Cells = NDArray[np.intp]


@dataclass(frozen=True)
class _Site:
    """One well. `columns` say where its i, j, type and switch stand in a point.

    Where one of them is no control, it has its value in `fixed`. `allowed` has a map
    for each type, with a false border, so that it is indexed from 1.
    """

    name: str
    columns: tuple[int | None, ...]
    fixed: tuple[float, ...]
    allowed: Mask
    spaced: bool  # min_spacing counts between columns; a path is measured in 3D

    def read(self, points: Array) -> tuple[Cells, Cells, Mask]:
        """Return the well's cell and type in each of `points`, and if it is wanted."""
        i, j, kind, wanted = (
            np.full(len(points), fixed) if column is None else points[:, column]
            for column, fixed in zip(self.columns, self.fixed, strict=True)
        )
        whole = np.rint(np.stack([kind, i, j], axis=1)).astype(np.intp)
        whole = np.clip(whole, 0, np.array(self.allowed.shape) - 1)
        return whole[:, 1:], whole[:, 0], wanted > 0.5


class Placement:
    """The wells that stand in a column, for points that hold every control."""

    def __init__(
        self,
        rules: DrillingRules,
        start: Plan,
        names: Sequence[str],
        lower: Array,
        upper: Array,
    ) -> None:
        field = rules.field
        self._spacing = rules.spec.min_spacing
        self._xy = np.pad(field["xy"], ((1, 1), (1, 1), (0, 0)))
        self._sites: list[_Site] = []
        values = encode(start, field)
        areas = np.ones((len(TYPES), *self._xy.shape[:2]), dtype=bool)
        if rules.spec.search_area == "oil":
            areas = np.array([np.pad(search_area(field, kind), 1) for kind in TYPES])
        for well in (well for well in start.wells if well.i):
            own = [f"{g.name}.{well.name}" for g in (WELL_I, WELL_J, TYPE, DRILLED)]
            columns = tuple(names.index(c) if c in names else None for c in own)
            fixed = tuple(values[control] for control in own)
            kind, i, j = np.indices(areas.shape)
            # The search area limits the search alone: a well may start outside it.
            allowed = areas | ((i == well.i) & (j == well.j))
            allowed &= np.pad(np.all([*rules.conditions[well.name].values()], 0), 1)
            for axis, column, value in zip((i, j, kind), columns, fixed, strict=False):
                low = value if column is None else lower[column]
                high = value if column is None else upper[column]
                allowed &= (low <= axis) & (axis <= high)
            self._sites.append(_Site(well.name, columns, fixed, allowed, well.vertical))

    def choices(self, well: str) -> Array | None:
        """Return the allowed cells of `well`, a row each."""
        maps = [site.allowed.any(axis=0) for site in self._sites if site.name == well]
        return np.argwhere(maps[0]).astype(float) if maps else None

    def feasible(self, points: Array) -> Mask:
        good = np.ones(len(points), dtype=bool)
        spaced = []
        for site in self._sites:
            cells, kind, wanted = site.read(points)
            good &= site.allowed[kind, cells[:, 0], cells[:, 1]] | ~wanted
            if site.spaced:
                spaced.append((cells, wanted))
        for (one, has_one), (other, has_other) in combinations(spaced, 2):
            good &= ~(self._crowded(one, other) & has_one & has_other)
        return good

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return `point` with each well on the nearest open cell, or else `anchor`."""
        point = point.copy()

        def changed(site: _Site) -> bool:
            return any(point[c] != anchor[c] for c in site.columns if c is not None)

        placed: list[Cells] = []
        for site in sorted(self._sites, key=changed):
            asked, kind, wanted = site.read(point[None])
            if not wanted[0]:
                continue
            free = np.argwhere(site.allowed[kind[0]])
            for other in placed if site.spaced else ():
                free = free[~self._crowded(free, other)]
            if not len(free):
                return anchor.copy()
            cell = free[np.square(free - asked).sum(axis=1).argmin()]
            if site.spaced:
                placed.append(cell[None])
            for column, value in zip(site.columns, cell, strict=False):
                if column is not None:
                    point[column] = value
        return point

    def _crowded(self, one: Cells, other: Cells) -> Mask:
        gap = self._xy[one[:, 0], one[:, 1]] - self._xy[other[:, 0], other[:, 1]]
        return too_near(np.hypot(gap[:, 0], gap[:, 1]), self._spacing)

"""The rule that wells stand on allowed columns and keep their distance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from everest_spsa.search.problem import Array, Mask
from forward_models.errors import InputError
from forward_models.plan.area import conditions, too_near
from forward_models.plan.controls import placements
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field

Cells = NDArray[np.intp]


@dataclass(frozen=True)
class _Site:
    name: str
    columns: tuple[int | None, ...]  # where i and j stand in a point, if they do
    start: tuple[int, int]
    conditions: dict[str, Mask]
    allowed: Mask  # with a false border, so that it is indexed from 1

    def cells(self, points: Array) -> Cells:
        axes = [
            np.full(len(points), fixed) if column is None else points[:, column]
            for column, fixed in zip(self.columns, self.start, strict=True)
        ]
        cells = np.rint(np.stack(axes, axis=1)).astype(np.intp)
        return np.clip(cells, 0, np.array(self.allowed.shape) - 1)


class Sites:
    """The wells of a wells.yml, for points that hold every control."""

    def __init__(
        self, path: Path, names: Sequence[str], start: Array, lower: Array, upper: Array
    ) -> None:
        spec = load_wells(path)
        if spec.field is None:
            raise InputError(
                f"{path}: field: missing, so the optimizer cannot know the allowed "
                "cells. Add it, or remove the option `wells`."
            )
        field = Field(spec.field)
        self._spacing = spec.min_spacing
        self._xy = np.pad(field["xy"], ((1, 1), (1, 1), (0, 0)))
        self._sites: list[_Site] = []
        starts = placements(spec, dict(zip(names, start, strict=True)))
        for well, first in zip(spec.wells, starts, strict=True):
            controls = (f"well_i.{well.name}", f"well_j.{well.name}")
            columns = tuple(names.index(c) if c in names else None for c in controls)
            maps = {k: np.pad(m, 1) for k, m in conditions(spec, well, field).items()}
            allowed = np.all(list(maps.values()), axis=0)
            cell = (first.i, first.j)
            axes = np.indices(allowed.shape)
            for axis, column, fixed in zip(axes, columns, cell, strict=True):
                low = fixed if column is None else lower[column]
                high = fixed if column is None else upper[column]
                allowed &= (low <= axis) & (axis <= high)
            self._sites.append(_Site(well.name, columns, cell, maps, allowed))

    def choices(self, well: str) -> Array:
        """Give a well's allowed cells, a row each."""
        allowed = next(site.allowed for site in self._sites if site.name == well)
        return np.argwhere(allowed).astype(float)

    def feasible(self, points: Array) -> Mask:
        cells = [site.cells(points) for site in self._sites]
        good = np.ones(len(points), dtype=bool)
        for site, own in zip(self._sites, cells, strict=True):
            good &= site.allowed[own[:, 0], own[:, 1]]
        for one, other in combinations(cells, 2):
            good &= ~self._crowded(one, other)
        return good

    def faults(self, point: Array) -> list[str]:
        """Say in words which rules the point breaks."""
        cells = {site.name: site.cells(point[None]) for site in self._sites}
        found = []
        for site in self._sites:
            i, j = cells[site.name][0]
            broken = [fault for fault, ok in site.conditions.items() if not ok[i, j]]
            found += [f"{site.name} at {site.start} {fault}" for fault in broken[:1]]
        for one, other in combinations(cells, 2):
            if self._crowded(cells[one], cells[other])[0]:
                found.append(f"{one} is nearer than min_spacing to {other}")
        return found

    def suggestion(self, point: Array) -> str:
        """Name the allowed cells nearest to the point's."""
        moved = self.repair(point, point)[None]
        if not self.feasible(moved)[0]:
            return "No cell is open to it; loosen the rules in wells.yml."
        cells = (
            f"{s.name} at {tuple(s.cells(moved)[0].tolist())}" for s in self._sites
        )
        return f"The nearest allowed start is {', '.join(cells)}."

    def repair(self, point: Array, anchor: Array) -> Array:
        """Put each well that moved on the nearest cell that is open to it."""
        point = point.copy()
        wanted = {site.name: site.cells(point[None]) for site in self._sites}

        def moved(site: _Site) -> bool:
            return bool((wanted[site.name] != site.cells(anchor[None])).any())

        placed: list[Cells] = []
        for site in sorted(self._sites, key=moved):
            free = np.argwhere(site.allowed)
            for other in placed:
                free = free[~self._crowded(free, other)]
            if not len(free):
                return anchor.copy()
            cell = free[np.square(free - wanted[site.name]).sum(axis=1).argmin()]
            placed.append(cell[None])
            for column, value in zip(site.columns, cell, strict=True):
                if column is not None:
                    point[column] = value
        return point

    def _crowded(self, one: Cells, other: Cells) -> Mask:
        gap = self._xy[one[:, 0], one[:, 1]] - self._xy[other[:, 0], other[:, 1]]
        return too_near(np.hypot(gap[:, 0], gap[:, 1]), self._spacing)

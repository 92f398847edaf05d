"""The drilling rules that concern wells with a path."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from forward_models.plan.area import region_members
from forward_models.plan.model import Plan, Well
from forward_models.plan.paths import curves
from forward_models.plan.paths.crossing import crossings
from forward_models.plan.paths.structure import structure_of
from forward_models.plan.paths.trajectory import (
    Hole,
    Span,
    Trajectory,
    drilled_km,
    holes,
    interval_spans,
    platform_of,
    trajectories,
)
from forward_models.plan.spec import DEFAULT_DOGLEG, Region, WellsFile
from forward_models.reservoir.field import ExistingWell, Field
from forward_models.reservoir.grid import Array, grid_of
from forward_models.reservoir.polygon import read_polygon

ROUNDING = 1e-6  # a value that is this share beyond its limit is on it
REMEMBERED = 2048  # paths; the candidates of a batch share many
JOINED = 2  # connections at most this many columns apart are on one bore


class _Wellbore:
    """A wellbore, with a box around it that spares most of the distances."""

    def __init__(self, name: str, segments: Array) -> None:
        self.name, self.segments = name, segments
        self.low, self.high = segments.min(axis=(0, 1)), segments.max(axis=(0, 1))


class _Drilled(NamedTuple):
    """What is drilled of a well, and the rules that this breaks."""

    holes: list[Hole]
    wellbore: _Wellbore
    faults: list[str]


class PathRules:
    """Tests the paths of decoded plans, and remembers each path that it has laid."""

    def __init__(self, spec: WellsFile, field: Field) -> None:
        self._spec, self._field, self._grid = spec, field, grid_of(field)
        self._cached_bores = lru_cache(REMEMBERED)(self._plan_bores)
        self._cached_drilling = lru_cache(REMEMBERED)(self._drill)
        self._polygon = cache(read_polygon)
        wells = field.wells if spec.min_spacing else []
        self._existing = [_existing_bore(well, field) for well in wells if well.cells]

    def well_faults(self, well: Well) -> list[str]:
        """Return each rule that the path of `well` breaks, and by how much."""
        return self._drilled(well).faults

    def spacing_faults(self, plan: Plan) -> Iterator[str]:
        """Yield a fault for each path that is too near to another well of `plan`."""
        for one, other in combinations(plan.drilled, 2):
            if self._spec.min_spacing and not (one.vertical and other.vertical):
                yield from self._spacing(self._wellbore(one), [self._wellbore(other)])

    def bore_lengths(self, well: Well) -> list[float]:
        """Return the length of each bore that its multipliers divide."""
        _, between = self._cached_bores(_geometry(well))
        return [last - first for first, last in between]

    def drilled_length(self, well: Well) -> tuple[float, int]:
        """Return the kilometres and the junctions that `well` is paid for."""
        drilled = self._drilled(well).holes
        return drilled_km(drilled, self._grid), len(drilled) - 1

    def shortened(self, well: Well, factor: float) -> Well:
        """Return `well` with its lengths times `factor`, within their limits."""
        shape, spec = well.shape, well.spec
        assert shape
        # The true length is a little more than that seen from above.
        most = (spec.max_length or math.inf) * 0.995
        lengths = [shape.length, *(lateral.length for lateral in shape.laterals)]
        for hole in self._drilled(well).holes:
            share = hole.drilled.length / hole.planned.length
            least = spec.min_length if any(hole.shares) else 0
            wanted = min(max(lengths[hole.number] * factor * share, least), most)
            lengths[hole.number] = float(f"{wanted / share:.8g}")
        pairs = zip(shape.laterals, lengths[1:], strict=True)
        laterals = tuple(lateral._replace(length=length) for lateral, length in pairs)
        return replace(well, shape=replace(shape, length=lengths[0], laterals=laterals))

    def _drilled(self, well: Well) -> _Drilled:
        return self._cached_drilling(_geometry(well, tuple(map(bool, well.wpimult))))

    def _wellbore(self, well: Well) -> _Wellbore:
        if well.vertical:
            return _Wellbore(well.name, _column(self._field, well.i, well.j))
        return self._drilled(well).wellbore

    def _plan_bores(self, well: Well) -> tuple[list[Trajectory], list[Span]]:
        bores = trajectories(well, self._spec, self._field)
        return bores, interval_spans(well, bores, self._grid)

    def _drill(self, well: Well) -> _Drilled:
        drilled = holes(well, *self._cached_bores(_geometry(well)))
        bores = [hole.drilled for hole in drilled]
        parts = [curves.between(hole.drilled.points, *hole.span) for hole in drilled]
        # Wells of one platform leave it side by side, so the overburden does not count.
        segments = np.vstack([curves.segments(bore.whole) for bore in bores])
        top = min(part[:, 2].min() for part in parts)
        wellbore = _Wellbore(well.name, segments[segments[..., 2].max(axis=1) >= top])
        others = [one for one in self._existing if one.name != well.spec.sidetrack_of]
        faults = [
            *self._lengths(well, drilled),
            *self._doglegs(well, drilled),
            *self._reach(well, bores),
            *self._inside(well, parts),
            *self._spacing(wellbore, others),
        ]
        return _Drilled(drilled, wellbore, faults)

    def _lengths(self, well: Well, drilled: list[Hole]) -> Iterator[str]:
        """Yield faults of length. A bore that only carries laterals has no least."""
        spec, unit = well.spec, self._grid.unit
        for hole in drilled:
            name, length = _bore_name(well, hole.number), float(np.ptp(hole.span))
            text = f"{name} is {length:.0f} {unit} long in the reservoir"
            if any(hole.shares) and length < spec.min_length * (1 - ROUNDING):
                yield f"{text}, {spec.min_length - length:.3g} less than min_length"
            if spec.max_length and length > spec.max_length * (1 + ROUNDING):
                yield f"{text}, {length - spec.max_length:.3g} more than max_length"

    def _doglegs(self, well: Well, drilled: list[Hole]) -> Iterator[str]:
        """Yield the faults of dogleg. A fixed path, often a sketch, has no default."""
        limit = well.spec.dogleg or (DEFAULT_DOGLEG if well.shape else math.inf)
        for hole in drilled:
            # A cut must not make the corner before it seem sharper.
            points = hole.planned.whole[: len(hole.drilled.whole)]
            dogleg = curves.severity(points, self._grid.metres)
            if dogleg > limit * (1 + ROUNDING):
                yield (
                    f"{_bore_name(well, hole.number)} turns {dogleg:.3g} degrees in "
                    f"30.48 m, {dogleg - limit:.3g} more than its dogleg of {limit:g}"
                )

    def _reach(self, well: Well, bores: list[Trajectory]) -> Iterator[str]:
        if (platform := platform_of(well, self._spec)) and platform.reach:
            centre = self._grid.from_map(np.array([platform.x, platform.y, 0]))[:2]
            points = np.vstack([bore.whole for bore in bores])[:, :2]
            out = float(np.linalg.norm(points - centre, axis=1).max())
            if out > platform.reach * (1 + ROUNDING):
                yield (
                    f"{well.name} goes {out:.0f} {self._grid.unit} from "
                    f"{platform.name}, {out - platform.reach:.3g} more than its reach"
                )

    def _inside(self, well: Well, parts: list[Array]) -> Iterator[str]:
        """Yield how far the bores' `parts` leave the grid, polygon or region."""
        grid, unit = self._grid, self._grid.unit
        if well.shape:
            structure = structure_of(self._field, well.spec.zone)
            if out := structure.beyond(np.vstack(parts)[:, :2]):
                yield f"{well.name} runs {out:.3g} {unit} beyond the active grid"
        if path := well.spec.polygon or self._spec.polygon:
            area, out = self._polygon(path), 0.0
            for part in parts:
                xy = grid.to_map(part)[:, :2]
                is_line = np.ptp(xy, axis=0).any()
                line = shapely.LineString(xy) if is_line else shapely.Point(xy[0])
                if not area.covers(line):
                    out += max(line.difference(area).length, area.distance(line), 1e-3)
            if out:
                out *= grid.scale
                yield f"{well.name} is outside {path.name} by {out:.3g} {unit}"
        region = well.spec.region or self._spec.region
        if region and (out := sum(self._outside(region, part) for part in parts)):
            yield f"{well.name} is outside the region along {out:.3g} {unit}"

    def _outside(self, region: Region, part: Array) -> float:
        """Return the length of `part` that lies outside `region`."""
        columns, _, _ = self._grid.boxes_near(part)
        foreign = self._grid.active & ~region_members(region, self._field)
        if not foreign[tuple(columns.T)].any():
            return 0.0
        if not np.ptp(part, axis=0).any():  # a main bore that ends at its heel
            return 0.0
        crossed = crossings(self._grid, part)
        return float((crossed.leave - crossed.enter) @ foreign[tuple(crossed.cells.T)])

    def _spacing(self, one: _Wellbore, others: list[_Wellbore]) -> Iterator[str]:
        spacing, unit = self._spec.min_spacing, self._grid.unit
        for other in others:
            if np.maximum(one.low - other.high, other.low - one.high).max() >= spacing:
                continue
            gap = curves.distance(one.segments, other.segments)
            if gap < spacing * (1 - ROUNDING):
                yield (
                    f"{one.name} passes {gap:.3g} {unit} from {other.name}, "
                    f"{spacing - gap:.3g} nearer than min_spacing"
                )


def _geometry(well: Well, is_open: tuple[bool, ...] = ()) -> Well:
    """Return `well` with only what decides its path, as the key of a cache."""
    return Well(well.spec, i=well.i, j=well.j, shape=well.shape, wpimult=is_open)


def _bore_name(well: Well, number: int) -> str:
    return f"lateral {number} of {well.name}" if number else well.name


def _column(field: Field, i: int, j: int) -> Array:
    """Return a vertical well's segment, from the surface to its column's bottom."""
    x, y = structure_of(field, None).xy[i - 1, j - 1]
    return np.array([[[x, y, 0], [x, y, field["bottom"][i - 1, j - 1].max()]]])


def _existing_bore(well: ExistingWell, field: Field) -> _Wellbore:
    """Return a wellbore between the cells of `well`, and straight up from the first."""
    inside = [c for c in well.connections if (np.array(c) <= field.shape).all()]
    if not inside:
        return _Wellbore(well.name, np.vstack([_column(field, *c) for c in well.cells]))
    centres = grid_of(field).corners(np.array(inside) - 1).mean(axis=(1, 2, 3))
    segments = [np.array([centres[0] * [1, 1, 0], centres[0]])]
    for n, (one, other) in enumerate(pairwise(inside)):
        apart = max(abs(one[0] - other[0]), abs(one[1] - other[1]))
        segments.append(centres[[n if apart <= JOINED else n + 1, n + 1]])
    return _Wellbore(well.name, np.array(segments))

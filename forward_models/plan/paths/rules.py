"""The drilling rules that concern wells with a path."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from dataclasses import field as attribute
from functools import cache, cached_property, lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from forward_models.plan.area import region_members
from forward_models.plan.model import Plan, Shape, Well
from forward_models.plan.paths import curves
from forward_models.plan.paths.crossing import passes
from forward_models.plan.paths.structure import structure_of
from forward_models.plan.paths.trajectory import (
    Hole,
    Span,
    Track,
    drilled_km,
    holes,
    platform_of,
    shares,
    spans,
    tracks,
)
from forward_models.plan.spec import DEFAULT_DOGLEG, Region, WellsFile
from forward_models.reservoir.field import ExistingWell, Field
from forward_models.reservoir.grid import Array, grid_of
from forward_models.reservoir.polygon import read_polygon

ROUNDING = 1e-6  # a value that is this share beyond its limit is on it
SHORTENINGS = (0.85, 0.7, 0.5, 0.3)  # the lengths that a repair tries, in turn
REMEMBERED = 2048  # paths; the candidates of a batch share many
JOINED = 2  # connections at most this many columns apart are on one bore


@dataclass(frozen=True)
class _Cached:
    """A well as the argument of a cache, which compares only its `key`."""

    key: Hashable
    well: Well = attribute(compare=False)

    @classmethod
    def of(cls, well: Well, *more: Hashable) -> _Cached:
        path = tuple(well.spec.path or ())
        return cls((well.name, well.i, well.j, well.shape, path, *more), well)


class _Laid(NamedTuple):
    """What is drilled of a well, and the rules that this breaks."""

    holes: list[Hole]
    wellbore: _Wellbore
    faults: list[str]


class PathRules:
    """Tests decoded plans; it is built once, and only if some well has a path."""

    def __init__(self, spec: WellsFile, field: Field) -> None:
        self._spec, self._field, self._grid = spec, field, grid_of(field)
        self._bores = lru_cache(REMEMBERED)(self._find_bores)
        self._lay = lru_cache(REMEMBERED)(self._lay_out)
        self._polygon = cache(read_polygon)

    @cached_property
    def _existing(self) -> list[_Wellbore]:
        field = self._field
        wells = field.wells if self._spec.min_spacing else []
        return [_Wellbore(w.name, _existing_bore(field, w)) for w in wells if w.cells]

    def faults(self, plan: Plan) -> list[str]:
        """Return each rule that a drilled path of `plan` breaks, and by how much."""
        found = [f for w in plan.drilled if not w.vertical for f in self._own_faults(w)]
        for one, other in combinations(plan.drilled, 2):
            if self._spec.min_spacing and not (one.vertical and other.vertical):
                found += self._crowding(self._wellbore(one), [self._wellbore(other)])
        return found

    def repair(self, plan: Plan) -> Plan:
        """Return a plan nearby that breaks fewer rules; at worst the plan itself."""
        for well in plan.drilled:
            if well.shape and self._own_faults(well):
                for factor in (1, *SHORTENINGS):
                    shape = _scaled(well, factor, self._laid(well).holes)
                    trial = self._lengthened(replace(well, shape=shape))
                    if not (trial.drilled and self._own_faults(trial)):
                        plan = plan.with_well(trial)
                        break
        return plan

    def drilled_length(self, well: Well) -> tuple[float, int]:
        """Return the kilometres and the junctions that `well` is paid for."""
        drilled = self._laid(well).holes
        return drilled_km(drilled, self._grid), len(drilled) - 1

    def _laid(self, well: Well) -> _Laid:
        return self._lay(_Cached.of(well, *map(bool, well.wpimult)))

    def _wellbore(self, well: Well) -> _Wellbore:
        if well.vertical:
            return _Wellbore(well.name, _column(self._field, well.i, well.j))
        return self._laid(well).wellbore

    def _find_bores(self, cached: _Cached) -> tuple[list[Track], list[Span]]:
        bores = tracks(cached.well, self._spec, self._field)
        return bores, spans(cached.well, bores, self._grid)

    def _lay_out(self, cached: _Cached) -> _Laid:
        well = cached.well
        drilled = holes(well, *self._bores(_Cached.of(well)))
        bores = [hole.track for hole in drilled]
        parts = [curves.between(hole.track.points, *hole.span) for hole in drilled]
        # Wells of one platform leave it side by side, so the overburden does not count.
        pieces = [curves.segments(bore.whole) for bore in bores]
        top = min(part[:, 2].min() for part in parts)
        pieces = [own[own[..., 2].max(axis=1) >= top] for own in pieces]
        wellbore = _Wellbore(well.name, np.vstack(pieces))
        faults = [
            *self._lengths(well, drilled),
            *self._doglegs(well, drilled),
            *self._reach(well, bores),
            *self._inside(well, parts),
            *self._crowding(wellbore, self._existing),
        ]
        return _Laid(drilled, wellbore, faults)

    def _own_faults(self, well: Well) -> list[str]:
        laid, least = self._laid(well), self._spec.min_interval
        short = [
            f"{well.name} opens {length:.3g} {self._grid.unit} in one interval, less "
            f"than the min_interval of {least:g}"
            for size, own in self._intervals(well)
            for length in _open_lengths(size, own)
            if length < least * (1 - ROUNDING)
        ]
        return laid.faults + short[:1]

    def _intervals(self, well: Well) -> Iterator[tuple[float, Sequence[float]]]:
        """Yield for each bore the length of one interval, and each one's open share."""
        _, between = self._bores(_Cached.of(well))
        for (first, last), own in zip(between, shares(well, len(between)), strict=True):
            yield (last - first) / len(own), own

    def _lengthened(self, well: Well) -> Well:
        """Return `well` with each short interval rounded to min_interval or to 0."""
        values = []
        for size, own in self._intervals(well):
            enough = min(math.ceil(100 * self._spec.min_interval / size) / 100, 1.0)
            values += [max(s, enough) if 2 * s >= enough else 0.0 for s in own]
        return replace(well, wpimult=tuple(values)) if well.wpimult else well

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
            points = hole.planned.whole[: len(hole.track.whole)]
            found = curves.severity(points, self._grid.metres)
            if found > limit * (1 + ROUNDING):
                yield (
                    f"{_bore_name(well, hole.number)} turns {found:.3g} degrees in "
                    f"30.48 m, {found - limit:.3g} more than its dogleg of {limit:g}"
                )

    def _reach(self, well: Well, bores: list[Track]) -> Iterator[str]:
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
        crossed = passes(self._grid, part)
        return float((crossed.leave - crossed.enter) @ foreign[tuple(crossed.cells.T)])

    def _crowding(self, wellbore: _Wellbore, others: list[_Wellbore]) -> Iterator[str]:
        spacing, unit = self._spec.min_spacing, self._grid.unit
        for other in others:
            if (gap := wellbore.distance(other, spacing)) < spacing * (1 - ROUNDING):
                yield (
                    f"{wellbore.name} passes {gap:.3g} {unit} from {other.name}, "
                    f"{spacing - gap:.3g} nearer than min_spacing"
                )


def _bore_name(well: Well, number: int) -> str:
    return f"lateral {number} of {well.name}" if number else well.name


def _open_lengths(size: float, own: Sequence[float]) -> list[float]:
    """Return the perforated lengths. Fully open intervals that touch make one."""
    lengths: list[float] = []
    for before, share in pairwise([0.0, *own]):
        if before == share == 1:
            lengths[-1] += size
        elif share:
            lengths.append(share * size)
    return lengths


def _scaled(well: Well, factor: float, drilled: list[Hole]) -> Shape:
    """Return the well's shape shortened by `factor`, within its limits on length."""
    shape, spec = well.shape, well.spec
    assert shape
    # The true length is a little more than that seen from above.
    most = (spec.max_length or math.inf) * 0.995
    lengths = [shape.length, *(lateral.length for lateral in shape.laterals)]
    for hole in drilled:
        share = hole.track.length / hole.planned.length
        least = spec.min_length if any(hole.shares) else 0
        wanted = min(max(lengths[hole.number] * factor * share, least), most)
        lengths[hole.number] = float(f"{wanted / share:.8g}")
    laterals = zip(shape.laterals, lengths[1:], strict=True)
    return replace(
        shape,
        length=lengths[0],
        laterals=tuple(lateral._replace(length=new) for lateral, new in laterals),
    )


def _column(field: Field, i: int, j: int) -> Array:
    """Return a vertical well's segment, from the surface to its column's bottom."""
    x, y = structure_of(field, None).xy[i - 1, j - 1]
    return np.array([[[x, y, 0], [x, y, field["bottom"][i - 1, j - 1].max()]]])


def _existing_bore(field: Field, well: ExistingWell) -> Array:
    """Return segments between the cells of `well`, and straight up from the first."""
    grid = grid_of(field)
    inside = [c for c in well.connections if (np.array(c) <= field.shape).all()]
    if not inside:
        return np.vstack([_column(field, i, j) for i, j in well.cells])
    centres = grid.corners(np.array(inside) - 1).mean(axis=(1, 2, 3))
    found = [np.array([centres[0] * [1, 1, 0], centres[0]])]
    for n, (one, other) in enumerate(pairwise(inside)):
        apart = max(abs(one[0] - other[0]), abs(one[1] - other[1]))
        found.append(centres[[n if apart <= JOINED else n + 1, n + 1]])
    return np.array(found)


class _Wellbore:
    """A wellbore, with a box around it that spares most of the distances."""

    def __init__(self, name: str, segments: Array) -> None:
        self.name, self.segments = name, segments
        self._low, self._high = segments.min(axis=(0, 1)), segments.max(axis=(0, 1))

    def distance(self, other: _Wellbore, enough: float) -> float:
        """Return the least distance to `other`, or any figure of `enough` or more."""
        gaps = np.maximum(self._low - other._high, other._low - self._high)
        if gaps.max() >= enough:
            return float(gaps.max())
        return curves.distance(self.segments, other.segments)

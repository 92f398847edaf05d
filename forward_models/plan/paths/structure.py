"""Where the rock of a zone lies, and the paths that a shape takes through it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from forward_models.errors import InputError
from forward_models.plan.model import Branch, Well
from forward_models.plan.paths import curves
from forward_models.reservoir.field import Field, per_field
from forward_models.reservoir.grid import Array, Cells, grid_of

NEIGHBOURS = 4  # the columns around a point that tell whether the zone is flat there
SAME_METRES = 2e-3  # depths are stored in single precision, and differ by this much
# The search for a point's column and depth ends after this many steps at the latest.
MOST_STEPS = 8
STATIONS = (6, 60)  # the fewest and most pieces of a bore; one for each 30 m, or column
SOFTEST, STIFFEST = 1e-2, 1e8  # from hugging the structure to a straight line
MARGIN_METRES = 0.05  # a bore along the layers aims at least this far inside a cell
TURN_SHARE = 0.7  # of the dogleg limit, for a lateral's turn; the rest is for its depth
JUNCTIONS_WITHIN = 0.5  # the laterals leave the main bore in this first share of it
PINNED = 1e12  # the weight of a depth that must be met


class ZoneProfile(NamedTuple):
    """The rock under some points, with a row for each.

    Attributes:
        columns: Its active column, or one nearby if it is not `inside` any.
        tops, bottoms: Those of each layer of the zone, active or not.
    """

    columns: Cells
    inside: NDArray[np.bool_]
    tops: Array
    bottoms: Array
    depths: Array


class Structure:
    """One realization's active cells in a range of layers, in the grid's coordinates.

    Attributes:
        xy: The centre of every column, as [i, j, axis].
        columns: Those with an active cell in the zone; `surfaces` has their two depths.
    """

    def __init__(self, field: Field, zone: tuple[int, int] | None) -> None:
        first, last = zone or (1, field.shape[2])
        self._grid, self._layers = grid_of(field), slice(first - 1, last)
        self._cells = field["drillable"][:, :, self._layers]
        if last > field.shape[2] or not self._cells.any():
            raise InputError(
                f"wells.yml: zone {first}-{last}: the grid has no such active layers. "
                f"It has {field.shape[2]} layers."
            )
        self._active = np.asarray(self._cells.any(axis=2))
        self._same = SAME_METRES / self._grid.metres
        flat = np.pad(field["map_xy"], ((0, 0), (0, 0), (0, 1)))
        self.xy = self._grid.from_map(flat)[..., :2]
        self.columns: Cells = np.argwhere(self._active)
        top = np.where(self._cells, field["top"][:, :, self._layers], np.inf)
        bottom = np.where(self._cells, field["bottom"][:, :, self._layers], -np.inf)
        surfaces = np.stack([top.min(axis=2), bottom.max(axis=2)], axis=2)
        self.surfaces = surfaces[self._active].astype(float)
        self.tree = KDTree(self.xy[self._active])

    @cached_property
    def reaches(self) -> Array:
        """For each active column, the distance from its centre to its corners."""
        sides = [
            np.linalg.norm(np.gradient(self.xy, axis=axis), axis=2)
            for axis in (0, 1)
            if self.xy.shape[axis] > 1
        ] or [np.ones(self.xy.shape[:2])]
        return np.asarray(np.hypot(sides[0], sides[-1])[self._active] / 2)

    @cached_property
    def width(self) -> float:
        """The typical width of a column."""
        return float(np.median(self.reaches) * np.sqrt(2))

    def beyond(self, xy: Array) -> float:
        """Return how far the furthest of `xy` lies outside the active columns."""
        gaps, near = self.tree.query(xy)
        return float(np.maximum(gaps - self.reaches[near], 0).max())

    def is_flat(self, xy: Array) -> bool:
        """Tell whether the zone around these points is one level slab with no shale."""
        count = min(NEIGHBOURS, len(self.columns))
        near = np.unique(self.tree.query(xy, count)[1])
        if np.ptp(self.surfaces[near], axis=0).max() > self._same:
            return False
        i, j = self.columns[near].T
        depths, active = self._grid.depths[i, j, self._layers], self._cells[i, j]
        top, bottom = self.surfaces[near[0]]
        tilt = np.ptp(depths[active], axis=(2, 3)).max()
        net = ((depths[..., 1, 0, 0] - depths[..., 0, 0, 0]) * active).sum(axis=1)
        shale = np.abs(bottom - top - net).max()
        edited = abs(depths[active].min() - top)  # a deck may set DEPTH by itself
        return bool(max(tilt, shale, edited) <= self._same)

    def flat_depths(self, xy: Array, shares: Array) -> Array:
        """Return the depths at `shares` of the zone's thickness, where it is flat."""
        nearest = self.tree.query(xy[0])[1]
        top, bottom = self.surfaces[nearest]
        i, j = self.columns[nearest]
        corners = self._grid.depths[i, j, self._layers][self._cells[i, j]]
        depths: Array = top + shares * (bottom - top)
        return depths.clip(corners.min(), corners.max())

    def profile(self, xy: Array, shares: Array, margin: float = 0) -> ZoneProfile:
        """Return the rock under each of `xy`, and the depth at its share of it.

        A share counts the active thickness alone, so its depth lies in an active
        cell, and `margin` inside it. Pillars may lean, so a point's column depends on
        its depth, and the two are found in turn.
        """
        near = self.tree.query(xy)[1]
        columns, depths = self.columns[near], self.surfaces[near].mean(axis=1)
        last = np.array(self._active.shape) - 1
        for _ in range(MOST_STEPS):
            places = self._places(columns, xy, depths)
            steps = (places > 1 + 1e-9).astype(int) - (places < -1e-9)
            beside = np.clip(columns + steps, 0, last)
            moves = self._active[tuple(beside.T)] & np.any(beside - columns, axis=1)
            # Where no active column is beside it, a column's layers are drawn on.
            places = np.where(moves[:, None], places.clip(0, 1), places.clip(-1, 2))
            rock = self._in_columns(columns, places, shares, margin)
            settled = np.abs(rock.depths - depths).max() < self._same
            if (settled or not self._leaning) and not moves.any():
                break
            columns, depths = np.where(moves[:, None], beside, columns), rock.depths
        return rock

    @cached_property
    def _leaning(self) -> bool:
        return bool(np.diff(self._grid.pillars[..., :2], axis=2).any())

    def _places(self, columns: Cells, xy: Array, depths: Array) -> Array:
        """Return where each of `xy` lies in its column, from 0 to 1 along i and j."""
        level = np.broadcast_to(depths[:, None, None, None], (len(xy), 1, 2, 2))
        i, j = columns.T
        corners = self._grid.on_pillars(i, j, level).reshape(-1, 4, 3)
        first, along_i, along_j, last = (corners @ [1, 1j, 0]).T
        a, b, c = first - xy @ [1, 1j], along_i - first, along_j - first
        d = last - along_j - b
        u = v = np.full(len(xy), 0.5)
        for _ in range(3):  # Newton's method on a + b u + c v + d u v = 0
            miss, by_u, by_v = a + b * u + (c + d * u) * v, b + d * v, c + d * u
            area = (by_u.conj() * by_v).imag
            area[area == 0] = np.inf
            u = np.clip(u - (miss.conj() * by_v).imag / area, -2, 3)
            v = np.clip(v - (by_u.conj() * miss).imag / area, -2, 3)
        return np.column_stack([u, v])

    def _in_columns(
        self, columns: Cells, places: Array, shares: Array, margin: float
    ) -> ZoneProfile:
        i, j = columns.T
        along_i, along_j = np.stack([1 - places.T, places.T], axis=2)
        corners = self._grid.depths[i, j, self._layers]
        tops, bottoms = np.einsum("nksji,nj,ni->snk", corners, along_j, along_i)
        net = np.maximum(bottoms - tops, 1e-9) * self._cells[i, j]
        below = net.cumsum(axis=1)
        wanted = shares * below[:, -1]
        # On the face between two cells, rounding must not choose between them.
        reach = np.minimum(wanted + self._same, below[:, -1] * (1 - 1e-12))
        cell = np.arange(len(i)), (below > reach[:, None]).argmax(axis=1)
        inset = np.minimum(margin, net[cell] / 2)
        above_bottom = np.clip(below[cell] - wanted, inset, net[cell] - inset)
        inside = np.abs(places - 0.5).max(axis=1) <= 0.5 + 1e-6
        return ZoneProfile(columns, inside, tops, bottoms, bottoms[cell] - above_bottom)


@per_field
def structure_of(field: Field, zone: tuple[int, int] | None) -> Structure:
    """Return the structure of the layers `zone` in `field`. It is built only once."""
    return Structure(field, zone)


class Shaper:
    """Shapes one well. `dogleg` is its limit, and `metres` the size of the unit."""

    def __init__(self, structure: Structure, dogleg: float, metres: float) -> None:
        self._structure, self._dogleg, self._metres = structure, dogleg, metres

    def main(self, well: Well, platform: Array | None) -> Array:
        """Return the path of `well` from heel to toe, with its middle in its column."""
        shape, structure = well.shape, self._structure
        assert shape
        middle = structure.xy[well.i - 1, well.j - 1]
        heading = _heading(np.radians(shape.azimuth))
        level = well.spec.shape == "horizontal"
        if level and platform is not None and heading @ (middle - platform) < 0:
            heading = -heading  # the heel is the end nearer to the platform
        places = np.linspace(0, 1, self._pieces(shape.length) + 1 if level else 2)
        xy = middle + np.outer(places - 0.5, shape.length * heading)
        shares = np.interp(places, np.linspace(0, 1, len(shape.depths)), shape.depths)
        depths, flat = self._depths(xy, shares, MARGIN_METRES if level else 0)
        return self._drillable(xy, depths, flat)

    def lateral(
        self, main: Array, branch: Branch, number: int, count: int
    ) -> tuple[float, Array]:
        """Return where along `main` lateral `number` of `count` lies, and its path."""
        lengths = curves.along(main)
        wanted = JUNCTIONS_WITHIN * lengths[-1] * (number + 0.5) / count
        piece = min(int(np.searchsorted(lengths, wanted, "right")), len(main) - 1)
        tangent = curves.unit(main[piece] - main[piece - 1])
        start = curves.at(main, np.array([wanted]))[0]
        pieces = self._pieces(branch.length)
        step = branch.length / pieces
        most = TURN_SHARE * step / curves.radius(self._dogleg, self._metres)
        turns = np.minimum(most * np.arange(pieces), abs(math.radians(branch.angle)))
        azimuths = math.atan2(*tangent[:2]) + math.copysign(1, branch.angle) * turns
        xy = start[:2] + step * np.vstack([[0, 0], _heading(azimuths).cumsum(axis=0)])
        depths, flat = self._depths(xy, np.full(len(xy), branch.depth), MARGIN_METRES)
        slope = tangent[2] / max(math.hypot(*tangent[:2]), 1e-3)
        depths[:2] = start[2], start[2] + slope * step
        return float(wanted), self._drillable(xy, depths, flat, pinned=2)

    def _pieces(self, length: float) -> int:
        step = min(curves.DOGLEG_METRES / self._metres, self._structure.width)
        return int(np.clip(math.ceil(length / step), *STATIONS))

    def _depths(self, xy: Array, shares: Array, margin: float) -> tuple[Array, bool]:
        """Return the depths to aim at under `xy`, and whether the zone is flat."""
        if self._structure.is_flat(xy):
            return self._structure.flat_depths(xy, shares), True
        return self._structure.profile(xy, shares, margin / self._metres).depths, False

    def _drillable(
        self, xy: Array, depths: Array, flat: bool, pinned: int = 0
    ) -> Array:
        """Return the path with `depths` smoothed to the dogleg limit (Whittaker).

        In a flat zone the bore is stiffened as a whole. Elsewhere only the corners
        that are too sharp are, so that a fault does not take it out of its layer
        further along.
        """
        points = np.column_stack([xy, depths])
        weights = np.where(np.arange(len(xy)) < pinned, PINNED, 1.0)
        bends = np.diff(np.eye(len(xy)), 2, axis=0)
        limit, stiffness = self._dogleg / curves.ARC_MARGIN, np.zeros(len(bends))
        while stiffness.max(initial=0) < STIFFEST:
            sharp = curves.doglegs(points, self._metres) > limit
            if not sharp.any():
                break
            stiffer = np.maximum(stiffness * (10 if flat else 2), SOFTEST)
            stiffness = np.where(sharp | flat, stiffer, stiffness)
            matrix = np.diag(weights) + (stiffness * bends.T) @ bends
            rises = np.linalg.solve(matrix, weights * (depths - depths[0]))
            points[:, 2] = depths[0] + rises
        return points


def _heading(azimuth: Array | float) -> Array:
    return np.stack([np.sin(azimuth), np.cos(azimuth)], axis=-1)

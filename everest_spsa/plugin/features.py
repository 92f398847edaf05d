"""What the deck says of a new well before any simulation. See default-search.md."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import distance_transform_edt, gaussian_filter

from everest_spsa.plugin.rules import Drilling
from everest_spsa.search.problem import Array, Indices
from forward_models.errors import InputError
from forward_models.files import read_npz, refusing_damage, require_format, write_npz
from forward_models.plan.completion import zones
from forward_models.plan.model import Well
from forward_models.plan.paths import curves
from forward_models.plan.paths.structure import (
    JUNCTIONS_WITHIN,
    TURN_SHARE,
    structure_of,
)
from forward_models.plan.paths.trajectory import multipliers_by_bore, platform_of
from forward_models.plan.spec import DEFAULT_DOGLEG
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import GRID_FILE, grid_of

Volume = NDArray[Any]

END_FILE = "base_end.npz"
FORMAT = 1
NEEDED = ("top", "bottom", "kh", "oil")  # every field file of `init` has these
# What is averaged over a well's open cells. The oil is mobile oil, and "left" is at the
# end of the base case, as the pressure is.
PROPERTIES = (
    *("oil", "oil left near", "oil left far", "pressure"),
    *("injector nearness", "producer nearness"),
)
# Near and far, as shares of the spacing of an even pattern of all wells, and in cells.
NEAR, FAR, LEAST_NEAR, LEAST_FAR = 0.15, 0.4, 0.7, 2.0
DEPTHS = 20  # a path's zone is sampled at so many depths
MAX_VALUES = 70_000_000  # in all maps together; beyond it, columns are merged
FEATURES = ("guess", "productivity", *PROPERTIES, "length", "rate", "date")
# The guess of a well's worth, as weights of its productivity and its `PROPERTIES`. An
# injector mostly does better away from the producers, but that is far less sure.
GUESS = {
    "producer": np.array([0.2, 0.35, 0.3, 0.3, 0.0, -0.15, -0.05]),
    "injector": np.array([0.1, 0.0, 0.1, 0.1, 0.0, 0.15, -0.25]),
}
# A well does less than in proportion to its multipliers and its rate limit, above all
# where that limit is higher than the rate in wells.yml, and may not bind.
OPENING_POWER, LOWER_POWER, HIGHER_POWER = 0.15, 0.5, 0.15
ALONG = (np.arange(24) + 0.5) / 24  # where a bore is sampled, from heel to toe


class EndState(NamedTuple):
    """The end of the base case. `oil_change` is the saturation's, over the forecast."""

    pressure: Volume
    oil_change: Volume


def write_end_state(folder: Path, state: EndState) -> None:
    write_npz(
        folder / END_FILE,
        format=FORMAT,
        pressure=state.pressure.astype(np.float32),
        oil_change=state.oil_change.round(3).astype(np.float16),
    )


def end_state(field: Field) -> EndState:
    """Return the state beside the file of `field`, or zeros if there is none."""
    path = field.path.with_name(END_FILE)
    if not path.exists():
        return EndState(*np.zeros((2, *field.shape), np.float32))
    remedy = "Restore it, or delete it and the search does without."
    with refusing_damage(path, remedy):
        arrays = read_npz(path, remedy=remedy)
        require_format(path, arrays["format"].item(), FORMAT)
        return EndState(*(arrays[n].reshape(field.shape) for n in EndState._fields))


class Slabs(NamedTuple):
    """The layers, from 1, of each of a vertical well's zones, or of a path's one."""

    layers: tuple[tuple[int, ...], ...]
    for_path: bool

    @property
    def size(self) -> int:
        return DEPTHS if self.for_path else len(self.layers)


class RockMaps:
    """Reads the realizations one by one, and keeps only a few slabs of each.

    A slab holds its productivity, which is kh for a vertical well and k for a path,
    and then each of `PROPERTIES` times that.
    """

    def __init__(
        self, shared: Field, paths: Sequence[Path], wanted: set[Slabs], new_wells: int
    ) -> None:
        nx, ny, _ = shared.shape
        each = len(paths), 1 + len(PROPERTIES)
        values = nx * ny * sum(slabs.size for slabs in wanted) * math.prod(each)
        self._merged = math.ceil(math.sqrt(values / MAX_VALUES))
        firsts = [np.arange(0, count, self._merged) for count in (nx, ny)]
        self._maps = {
            slabs: np.empty((*map(len, firsts), slabs.size, *each), np.float32)
            for slabs in wanted
        }
        columns = shared["drillable"].any(axis=2).sum()
        spacing = math.sqrt(columns / (len(shared.wells) + new_wells))
        for number, path in enumerate(paths):
            thickness, cells = _cells(Field(path), spacing)
            for slabs, maps in self._maps.items():
                fine = _in_slabs(thickness, cells, slabs)
                sums = np.add.reduceat(np.add.reduceat(fine, firsts[0]), firsts[1], 1)
                maps[:, :, :, number] = sums / self._merged**2
        self._typical = {slabs: _typical(maps) for slabs, maps in self._maps.items()}

    def look_up(
        self, slabs: Slabs, columns: Indices, slab: Indices, weights: Array
    ) -> Array:
        """Return the sum of some places by `weights`, a row for each realization.

        A place is a row of `columns` and the number of a `slab` in `slabs`, from 0.
        A row has the logarithm of the productivity as a share of a typical place's,
        and then `PROPERTIES` in standard deviations from their typical values.
        """
        i, j = columns.T // self._merged
        total = np.einsum("s,src->rc", weights, self._maps[slabs][i, j, slab])
        usual, spread = self._typical[slabs]
        floor = 0.01 * usual[0]  # a well that finds no rock has typical properties
        productivity = total[:, :1] + floor
        properties = (total[:, 1:] + floor * usual[1:]) / productivity
        standard = (properties - usual[1:]) / spread
        return np.hstack([np.log(productivity / usual[0]), standard])


def _cells(field: Field, spacing: float) -> tuple[Volume, Volume]:
    """Return each cell's active thickness, and its permeability and `PROPERTIES`.

    `spacing` is the usual distance between the wells of `field`, in cells.
    """
    active = field["drillable"]
    thickness = np.maximum(field["bottom"] - field["top"], 0) * active
    column = thickness.sum(axis=2, keepdims=True) + 1e-9
    if field.path.with_name(GRID_FILE).exists() and "mobile_oil" in field:
        grid, oil = grid_of(field), field["mobile_oil"]
        permeability = np.sqrt(grid.permeability[..., :2].prod(axis=3)) * grid.ntg
    else:  # the first release kept only the columns' sums
        permeability, oil = (field[name][..., None] / column for name in ("kh", "oil"))
    end = end_state(field)
    left = np.maximum(oil + end.oil_change, 0) * thickness
    near, far = max(NEAR * spacing, LEAST_NEAR), max(FAR * spacing, LEAST_FAR)
    parts = (
        permeability * active,
        oil,
        _around(left, active, (near, near, 0.5)),
        _around(left.sum(axis=2), active.any(axis=2), (far, far))[..., None],
        end.pressure,
        np.exp(-_distance(field, "injector") / spacing)[..., None],
        np.exp(-_distance(field, "producer") / spacing)[..., None],
    )
    return thickness, np.stack(np.broadcast_arrays(*parts), axis=3, dtype=np.float32)


def _around(values: Volume, active: ArrayLike, cells: Sequence[float]) -> Volume:
    """Return the mean of `values` over the `active` cells within about `cells`.

    The others do not count as empty: a well by the field's edge drains as much oil.
    """
    total, share = (
        gaussian_filter(np.asarray(each, np.float32), cells, mode="constant")
        for each in (values, active)
    )
    return np.asarray(total / np.maximum(share, 1e-6))


def _distance(field: Field, well_type: str) -> Array:
    """Return a map of the distance in cells to the nearest well of `well_type`."""
    free = np.ones(field.shape[:2], dtype=bool)
    for well in field.wells:
        for i, j in well.cells if well.type == well_type else ():
            free[i - 1, j - 1] = False
    return np.where(free.all(), np.inf, distance_transform_edt(free))


def _in_slabs(thickness: Volume, cells: Volume, slabs: Slabs) -> Volume:
    """Return the values of `cells` in `slabs`, as [i, j, slab, value].

    A path's slabs divide the active `thickness` evenly.
    """
    maps = []
    for layers in slabs.layers:
        k = np.array(layers) - 1
        values, heights = cells[:, :, k], thickness[:, :, k]
        values[..., 1:] *= values[..., :1]
        if not slabs.for_path:
            maps.append(np.einsum("ijk,ijkc->ijc", heights, values))
            continue
        below = heights.cumsum(axis=2)
        for share in (np.arange(DEPTHS) + 0.5) / DEPTHS:
            layer = (below >= share * below[..., -1:]).argmax(axis=2)
            maps.append(values[*np.indices(layer.shape), layer])
    return np.stack(maps, axis=2)


def _typical(maps: Volume) -> tuple[Array, Array]:
    """Return the means of `maps` where there is rock, and the properties' spread."""
    places = maps[:, :, :, :5].reshape(-1, maps.shape[-1])  # a few realizations do
    places = places[places[:, 0] > 0].astype(float)
    if not len(places):
        return np.ones(maps.shape[-1]), np.ones(len(PROPERTIES))
    places[:, 1:] /= places[:, :1]
    usual, spread = places.mean(axis=0), places.std(axis=0)
    # What differs only by rounding says nothing.
    return usual, np.where(spread > 1e-5 * np.abs(usual), spread, np.inf)[1:]


class WellFeatures:
    """The features of the new wells that may move. Files are read only when needed.

    Args:
        drilling: The rules of wells.yml, which also make a well of its controls.
        first: The wells that may move, as they start.
        controls: Turns a search's points into all controls, in the user's units.
        realizations: The labels of those that count; by default all.
    """

    def __init__(
        self,
        drilling: Drilling,
        first: list[Well],
        controls: Callable[[Array], Array],
        realizations: Sequence[str] | None,
    ) -> None:
        self._drilling, self._first, self._controls = drilling, first, controls
        self._field, self._spec = drilling.rules.field, drilling.rules.spec
        self._paths = _field_files(self._field, realizations)

    def features(self, name: str, points: Array) -> Array:
        """Return `FEATURES` of well `name` as [point, realization, feature]."""
        unknown = np.full((len(self._paths), len(FEATURES)), np.nan)
        wells = self._wells(name, points)
        return np.array([self._features(well) if well else unknown for well in wells])

    def activity(self, name: str, points: Array) -> Array:
        """Return the share of the forecast that well `name` flows, less throttling."""
        wells = self._wells(name, points)
        return np.array([self._activity(well) if well else 1.0 for well in wells])

    def _wells(self, name: str, points: Array) -> Iterator[Well | None]:
        """Yield well `name` in each of `points`; None where it cannot be built."""
        for controls in self._controls(points):
            try:
                yield self._drilling.well(name, controls)
            except InputError:
                yield None

    @cached_property
    def _slabs(self) -> dict[str, Slabs]:
        slabs, all_layers = {}, range(1, self._field.shape[2] + 1)
        for well in self._first:
            parts: list[Sequence[int]] = [well.spec.allowed_layers or all_layers]
            if well.vertical:
                parts = zones(well, self._field)
            slabs[well.name] = Slabs(tuple(map(tuple, parts)), not well.vertical)
        return slabs

    @cached_property
    def _maps(self) -> RockMaps:
        wanted = set(self._slabs.values())
        return RockMaps(self._field, self._paths, wanted, len(self._spec.wells))

    def _features(self, well: Well) -> Array:
        slabs, length = self._slabs[well.name], 0.0
        if well.vertical:
            columns, slab = np.array([[well.i, well.j]]) - 1, np.arange(slabs.size)
            weights = np.array(well.wpimult or np.ones(slabs.size)) / slabs.size
        else:
            columns, slab, weights, length = self._along(well)
        rock = self._maps.look_up(slabs, columns, slab, weights)
        rates = [target.rate or 1.0 for target in well.targets]
        dates = self._field.report_dates
        day = (well.date - dates[0]).days if well.date and dates else 0
        controls = np.tile([length, np.log(rates).mean(), day], (len(rock), 1))
        return np.column_stack([rock @ GUESS[well.type], rock, controls])

    def _activity(self, well: Well) -> float:
        share = float(np.mean(well.wpimult or 1)) ** OPENING_POWER
        if well.date and (dates := self._field.report_dates):
            share *= (dates[-1] - well.date) / (dates[-1] - dates[0])
        if usual := well.spec.rate:
            rate = float(np.mean([target.rate or usual for target in well.targets]))
            share *= (rate / usual) ** (LOWER_POWER if rate < usual else HIGHER_POWER)
        return float(share)

    def _along(self, well: Well) -> tuple[Indices, Indices, Array, float]:
        """Return the columns, slabs and open lengths along `well`, and its length.

        Lengths are in column widths.
        """
        structure = structure_of(self._field, well.spec.zone)
        bores = self._bores(well, structure.xy[well.i - 1, well.j - 1] @ [1j, 1])
        weights, drilled = [], 0.0
        multipliers = multipliers_by_bore(well, len(bores))
        for (*_, length), parts in zip(bores, multipliers, strict=True):
            opened = np.array(parts)[(ALONG * len(parts)).astype(int)]
            weights.append(opened * length / len(ALONG) / structure.width)
            drilled += length * (ALONG * (opened > 0)).max() / structure.width
        places, depths = (np.hstack([bore[n] for bore in bores]) for n in (0, 1))
        nearest = structure.tree.query(np.column_stack([places.imag, places.real]))[1]
        slab = np.minimum(depths * DEPTHS, DEPTHS - 1).astype(int)
        return structure.columns[nearest], slab, np.hstack(weights), drilled

    def _bores(self, well: Well, middle: complex) -> list[tuple[Array, Array, float]]:
        """Return each bore's places as north + i east, shares of the zone, and length.

        `middle` is the place of the main bore's middle. This sketch of `well` is some
        ten times as quick as shaping its true path.
        """
        shape, grid = well.shape, grid_of(self._field)
        assert shape
        heading, length = np.exp(1j * np.radians(shape.azimuth)), shape.length
        if well.spec.shape == "deviated":
            surfaces = structure_of(self._field, well.spec.zone).surfaces
            length = np.hypot(length, np.ptp(surfaces[0]) * np.ptp(shape.depths))
        elif platform := platform_of(well, self._spec):
            top = grid.from_map(np.array([platform.x, platform.y, 0]))[:2] @ [1j, 1]
            heading *= -1 if ((middle - top) / heading).real < 0 else 1
        heel = middle - heading * shape.length / 2
        depths = np.interp(ALONG, np.linspace(0, 1, len(shape.depths)), shape.depths)
        bores = [(heel + heading * shape.length * ALONG, depths, length)]
        radius = curves.radius(well.spec.dogleg or DEFAULT_DOGLEG, grid.metres)
        for number, (angle, length, depth) in enumerate(shape.laterals):
            share = JUNCTIONS_WITHIN * (number + 0.5) / len(shape.laterals)
            most = TURN_SHARE * length * ALONG / radius
            turns = np.exp(1j * np.clip(np.radians(angle), -most, most))
            steps = share * shape.length + turns.cumsum() * length / len(ALONG)
            bores.append((heel + heading * steps, np.full(len(ALONG), depth), length))
        return bores


def _field_files(shared: Field, realizations: Sequence[str] | None) -> list[Path]:
    """Return the field file of each of `realizations`, or else that of `shared`.

    Plain ropt names realizations by their places, whatever their folders' numbers are.
    """
    files = {
        path.parent.name.removeprefix("realization-"): path
        for path in shared.path.parent.glob("realization-*/field.npz")
    }
    if realizations and files.keys() >= set(realizations):
        return [files[name] for name in realizations]
    if files and (realizations is None or len(realizations) == len(files)):
        return [files[name] for name in sorted(files, key=lambda n: (len(n), n))]
    return [shared.path]

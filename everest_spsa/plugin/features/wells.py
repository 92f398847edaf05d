"""The features of each new well that may move. docs/features.md describes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from everest_spsa.plugin.features.maps import (
    DEPTHS,
    NEEDED,
    PROPERTIES,
    RockMaps,
    Slabs,
)
from everest_spsa.plugin.problem.drilling import Drilling
from everest_spsa.search.problem import Array, Block, Indices
from forward_models.errors import InputError
from forward_models.plan.completion import zones
from forward_models.plan.model import Well
from forward_models.plan.paths import curves
from forward_models.plan.paths.spec import DEFAULT_DOGLEG
from forward_models.plan.paths.structure import (
    JUNCTIONS_WITHIN,
    TURN_SHARE,
    structure_of,
)
from forward_models.plan.paths.trajectory import platform_of, shares
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import grid_of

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


def with_features(
    blocks: tuple[Block, ...],
    names: Sequence[str],
    drilling: Drilling,
    in_full: Callable[[Array], Array],
    start: Array,
    realizations: Sequence[str] | None,
) -> tuple[Block, ...]:
    """Return `blocks` with features on each site. Files are read only when needed.

    `names` are of the free variables. `in_full` turns rows of those, such as `start`,
    into all the controls in the user's units.
    """
    if not all(name in drilling.rules.field for name in NEEDED):
        return blocks
    sites = {
        b: names[b.indices[0]].partition(".")[2] for b in blocks if b.kind == "site"
    }
    first = [drilling.well(name, in_full(start[None])[0]) for name in sites.values()]
    wells = _Wells(drilling, first, realizations)

    def features(name: str, points: Array) -> Array:
        return np.array([wells.features(name, point) for point in in_full(points)])

    def activity(name: str, points: Array) -> Array:
        return np.array([wells.activity(name, point) for point in in_full(points)])

    return tuple(
        replace(b, features=partial(features, name), activity=partial(activity, name))
        if (name := sites.get(b))
        else b
        for b in blocks
    )


class _Wells:
    def __init__(
        self, drilling: Drilling, first: list[Well], realizations: Sequence[str] | None
    ) -> None:
        self._drilling, self._first = drilling, first
        self._field, self._spec = drilling.rules.field, drilling.rules.spec
        self._paths = _field_files(self._field, realizations)

    @cached_property
    def _slabs(self) -> dict[str, Slabs]:
        found, everything = {}, range(1, self._field.shape[2] + 1)
        for well in self._first:
            parts: list[Sequence[int]] = [well.spec.open_to or everything]
            if well.vertical:
                parts = zones(well, self._field)
            found[well.name] = Slabs(tuple(map(tuple, parts)), not well.vertical)
        return found

    @cached_property
    def _maps(self) -> RockMaps:
        wanted = set(self._slabs.values())
        return RockMaps(self._field, self._paths, wanted, len(self._spec.wells))

    def features(self, name: str, point: Array) -> Array:
        """Return `FEATURES` of well `name` in `point`; NaN if it cannot be built."""
        try:
            well = self._drilling.well(name, point)
        except InputError:
            return np.full((len(self._paths), len(FEATURES)), np.nan)
        slabs, length = self._slabs[name], 0.0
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

    def activity(self, name: str, point: Array) -> float:
        """Return the share of the forecast that well `name` flows, less throttling."""
        try:
            well = self._drilling.well(name, point)
        except InputError:
            return 1.0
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
        for (_, _, length), own in zip(bores, shares(well, len(bores)), strict=True):
            opened = np.array(own)[(ALONG * len(own)).astype(int)]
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
    own = {
        path.parent.name.removeprefix("realization-"): path
        for path in shared.path.parent.glob("realization-*/field.npz")
    }
    if realizations and own.keys() >= set(realizations):
        return [own[name] for name in realizations]
    if own and (realizations is None or len(realizations) == len(own)):
        return [own[name] for name in sorted(own, key=lambda n: (len(n), n))]
    return [shared.path]

"""A well's bores from the surface, their intervals, and how far each is drilled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forward_models.errors import InputError
from forward_models.plan.model import Well
from forward_models.plan.paths import curves
from forward_models.plan.paths.crossing import crossings
from forward_models.plan.spec import DEFAULT_DOGLEG, Platform, WellsFile
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import Array, Grid, grid_of

JUNCTION_METRES = 1.0  # a fixed lateral begins at most this far from the main bore
SHORTEST = 1e-3  # a main bore whose only lateral leaves at its heel keeps this much

Span = tuple[float, float]  # two lengths along a bore


class Trajectory(NamedTuple):
    """One bore, in the grid's coordinates.

    Attributes:
        approach: From the surface to the first point of `points`; a lateral has none.
        start: The measured depth of the first point of `points`.
    """

    approach: Array
    points: Array
    start: float

    @property
    def whole(self) -> Array:
        return np.vstack([self.approach[:-1], self.points])

    @property
    def length(self) -> float:
        return float(curves.along(self.points)[-1])


def platform_of(well: Well, spec: WellsFile) -> Platform | None:
    return next((p for p in spec.platforms if p.name == well.spec.platform), None)


def require_column(well: Well, field: Field) -> None:
    """Refuse a `well` whose column is outside the grid of `field`."""
    nx, ny, _ = field.shape
    if well.i > nx or well.j > ny:
        raise InputError(
            f"well {well.name}: ({well.i}, {well.j}) is outside the {nx} x {ny} grid. "
            "Lower the `max` of its controls."
        )


def trajectories(well: Well, spec: WellsFile, field: Field | None) -> list[Trajectory]:
    """Return the main bore of `well` in `field`, then its laterals."""
    grid, platform = grid_of(field), platform_of(well, spec)
    kick_off = None
    if platform:
        kick_off = grid.from_map(np.array([platform.x, platform.y, platform.k]))
    dogleg = well.spec.dogleg or DEFAULT_DOGLEG
    if well.shape:
        # SciPy loads only here, since a fixed path does not need it.
        from forward_models.plan.paths.structure import Shaper, structure_of

        assert field, "grid_of has refused None"
        require_column(well, field)
        shaper = Shaper(structure_of(field, well.spec.zone), dogleg, grid.metres)
        main = shaper.main(well, None if kick_off is None else kick_off[:2])
        branches = well.shape.laterals
        laterals = [
            shaper.lateral(main, b, n, len(branches)) for n, b in enumerate(branches)
        ]
    else:
        main = grid.from_map(np.array(well.spec.path))
        paths = (grid.from_map(np.array(one.path)) for one in well.spec.laterals)
        laterals = [(_junction(well, grid, main, path), path) for path in paths]
    approach = _approach(main, kick_off, curves.radius(dogleg, grid.metres))
    start = float(curves.along(approach)[-1])
    branched = (Trajectory(path[:1], path, start + length) for length, path in laterals)
    return [Trajectory(approach, main, start), *branched]


def _approach(main: Array, kick_off: Array | None, radius: float) -> Array:
    """Return the way from the surface to the heel of `main`, in curves of `radius`."""
    heel, heading = main[0], curves.unit(main[1] - main[0])
    if heel[2] <= 0:
        return np.asarray(heel[None])
    if kick_off is None:
        return curves.from_above(heel, heading, radius)
    if heel[2] <= kick_off[2]:  # the path itself begins above the kick-off
        return np.array([kick_off * [1, 1, 0], heel])
    return curves.from_platform(kick_off, heel, heading, radius)


def _junction(well: Well, grid: Grid, main: Array, lateral: Array) -> float:
    """Return the length along `main` at which the first point of `lateral` lies."""
    steps, lengths = np.diff(main, axis=0), curves.along(main)
    projections = ((lateral[0] - main[:-1]) * steps).sum(axis=1)
    fractions = np.clip(projections / np.square(steps).sum(axis=1), 0, 1)
    gaps = np.linalg.norm(main[:-1] + fractions[:, None] * steps - lateral[0], axis=1)
    if gaps[n := gaps.argmin()] > JUNCTION_METRES / grid.metres:
        raise InputError(
            f"wells.yml: laterals of {well.name}: one begins {gaps[n]:.3g} {grid.unit} "
            "from the well's path. Make its first point the junction."
        )
    return float(lengths[n] + fractions[n] * (lengths[n + 1] - lengths[n]))


class Hole(NamedTuple):
    """A bore that is drilled.

    Attributes:
        number: 0 for the main bore, or else the lateral's place in wells.yml.
        planned: The whole bore, and `drilled` as far as it is drilled.
        ends: The lengths along it at which its intervals begin and end.
        shares: The open share of each interval.
    """

    number: int
    planned: Trajectory
    drilled: Trajectory
    ends: Array
    shares: Sequence[float]

    @property
    def span(self) -> Span:
        """The lengths along it between which it is drilled in the reservoir."""
        first, last = np.minimum(self.ends[[0, -1]], self.drilled.length).tolist()
        return first, last


def multipliers_by_bore(well: Well, bores: int) -> list[Sequence[float]]:
    """Return the multipliers of `well` for each of its `bores`, the main one first."""
    values = well.wpimult or (1.0,) * bores
    each, left = divmod(len(values), bores)
    if left:
        raise InputError(
            f"the multipliers of {well.name}: {len(values)} values for {bores} bores. "
            "Give each bore the same number."
        )
    return [values[n * each : (n + 1) * each] for n in range(bores)]


def interval_spans(well: Well, bores: Sequence[Trajectory], grid: Grid) -> list[Span]:
    """Return the lengths along each of `bores` between which its intervals lie.

    A fixed path may begin far above the reservoir, so its intervals divide only the
    part from its first active cell to its last.
    """
    between = [(0.0, bore.length) for bore in bores]
    if not well.shape:
        for n, bore in enumerate(bores):
            cells, enter, leave = crossings(grid, bore.points, well.spec.allowed_layers)
            if len(cells):
                between[n] = (enter[0], leave[-1])
    return between


def holes(
    well: Well, bores: Sequence[Trajectory], between: Sequence[Span]
) -> list[Hole]:
    """Return what is drilled of `bores`, whose intervals lie `between` two lengths.

    A bore ends with its last open interval, and a lateral with none is not drilled.
    The main bore goes on to the last junction, if that lies further.
    """
    kept: list[Hole] = []
    by_bore = multipliers_by_bore(well, len(bores))
    for number in reversed(range(len(bores))):
        bore, multipliers = bores[number], by_bore[number]
        ends = np.linspace(*between[number], len(multipliers) + 1)
        needed = [float(ends[n + 1]) for n, share in enumerate(multipliers) if share]
        if number == 0:
            junctions = (lateral.drilled.start - bore.start for lateral in kept)
            needed += [max(junction, SHORTEST) for junction in junctions]
        if multipliers[-1]:
            kept.append(Hole(number, bore, bore, ends, multipliers))
        elif needed:
            cut = bore._replace(points=curves.between(bore.points, 0, max(needed)))
            kept.append(Hole(number, bore, cut, ends, multipliers))
    return kept[::-1]


def drilled_km(drilled: Sequence[Hole], grid: Grid) -> float:
    """Return the kilometres of `drilled`, from the surface and in all laterals."""
    bores = [hole.drilled for hole in drilled]
    length = bores[0].start + sum(bore.length for bore in bores)
    return length * grid.metres / 1000

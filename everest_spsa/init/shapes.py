"""Proposes deviated, horizontal and multilateral wells, with their limits and start."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np

from everest_spsa.init.controls import ControlGroup, group_at
from everest_spsa.init.inheritance import Entry
from everest_spsa.init.options import InitOptions
from everest_spsa.init.units import rounded
from everest_spsa.init.zones import OIL_TRACE
from everest_spsa.search.problem import Array
from forward_models.errors import InputError
from forward_models.plan.completion import complete
from forward_models.plan.controls import AZIMUTH, DEPTH, LATERALS, LENGTH, WPIMULT
from forward_models.plan.decode import Controls, decode
from forward_models.plan.model import Bore, Branch, Plan, Shape, Well
from forward_models.plan.paths.structure import structure_of
from forward_models.plan.paths.trajectory import trajectories
from forward_models.plan.rules import DrillingRules
from forward_models.plan.spec import DEFAULT_DOGLEG, WellsFile
from forward_models.reservoir.field import Field
from forward_models.reservoir.grid import grid_of

LONGEST_METRES = 2000.0  # an ordinary long reach; a small field allows less
FIELD_SHARE = 0.7  # of the field's longer extent, for the longest well
SHORTEST_SHARE = 0.1  # of the longest
LATERAL_DOGLEG = 8.0  # a medium radius, without which a lateral hardly gets away
LATERAL_ANGLE, WIDEST_ANGLE = 45.0, 90.0
DEPTHS = (0.02, 0.98)  # the bounds of a depth, just inside the zone
INTERVALS = {False: 3, True: 2}  # multipliers on each bore, without and with laterals
MIN_BUILD_SHARE = 0.8  # of the depth, which the curve down from the surface may take
# The start is the best of these that keeps the rules.
SITES, AZIMUTHS, LENGTH_SHARES = 60, 8, (0.5, 0.35, 0.2, 0.1)
OILY = 0.5  # a layer counts as oil from this share of the column's best saturation
TIGHT = 0.01  # a cell counts as shale below this share of the column's permeability
IN_ROCK, TRACED = 0.5, 40  # the share of a bore that is enough, and the wells to try


def _longest(field: Field) -> float:
    """Return the upper bound of a bore's length in this `field`."""
    structure = structure_of(field, None)
    xy = structure.xy[tuple(structure.columns.T)]
    extent = float(np.ptp(xy, axis=0).max()) + structure.width
    return rounded(min(FIELD_SHARE * extent, LONGEST_METRES / grid_of(field).metres))


def path_entry(field: Field, options: InitOptions, well_type: str) -> Entry:
    """Return the lines of wells.yml that only a shaped well of `well_type` has."""
    layers = field["drillable"].any(axis=(0, 1))
    if well_type == "producer" and (oily := field["layer_oil"] > OIL_TRACE).any():
        layers = oily
    first, last = (np.flatnonzero(layers)[[0, -1]] + 1).tolist()
    depth = structure_of(field, (first, last)).surfaces.min() * grid_of(field).metres
    needed = np.ceil(np.degrees(30.48 / max(MIN_BUILD_SHARE * depth, 1)))
    usual = LATERAL_DOGLEG if options.laterals else DEFAULT_DOGLEG
    dogleg = float(np.clip(needed, usual, 90))
    entry = {"shape": options.shape, "zone": [first, last], "dogleg": dogleg}
    if options.shape == "horizontal":
        entry["min_length"] = rounded(SHORTEST_SHARE * _longest(field))
    return entry


def start_plan(
    spec: WellsFile, sites: Controls, options: InitOptions, field: Field
) -> Plan:
    """Return a plan with each well on the best quality that the rules allow.

    `sites` are controls that give each well some column, from which it is then moved.
    """
    rules, longest, controls = DrillingRules(spec, field), _longest(field), dict(sites)
    count = (1 + options.laterals) * INTERVALS[bool(options.laterals)]
    for name in (well.name for well in spec.wells):
        controls |= {f"{AZIMUTH.name}.{name}": 0, f"{LENGTH.name}.{name}": longest}
        controls |= {f"{WPIMULT.name}.{name}.{n + 1}": 1.0 for n in range(count)}
    plan = decode(spec, controls, field)
    quality = np.array(field["quality"])
    placed: list[Well] = []
    for new in plan.wells:
        trials = _trials(new, quality, longest, options, rules)
        allowed = (t for t in trials if not rules.faults(Plan(spec, (*placed, t))))
        trial = _first_in_rock(islice(allowed, TRACED), rules)
        if trial is None:
            raise InputError(
                f"--shape {options.shape}: the grid has no room for {new.name} among "
                "the other wells. Ask for fewer wells or laterals."
            )
        placed.append(trial)
        xy = field["xy"]
        gaps = np.linalg.norm(xy - xy[trial.i - 1, trial.j - 1], axis=2)
        quality *= np.minimum(gaps / longest, 1)  # so that the next keeps its distance
    return Plan(spec, tuple(placed))


def _first_in_rock(trials: Iterable[Well], rules: DrillingRules) -> Well | None:
    """Return the first of `trials` with every bore mostly in rock, or the closest."""
    best, most = None, -1.0
    for trial in trials:
        (laid,) = complete(Plan(rules.spec, (trial,)), rules.field).wells
        share = 0.0 if laid.dry else min(map(_share_in_rock, laid.bores))
        if share >= IN_ROCK:
            return trial
        if share > most:
            best, most = trial, share
    if best and not most:
        raise InputError(
            f"--shape {best.spec.shape}: {best.name} finds no cell that can flow to "
            "it. A horizontal well needs PERMZ above 0; try --shape deviated."
        )
    return best


def _share_in_rock(bore: Bore) -> float:
    inside = sum(stretch.bottom - stretch.top for stretch in bore.stretches)
    return inside / (bore.depths[-1] - bore.depths[bore.heel])


def _trials(
    well: Well,
    quality: Array,
    longest: float,
    options: InitOptions,
    rules: DrillingRules,
) -> Iterator[Well]:
    """Yield long wells before short ones, each length by the quality along it."""
    field = rules.field
    structure = structure_of(field, well.spec.zone)
    allowed = np.all(list(rules.conditions[well.name].values()), axis=0)
    ranked = np.argwhere(allowed)[np.argsort(-quality[allowed], kind="stable")]
    best = ranked[: max(len(ranked) // 2, 1)]
    sites = best[:: max(len(best) // SITES, 1)]
    depths = {(i, j): _start_depth(field, i, j, well) for i, j in sites.tolist()}
    azimuths = np.arange(AZIMUTHS) * _period(options.shape, options.laterals) / AZIMUTHS
    for share in LENGTH_SHARES:
        length, trials = max(rounded(share * longest), well.spec.min_length), []
        for ((i, j), depth), azimuth in product(depths.items(), azimuths.tolist()):
            sides = (LATERAL_ANGLE * (-1) ** n for n in range(options.laterals))
            laterals = tuple(Branch(side, length, depth) for side in sides)
            heel_and_toe = (depth,) if options.shape == "horizontal" else (0.0, 1.0)
            shape = Shape(azimuth, length, heel_and_toe, laterals)
            trial = replace(well, i=i + 1, j=j + 1, shape=shape)
            bores = trajectories(trial, rules.spec, field)
            xy = np.vstack([bore.points[:, :2] for bore in bores])
            columns = structure.columns[structure.tree.query(xy)[1]]
            trials.append((float(quality[tuple(columns.T)].mean()), trial))
        yield from (trial for _, trial in sorted(trials, key=lambda pair: -pair[0]))


def _start_depth(field: Field, i: int, j: int, well: Well) -> float:
    """Return a depth in the best sand of column (i, j), as a share of its thickness.

    A producer lies in the middle of that sand's oil, and an injector low in the sand.
    """
    layers = np.array(well.spec.allowed_layers) - 1
    layers = layers[field["drillable"][i, j, layers]]
    top, bottom, oil = (
        field[name][i, j, layers] for name in ("top", "bottom", "mobile_oil")
    )
    thickness = bottom - top
    flow = np.cbrt(grid_of(field).permeability[i, j, layers].prod(axis=1))
    producing = well.type == "producer" and oil.any()
    wanted = oil if producing else np.ones(len(layers))
    sand = flow >= TIGHT * flow[wanted > 0].max()
    weights = thickness * wanted * sand * (wanted >= OILY * wanted[sand].max())
    # A new sand begins below each tight cell, and below inactive ones with a thickness.
    parted = np.append(False, top[1:] - bottom[:-1] > TIGHT * thickness[1:]) | ~sand
    number = parted.cumsum()
    weights *= number == np.bincount(number, weights * (flow + 1e-9)).argmax()
    above = thickness.cumsum() - thickness
    if well.type == "injector":
        depth = above[weights > 0][0] + 0.75 * thickness[weights > 0].sum()
    else:
        depth = np.average(above + thickness / 2, weights=weights)
    return round(float(np.clip(depth / thickness.sum(), *DEPTHS)), 2)


def _period(shape: str, laterals: int) -> float:
    """Return the azimuth's range. Half a turn leaves a plain level well the same."""
    return 180.0 if shape == "horizontal" and not laterals else 360.0


def path_groups(start: Plan, field: Field, laterals: int) -> list[ControlGroup]:
    """Return the controls that shape the wells of `start`, which have `laterals`."""
    spec, longest, unit = start.wells[0].spec, _longest(field), grid_of(field).unit
    bearing = "degrees from north; well_i and well_j are the well's middle"
    length = f"{unit} from heel to toe, as seen from above"
    settings = [
        (AZIMUTH, bearing, (0.0, _period(spec.shape, laterals))),
        (LENGTH, length, (spec.min_length, longest)),
    ]
    if spec.shape == "horizontal":
        depth = "0 is the zone's top, 1 its bottom; list two for heel and toe"
        settings.append((DEPTH, depth, DEPTHS))
    if laterals:
        shortest = spec.min_length or rounded(SHORTEST_SHARE * longest)
        comments = ("degrees to the right of the main bore", unit, "as path_depth")
        limits = ((-WIDEST_ANGLE, WIDEST_ANGLE), (shortest, longest), DEPTHS)
        settings += zip(LATERALS, comments, limits, strict=True)
    return [group_at(start, field, *setting) for setting in settings]

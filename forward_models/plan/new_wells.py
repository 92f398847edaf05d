"""The controls of a new well: the table of their groups, and the way to a `Well`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

from forward_models.errors import InputError
from forward_models.plan.controls import (
    ABOVE_ZERO,
    ControlReader,
    Group,
    Setting,
    WellControls,
)
from forward_models.plan.model import Target, Well
from forward_models.plan.paths.model import Branch, Shape
from forward_models.plan.paths.spec import Lateral
from forward_models.plan.spec import TYPES

_of_a_path = partial(Group, digits=".8g")
_of_laterals = partial(_of_a_path, listed=True)
_of_periods = partial(Group, bounds=ABOVE_ZERO, listed=True)

DRILLED = Group("infill_drilled", "wanted", "switch", (0, 1), choices=(False, True))
TYPE = Group("infill_type", "type", "choice", (0, 1), choices=TYPES)
WELL_I = Group("well_i", "i", "site", (1, math.inf))
WELL_J = Group("well_j", "j", "site", (1, math.inf))
WPIMULT = Group("wpimult", "wpimult", "fractions", (0, 1), listed=True, digits=".8f")
DATE = Group("infill_date", "date", "date")
# A straight well is the same after half a turn, but for the order of its intervals.
AZIMUTH = _of_a_path(
    "path_azimuth", "shape.azimuth", "angle", (-360, 720), periods=(180, 360)
)
LENGTH = _of_a_path("path_length", "shape.length")
DEPTH = _of_a_path("path_depth", "shape.depths", bounds=(0, 1), listed=True)
LATERALS = (
    _of_laterals("lateral_angle", "shape.laterals.angle", bounds=(-180, 180)),
    _of_laterals("lateral_length", "shape.laterals.length", bounds=ABOVE_ZERO),
    _of_laterals("lateral_depth", "shape.laterals.depth", bounds=(0, 1)),
)
# Each type has its own rate and pressure groups, so that each keeps its own bounds.
_PRODUCING = (
    _of_periods("infill_production_rate", "targets.rate", requires=(TYPE.name, 0)),
    _of_periods("infill_production_bhp", "targets.bhp", requires=(TYPE.name, 0)),
)
_INJECTING = (
    _of_periods("infill_injection_rate", "targets.rate", requires=(TYPE.name, 1)),
    _of_periods("infill_injection_bhp", "targets.bhp", requires=(TYPE.name, 1)),
)
BY_TYPE = {"producer": _PRODUCING, "injector": _INJECTING}
_SHAPE = (AZIMUTH, LENGTH, DEPTH, *LATERALS)
_TARGETS = (*_PRODUCING, *_INJECTING)
WELL_GROUPS = (DRILLED, TYPE, *_SHAPE, WELL_I, WELL_J, WPIMULT, DATE, *_TARGETS)
# These groups set a field of the well by themselves, with no code of their own.
_DIRECT = {
    field.name: group
    for field in fields(Well)
    for group in WELL_GROUPS
    if group.field == field.name
}


def decode_well(start: Well, values: WellControls, setting: Setting) -> Well:
    """Return the well as its controls decide it.

    What `values` leave open comes from `start`, which may hold a saved plan's
    decisions, and else from the well's entry in wells.yml.
    """
    controls = ControlReader(start.name, values, setting)
    well = _with_defaults(start.as_type(controls.one(TYPE, start.type)))
    decided: dict[str, Any] = {}
    for name, group in _DIRECT.items():
        read = controls.listed if group.listed else controls.one
        decided[name] = read(group, getattr(well, name))
    well = replace(
        well, shape=_shape(well, controls), targets=_targets(well, controls), **decided
    )
    if well.date:
        source = "the plan" if start.date else "wells.yml"
        setting.require_in_forecast(well.date, f"{source}: date of {well.name}")
    for day in filter(None, (target.date for target in well.targets)):
        setting.require_in_forecast(day, f"the plan: targets of {well.name}")
    if not well.spec.needs_cell:
        return replace(well, i=0, j=0)
    for group, index in ((WELL_I, well.i), (WELL_J, well.j)):
        if not index:
            raise _nothing_gives(group, well.name)
    return well


def encode_well(well: Well, setting: Setting) -> dict[Group, Sequence[float]]:
    """Return the values of each group that lead to `well`: `decode_well` undone."""
    unused = [group for group in _TARGETS if group not in BY_TYPE[well.type]]
    if not well.i:
        unused += [WELL_I, WELL_J]
    return {g: g.encode(well, setting) for g in WELL_GROUPS if g not in unused}


def _with_defaults(well: Well) -> Well:
    """Return `well` with what wells.yml says in the place of each open decision."""
    spec = well.spec
    return replace(
        well,
        i=well.i or spec.i or 0,
        j=well.j or spec.j or 0,
        wpimult=(*well.wpimult, *(spec.wpimult or [])[len(well.wpimult) :]),
        date=well.date or spec.date,
        targets=well.targets or (Target(None, spec.rate, spec.bhp),),
    )


def _targets(well: Well, controls: ControlReader) -> tuple[Target, ...]:
    """Return a target for each period, or the well's own if no control gives one."""
    rates, pressures = map(controls.one_or_listed, BY_TYPE[well.type])
    count = max(len(rates), len(pressures))
    if not count:
        return well.targets
    if {len(rates), len(pressures)} - {0, 1, count}:
        raise InputError(
            f"controls of {well.name}: {len(rates)} rates and {len(pressures)} "
            "pressures. Give one value, or one for each period."
        )
    usual, targets = well.targets[0], []
    for period, start in enumerate(controls.setting.period_starts(count, well.name)):
        # A single value holds in every period.
        rate = rates[period % len(rates)] if rates else usual.rate
        bhp = pressures[period % len(pressures)] if pressures else usual.bhp
        targets.append(Target(start, rate, bhp))
    return tuple(targets)


def _shape(well: Well, controls: ControlReader) -> Shape | None:
    """Return the shape of a deviated or horizontal well, and None for any other."""
    spec = well.spec
    if spec.shape == "vertical":
        if given := [group.name for group in _SHAPE if controls.given(group)]:
            raise InputError(
                f"control {given[0]}.{well.name}: the well has no shape. Remove "
                "the control, or add `shape: horizontal` in wells.yml."
            )
        return None
    known = well.shape or spec
    azimuth = _required(AZIMUTH, controls, known.azimuth)
    length = _required(LENGTH, controls, known.length)
    if spec.shape == "horizontal" and not length:
        raise InputError(f"well {well.name}: its length is 0. Raise it, or its min.")
    usual = spec.depth or ([0.5] if spec.shape == "horizontal" else [0.0, 1.0])
    depths = controls.one_or_listed(DEPTH, well.shape.depths if well.shape else usual)
    if spec.shape == "deviated" and (len(depths) != 2 or depths[0] >= depths[1]):
        raise InputError(
            f"well {well.name}: a deviated well has two depths, the upper first. "
            "Correct them, or remove them to cross the whole zone."
        )
    return Shape(azimuth % 360, length, depths, _laterals(well, controls, depths))


def _laterals(
    well: Well, controls: ControlReader, depths: Sequence[float]
) -> tuple[Branch, ...]:
    """Return the laterals. One with no depth lies at the mean of the main `depths`."""
    given: Sequence[Branch | Lateral] = (well.shape or well.spec).laterals
    laterals = dict(enumerate(given, 1))
    indices = [*laterals, *(n for group in LATERALS for n in controls.given(group))]
    if any(index < 1 for index in indices):
        raise InputError(
            f"controls of the laterals of {well.name}: give initial_guess as a list."
        )
    angles, lengths, own_depths = LATERALS
    branches = []
    for index in range(1, max(indices, default=0) + 1):
        known = laterals.get(index) or Lateral()
        depth = sum(depths) / len(depths) if known.depth is None else known.depth
        angle = _required(angles, controls, known.angle, index)
        length = _required(lengths, controls, known.length, index)
        depth = _required(own_depths, controls, depth, index)
        branches.append(Branch(angle, length, depth))
    return tuple(branches)


def _required(
    group: Group, controls: ControlReader, default: float | None, index: int = 0
) -> float:
    """Return the value of `group` at `index`, or else `default`; one must be there."""
    value = controls.given(group).get(index, default)
    if value is None:
        raise _nothing_gives(group, controls.well)
    return controls.checked(group, value, index)


def _nothing_gives(group: Group, well: str) -> InputError:
    return InputError(
        f"well {well}: nothing gives its {group.parameter.lower()}. Add the control "
        f"{group.name}.{well}, or give the value in wells.yml."
    )

"""The one way from controls to a Plan, and back.

Controls are keyed as ropt names them: `well_i.W1`, `wpimult.W1.3`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

from forward_models.errors import InputError
from forward_models.plan import rigs
from forward_models.plan.actions import (
    ACTION_GROUPS,
    IN_WELLS_FILE,
    decide,
    encode_actions,
    in_order,
    require_existing,
    require_no_clash,
)
from forward_models.plan.completion import complete, shared_field
from forward_models.plan.controls import (
    _SHAPE,
    _TARGETS,
    AZIMUTH,
    BY_TYPE,
    DEPTH,
    LATERALS,
    LENGTH,
    TYPE,
    WELL_GROUPS,
    WELL_I,
    WELL_J,
    ControlReader,
    Group,
    Setting,
    WellControls,
)
from forward_models.plan.model import Action, Branch, Plan, Shape, Target, Well
from forward_models.plan.record import SavedPlan
from forward_models.plan.spec import Lateral, WellsFile
from forward_models.reservoir.field import Field

Controls = dict[str, float]
GROUPS = {group.name: group for group in (*WELL_GROUPS, *ACTION_GROUPS)}


class ControlName(NamedTuple):
    """The parts of a control's name. A single value has `position` 0."""

    group: Group
    well: str
    position: int


def control_name(name: str) -> ControlName | None:
    """Return the parts of a control's `name`, or None if it is no plan's control."""
    group, _, rest = name.partition(".")
    if group not in GROUPS or not rest:
        return None
    well, dot, index = rest.partition(".")
    # An index that is not 1, 2, 3 and so on is refused when it is read.
    position = (int(index) or -1) if index.isdecimal() else -len(dot)
    return ControlName(GROUPS[group], well, position)


def decode(
    spec: WellsFile,
    controls: Mapping[str, float],
    field: Field | None,
    saved: SavedPlan | None = None,
) -> Plan:
    """Return the plan of wells.yml (`spec`), a `saved` plan and the `controls`.

    Each of the three overrules those before it. `field` is the shared one.
    """
    values: dict[str, dict[str, dict[int, float]]] = {w.name: {} for w in spec.wells}
    setting = Setting(spec, field)
    for entry in spec.existing:
        require_existing(entry.name, setting, IN_WELLS_FILE)
    for name, value in controls.items():
        if parts := control_name(name):
            if parts.group.action:
                require_existing(parts.well, setting, f"control {name}")
            else:
                _require_well(spec, parts.well, f"control {name}")
            own = values.setdefault(parts.well, {})
            own.setdefault(parts.group.name, {})[parts.position] = value
    old = {entry.name for entry in spec.existing}
    if saved:
        old |= {action.well for action in saved.existing}
        for record in saved.wells:
            _require_well(spec, record.name, str(saved.path))
    starts = [saved.well(own) if saved else Well(own) for own in spec.wells]
    wells = [decode_well(well, values.pop(well.name), setting) for well in starts]
    actions: list[Action] = []
    for name in sorted(old | values.keys()):
        actions += decide(name, values.get(name, {}), setting, saved)
    return assemble(wells, setting, actions)


def assemble(
    wells: Sequence[Well], setting: Setting, actions: Sequence[Action] = ()
) -> Plan:
    """Return the plan of decoded `wells` and `actions`, with the rigs' dates in it."""
    plan = Plan(setting.spec, tuple(wells), tuple(actions))
    if actions and setting.field:
        plan = rigs.with_workovers_undated(plan, setting.field.report_dates[0])
    plan = _with_wells_dated(plan, setting)
    if not (actions and setting.field):
        return plan
    dates = setting.field.report_dates
    dated = rigs.with_workovers_dated(plan, dates)
    if dated != plan:
        require_no_clash(dated.actions)
    return replace(plan, actions=in_order(dated.actions, dates[0]))


def _with_wells_dated(plan: Plan, setting: Setting) -> Plan:
    """Return `plan` with each undated well that needs a rig on the first free date."""
    for well in plan.drilled:
        if well.spec.drill_time and not well.date:
            place = f"wells.yml: drill_time of {well.name}"
            dates = setting.report_dates(place)
            day = rigs.first_fit(plan, well.name, dates[:-1], dates[0])
            if day is None:
                raise InputError(
                    f"{place}: no rig can finish it before the forecast ends on "
                    f"{dates[-1]}. Shorten it, or add to `rigs`."
                )
            plan = plan.with_well(replace(well, date=day))
    return plan


def build(
    spec: WellsFile,
    controls: Mapping[str, float],
    field: Field | None,
    saved: SavedPlan | None = None,
) -> Plan:
    """Return the plan that `decode` gives, completed in one realization's `field`.

    Its dates are those of the shared field, so they are the same in every realization.
    """
    shared = field and shared_field(spec, field)
    return complete(decode(spec, controls, shared, saved), field)


def encode(plan: Plan, field: Field | None) -> Controls:
    """Return every control that leads to `plan` in `field`; a config may have fewer."""
    setting = Setting(plan.spec, field)
    by_well = {well.name: encode_well(well, setting) for well in plan.wells}
    old = [entry.name for entry in plan.spec.existing] + [a.well for a in plan.actions]
    for name in dict.fromkeys(old):
        by_well[name] = encode_actions(name, plan.actions, setting)
    controls = {}
    for name, groups in by_well.items():
        for group, values in groups.items():
            for index, value in enumerate(values, 1):
                suffix = f".{index}" if group.listed else ""
                controls[f"{group.name}.{name}{suffix}"] = value
    return controls


def _require_well(spec: WellsFile, name: str, place: str) -> None:
    names = [well.name for well in spec.wells]
    if name not in names:
        known = ", ".join(names) or "none"
        raise InputError(
            f"{place}: wells.yml has no well {name} (it has {known}). Add "
            "the well there, or remove it here."
        )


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

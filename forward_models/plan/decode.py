"""Decodes controls into a Plan, and encodes a Plan as controls.

Controls are keyed as ropt names them: `well_i.W1`, `wpimult.W1.3`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from itertools import cycle
from typing import Any, NamedTuple

from forward_models.errors import InputError
from forward_models.plan import actions, rigs
from forward_models.plan import controls as groups
from forward_models.plan.completion import complete, shared_field
from forward_models.plan.controls import ControlReader, Group, PlanContext, WellControls
from forward_models.plan.model import Action, Branch, Plan, Shape, Target, Well
from forward_models.plan.record import SavedPlan
from forward_models.plan.spec import Lateral, WellsFile
from forward_models.reservoir.field import Field

Controls = dict[str, float]
GROUPS = {group.name: group for group in (*groups.WELL_GROUPS, *actions.ACTION_GROUPS)}
# The groups whose value `decode_well` copies straight into a field of `Well`.
_GROUP_OF_FIELD = {
    field.name: group
    for field in fields(Well)
    for group in groups.WELL_GROUPS
    if group.field == field.name
}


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
    position = int(index) if index.isdecimal() else 0
    # An index that is not 1, 2, 3 and so on becomes -1, and is refused when it is read.
    return ControlName(GROUPS[group], well, -1 if dot and not position else position)


def decode(
    spec: WellsFile,
    controls: Mapping[str, float],
    field: Field | None,
    saved: SavedPlan | None = None,
) -> Plan:
    """Return the plan of wells.yml (`spec`), a `saved` plan and the `controls`.

    The controls override the saved plan, which overrides wells.yml. `field` is the
    field.npz that all realizations share.
    """
    context = PlanContext(spec, field)
    existing = {entry.name for entry in spec.existing}
    for entry in spec.existing:
        actions.require_existing(entry.name, context, actions.IN_WELLS_FILE)
    by_well: dict[str, dict[str, dict[int, float]]] = defaultdict(dict)
    for name, value in controls.items():
        if parts := control_name(name):
            if parts.group.action:
                actions.require_existing(parts.well, context, f"control {name}")
                existing.add(parts.well)
            else:
                _require_new(parts.well, spec, f"control {name}")
            by_well[parts.well].setdefault(parts.group.name, {})[parts.position] = value
    if saved:
        existing |= {action.well for action in saved.existing}
        for record in saved.wells:
            _require_new(record.name, spec, str(saved.path))
    starts = [saved.well(entry) if saved else Well(entry) for entry in spec.wells]
    wells = [decode_well(start, by_well[start.name], context) for start in starts]
    parents = [well.spec.sidetrack_of for well in wells if well.spec.sidetrack_of]
    for parent in parents:
        actions.require_existing(parent, context, place := "wells.yml: sidetrack_of")
        if parents.count(parent) > 1:
            raise InputError(f"{place}: {parent} has one slot. Name it only once.")
    taken: list[Action] = []
    for name in sorted(existing):
        taken += actions.decode_actions(name, by_well[name], context, saved)
    return assemble(wells, context, taken)


def assemble(
    wells: Sequence[Well], context: PlanContext, taken: Sequence[Action] = ()
) -> Plan:
    """Return the plan of decoded `wells` and actions, with the rigs' dates in it."""
    undated = Plan(context.spec, tuple(wells), tuple(taken))
    plan = rigs.with_start_dates(undated, context)
    if not taken:
        return plan
    if plan.actions != undated.actions:
        actions.require_no_clash(plan.actions)
    first_day = context.report_dates(actions.IN_WELLS_FILE)[0]
    plan = actions.before_sidetracks(plan, first_day)
    return replace(plan, actions=actions.in_order(plan.actions, first_day))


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
    """Return all controls that decode to `plan`. A config may use only some of them."""
    context = PlanContext(plan.spec, field)
    by_well = {well.name: _encode_well(well, field) for well in plan.wells}
    listed = [entry.name for entry in plan.spec.existing]
    for name in dict.fromkeys(listed + [action.well for action in plan.actions]):
        by_well[name] = actions.encode_actions(name, plan.actions, context)
    controls = {}
    for name, by_group in by_well.items():
        for group, values in by_group.items():
            for index, value in enumerate(values, 1):
                suffix = f".{index}" if group.listed else ""
                controls[f"{group.name}.{name}{suffix}"] = value
    return controls


def _require_new(well: str, spec: WellsFile, place: str) -> None:
    names = [entry.name for entry in spec.wells]
    if well not in names:
        raise InputError(
            f"{place}: wells.yml has no well {well} (it has "
            f"{', '.join(names) or 'none'}). Add the well there, or remove it here."
        )


def decode_well(start: Well, values: WellControls, context: PlanContext) -> Well:
    """Return the well as its controls decide it.

    What `values` leave open comes from `start`, which may hold a saved plan's
    decisions, and else from the well's entry in wells.yml.
    """
    controls = ControlReader(start.name, values, context)
    well = _with_defaults(start.as_type(controls.one(groups.TYPE, start.type)))
    decided: dict[str, Any] = {}
    for name, group in _GROUP_OF_FIELD.items():
        read = controls.listed if group.listed else controls.one
        decided[name] = read(group, getattr(well, name))
    shape, targets = _shape(well, controls), _targets(well, controls)
    well = replace(well, shape=shape, targets=targets, **decided)
    if well.date:
        source = "the plan" if start.date else "wells.yml"
        context.require_in_forecast(well.date, f"{source}: date of {well.name}")
    for day in filter(None, (target.date for target in targets)):
        context.require_in_forecast(day, f"the plan: targets of {well.name}")
    if well.spec.path:
        return replace(well, i=0, j=0)
    if not (well.i and well.j):
        raise controls.missing(groups.WELL_J if well.i else groups.WELL_I)
    return well


def _encode_well(well: Well, field: Field | None) -> dict[Group, list[float]]:
    """Return each group's values for `well`; the inverse of `decode_well`."""
    unused = set(groups.TARGET_GROUPS) - set(groups.BY_TYPE[well.type])
    if not well.i:
        unused |= {groups.WELL_I, groups.WELL_J}
    return {g: g.encode(well, field) for g in groups.WELL_GROUPS if g not in unused}


def _with_defaults(well: Well) -> Well:
    """Return `well` with its unset decisions taken from wells.yml."""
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
    rates, pressures = map(controls.one_or_listed, groups.BY_TYPE[well.type])
    count = max(len(rates), len(pressures))
    if not count:
        return well.targets
    if {len(rates), len(pressures)} - {0, 1, count}:
        raise InputError(
            f"controls of {well.name}: {len(rates)} rates and {len(pressures)} "
            "pressures. Give one value, or one for each period."
        )
    default = well.targets[0]
    starts = controls.context.period_starts(count, well.name)
    # A single value holds in every period.
    each_rate = cycle(rates or [default.rate])
    each_bhp = cycle(pressures or [default.bhp])
    return tuple(map(Target, starts, each_rate, each_bhp))


def _shape(well: Well, controls: ControlReader) -> Shape | None:
    """Return the shape of a deviated or horizontal well, and None for any other."""
    spec = well.spec
    if spec.shape == "vertical":
        if given := list(filter(controls.given, groups.SHAPE_GROUPS)):
            raise InputError(
                f"control {given[0].name}.{well.name}: the well has no shape. Remove "
                "the control, or add `shape: horizontal` in wells.yml."
            )
        return None
    defaults = well.shape or spec
    azimuth = controls.required(groups.AZIMUTH, defaults.azimuth)
    length = controls.required(groups.LENGTH, defaults.length)
    if spec.shape == "horizontal" and not length:
        raise InputError(f"well {well.name}: its length is 0. Raise it, or its min.")
    spec_depths = spec.depth or ([0.5] if spec.shape == "horizontal" else [0.0, 1.0])
    default_depths = well.shape.depths if well.shape else spec_depths
    depths = controls.one_or_listed(groups.DEPTH, default_depths)
    if spec.shape == "deviated" and (len(depths) != 2 or depths[0] >= depths[1]):
        raise InputError(
            f"well {well.name}: a deviated well has two depths, the upper first. "
            "Correct them, or remove them to cross the whole zone."
        )
    laterals = _laterals(defaults.laterals, controls, sum(depths) / len(depths))
    return Shape(azimuth % 360, length, depths, laterals)


def _laterals(
    defaults: Sequence[Branch | Lateral], controls: ControlReader, main_depth: float
) -> tuple[Branch, ...]:
    """Return the laterals. One with no depth lies at the main bore's mean depth."""
    indices = [index for group in groups.LATERALS for index in controls.given(group)]
    if any(index < 1 for index in indices):
        raise InputError(
            f"lateral controls of {controls.well}: give initial_guess as a list."
        )
    angles, lengths, depths = groups.LATERALS
    branches = []
    for index in range(1, max([len(defaults), *indices]) + 1):
        default = defaults[index - 1] if index <= len(defaults) else Lateral()
        angle = controls.required(angles, default.angle, index)
        length = controls.required(lengths, default.length, index)
        depth = main_depth if default.depth is None else default.depth
        branches.append(Branch(angle, length, controls.required(depths, depth, index)))
    return tuple(branches)

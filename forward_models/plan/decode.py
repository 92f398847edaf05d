"""The one way from controls to a Plan, and back.

Controls are keyed as ropt names them: `well_i.W1`, `wpimult.W1.3`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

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
from forward_models.plan.controls import Group, Setting
from forward_models.plan.existing import Action
from forward_models.plan.model import Plan, Well
from forward_models.plan.new_wells import WELL_GROUPS, decode_well, encode_well
from forward_models.plan.record import SavedPlan
from forward_models.plan.spec import WellsFile

if TYPE_CHECKING:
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

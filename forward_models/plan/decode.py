"""The one way from controls to a Plan, and back.

Controls are keyed as ropt names them: `well_i.W1`, `wpimult.W1.3`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from forward_models.errors import InputError
from forward_models.plan import rigs
from forward_models.plan.completion import complete, shared_field
from forward_models.plan.existing.controls import EXISTING_GROUPS, encode_well
from forward_models.plan.existing.decide import (
    IN_WELLS_FILE,
    decide,
    in_order,
    require_existing,
    require_no_clash,
)
from forward_models.plan.existing.entries import fixed_actions
from forward_models.plan.existing.model import Action
from forward_models.plan.existing.saved import SavedActions
from forward_models.plan.kinds import KINDS
from forward_models.plan.kinds.base import Entry, Group, Setting, WellControls
from forward_models.plan.model import Plan, Well
from forward_models.plan.spec import WellsFile, WellSpec

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field

Controls = dict[str, float]
_OF_NEW_WELLS = tuple(group for kind in KINDS for group in kind.groups)
GROUPS = {group.name: group for group in (*_OF_NEW_WELLS, *EXISTING_GROUPS)}


class ControlName(NamedTuple):
    """The parts of a control's name. A single value has `position` 0."""

    group: Group
    well: str
    position: int


class SavedPlan(NamedTuple):
    """The wells of a best.json, by name, and its actions."""

    path: Path
    wells: dict[str, Entry]
    actions: SavedActions | None = None

    @classmethod
    def of(cls, path: Path, record: Mapping[str, Any]) -> SavedPlan:
        """Take what `plan_record` gave; `path` is for messages."""
        wells = {well["name"]: well for well in record["wells"]}
        return cls(path, wells, SavedActions.of(path, record))


def control_name(name: str) -> ControlName | None:
    """Take a control's name apart, if it belongs to a plan."""
    group, _, rest = name.partition(".")
    if group not in GROUPS or not rest:
        return None
    well, dot, index = rest.partition(".")
    # An index that is not 1, 2, 3 and so on is refused by the kind that reads it.
    position = (int(index) or -1) if index.isdecimal() else -len(dot)
    return ControlName(GROUPS[group], well, position)


def decode(
    spec: WellsFile,
    controls: Mapping[str, float],
    field: Field | None,
    saved: SavedPlan | None = None,
) -> Plan:
    """Combine wells.yml, a saved plan and the controls; each overrules the former."""
    values: dict[str, dict[str, dict[int, float]]] = {w.name: {} for w in spec.wells}
    setting, saved_actions = Setting(spec, field), saved.actions if saved else None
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
    for name in saved.wells if saved else ():
        _require_well(spec, name, str(saved and saved.path))
    wells = [decode_well(w, values.pop(w.name), setting, saved) for w in spec.wells]
    old = {*values, *(entry.name for entry in spec.existing)}
    old |= {action.well for action in saved_actions.taken} if saved_actions else set()
    actions: list[Action] = []
    for name in sorted(old):
        actions += decide(name, values.get(name, {}), setting, saved_actions)
    return assemble(wells, setting, actions)


def decode_well(
    spec: WellSpec,
    values: WellControls,
    setting: Setting,
    saved: SavedPlan | None = None,
) -> Well:
    well = Well(spec)
    for kind in KINDS:
        if saved and spec.name in saved.wells:
            try:
                well = kind.restore(well, saved.wells[spec.name])
            except InputError:
                raise
            except (KeyError, TypeError, ValueError) as error:
                fault = f"{error} is missing" if isinstance(error, KeyError) else error
                raise InputError(
                    f"{saved.path}: not a plan: well {spec.name}: {fault}. Correct it, "
                    "or write the file again with `everest-spsa report`."
                ) from None
        well = kind.apply(well, values, setting)
    return well


def assemble(
    wells: Sequence[Well], setting: Setting, actions: Sequence[Action] = ()
) -> Plan:
    """Join what `decode_well` and `decide` gave for each well."""
    plan = Plan(setting.spec, tuple(wells), tuple(actions))
    for kind in KINDS:
        plan = kind.finish(plan, setting)
    if not (actions and setting.field):
        return plan
    dates = setting.field.report_dates
    dated = rigs.with_workovers_dated(plan, dates)
    if dated != plan:
        require_no_clash(dated.actions)
    return replace(plan, actions=in_order(dated.actions, dates[0]))


def build(
    spec: WellsFile,
    controls: Mapping[str, float],
    field: Field | None,
    saved: SavedPlan | None = None,
) -> Plan:
    """Return the plan of the controls, completed in one realization's grid.

    Its dates are those of the shared field, so they are the same in every realization.
    """
    shared = field and shared_field(spec, field)
    return complete(decode(spec, controls, shared, saved), field)


def encode(plan: Plan, field: Field | None) -> Controls:
    """Give every control that leads to this plan; a config may have fewer."""
    setting, controls = Setting(plan.spec, field), {}

    def add(group: Group, well: str, values: Sequence[float]) -> None:
        for index, value in enumerate(values, 1):
            suffix = f".{index}" if group.listed else ""
            controls[f"{group.name}.{well}{suffix}"] = value

    for well in plan.wells:
        for kind in KINDS:
            for name, values in kind.encode(well, setting).items():
                add(GROUPS[name], well.name, values)
    old = [entry.name for entry in plan.spec.existing] + [a.well for a in plan.actions]
    for name in dict.fromkeys(old):
        fixed = {action.kind for action in fixed_actions(name, setting)}
        for group, values in encode_well(name, plan.actions, setting).items():
            if group.action not in fixed:
                add(group, name, values)
    return controls


def _require_well(spec: WellsFile, name: str, place: str) -> None:
    names = [well.name for well in spec.wells]
    if name not in names:
        known = ", ".join(names) or "none"
        raise InputError(
            f"{place}: wells.yml has no well {name} (it has {known}). Add "
            "the well there, or remove it here."
        )

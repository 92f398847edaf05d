"""A plan on disk: result/best.json, and the infill_plan.json of a run path.

Stored simulations and verifications are looked up by hashes of these records. A new
field must therefore be None, and so omitted, in the plans that do not use it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    field_validator,
    model_validator,
)
from pydantic_core import to_jsonable_python

from forward_models.errors import InputError
from forward_models.files import read_json, require_format
from forward_models.identity import digest, wells_identity
from forward_models.plan.action_types import ACTION_TYPES
from forward_models.plan.model import Action, Plan, Shape, Target, Well
from forward_models.plan.spec import Lateral, WellSpec, WellType
from forward_models.plan.values import (
    ActionKind,
    Number,
    Point,
    Points,
    WithNames,
    number,
)
from forward_models.schema import Date, Model, validate

PLAN_FORMAT = 3


class WellRecord(Model):
    """One new well. Fields with the same name in `Well` are copied both ways.

    For a well with a `shape`, `path` belongs to one realization and is not read back.
    The multipliers refer to intervals of the whole paths, so `path` and `lateral_paths`
    are stored in full even if `drilled_paths` are shorter. `settings` has the fields
    of the well's entry in wells.yml that a plan of the user's own gives other values.
    """

    model_config = ConfigDict(extra="ignore")

    name: str
    i: Annotated[int, BeforeValidator(number)] | None = None
    j: Annotated[int, BeforeValidator(number)] | None = None
    wanted: StrictBool | None = Field(None, alias="drilled")
    type: WellType | None = None
    shape: Shape | None = None
    path: Points | None = None
    lateral_paths: list[Points] | None = None
    drilled_paths: list[list[Point]] | None = None
    wpimult: tuple[Number, ...] | None = None
    date: Date | None = None
    targets: tuple[Annotated[Target, WithNames], ...] | None = None
    settings: dict[str, Any] | None = None

    @field_validator("targets", mode="before")
    @classmethod
    def _first_has_no_date(cls, targets: Any) -> Any:
        match targets:
            case [dict(first), *later]:
                return [first | {"date": None}, *later]
        return targets

    @model_validator(mode="after")
    def _dates_rise(self) -> Self:
        days = [target.date for target in (self.targets or ())[1:]]
        if days != sorted(set(filter(None, days))):
            raise ValueError("the dates of the targets must rise")
        return self

    @classmethod
    def of(cls, well: Well, entry: WellSpec) -> Self:
        """Return the record of `well`, less what its `entry` in wells.yml says."""
        spec = well.spec
        if entry.alternative and entry.type != well.type:
            entry = entry.converted()
        ours, usual = (one.model_dump(mode="json") for one in (spec, entry))
        default_targets = (Target(None, spec.rate, spec.bhp),)
        spec_paths = [spec.path, *(lateral.path for lateral in spec.laterals)]
        whole_paths = well.planned if well.shape else filter(None, spec_paths)
        paths = [list(path) for path in whole_paths]
        drilled = [list(bore.points[bore.heel :]) for bore in well.bores]
        is_shorter = [p[-1] for p in drilled] != [p[-1] for p in well.planned]
        shared = {name: getattr(well, name) for name in _SHARED_FIELDS}
        record: dict[str, Any] = shared | {
            "name": well.name,
            "wanted": None if well.wanted else False,
            "type": well.type if spec.alternative else None,
            "path": paths[0] if paths else None,
            "lateral_paths": paths[1:] or None,
            "drilled_paths": drilled if is_shorter else None,
            # A completed vertical well has one value a layer, also if it has zones.
            "wpimult": tuple(share for _, share in well.layers) or well.wpimult,
            "targets": None if well.targets == default_targets else well.targets,
            "settings": {k: v for k, v in ours.items() if v != usual[k]} or None,
        }
        return cls.model_construct(**record)

    def well(self, spec: WellSpec) -> Well:
        """Return the recorded well, whose entry in wells.yml is `spec`."""
        if self.type not in (None, spec.type):
            spec = spec.converted()
        if self.settings:
            changed = spec.model_dump() | self.settings
            spec = validate(WellSpec, changed, f"settings of {self.name}")
        if self.path and not (self.shape and spec.shape != "vertical"):
            laterals = [Lateral(path=path) for path in self.lateral_paths or ()]
            fixed = {"path": self.path, "laterals": laterals}
            spec = spec.model_copy(update=fixed | {"shape": "vertical", "zone": None})
        given = {
            name: v for name, v in self if name in _SHARED_FIELDS and v is not None
        }
        return Well(spec, **given)


_SHARED_FIELDS = WellRecord.model_fields.keys() & {field.name for field in fields(Well)}


class SavedPlan(Model):
    """A plan's record.

    Attributes:
        path: The file that it comes from, for messages.
        existing: The actions that it takes.
        left_out: By well and kind, the actions of wells.yml that it drops.
    """

    path: Path = Field(Path(), exclude=True)
    wells: list[WellRecord]
    existing: list[Action] = Field(default_factory=list)
    left_out: list[tuple[str, ActionKind]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _actions_have_their_details(self) -> Self:
        details = [one.detail for one in ACTION_TYPES.values() if one.detail]
        for action in self.existing:
            needed = ACTION_TYPES[action.kind].detail
            given = {name for name in details if getattr(action, name)}
            if given != ({needed} if needed else set()):
                raise ValueError(
                    f"existing: {action.kind} of {action.well}: it takes its "
                    f"{needed or 'date'}, and no details of another kind"
                )
        return self

    @classmethod
    def of(cls, path: Path, record: Mapping[str, Any]) -> Self:
        """Return the plan in a `record` that `plan_record` made, and `path` holds."""
        decisions = {key: record[key] for key in cls.model_fields if key in record}
        return validate(cls, decisions | {"path": path}, f"{path}: not a plan")

    def well(self, spec: WellSpec) -> Well:
        """Return the saved well of `spec`, or an undecided one if none is saved."""
        record = {well.name: well for well in self.wells}.get(spec.name)
        if record is None:
            return Well(spec)
        well, place = record.well(spec), f"{self.path}: not a plan: well {spec.name}"
        fix = "Correct it, or write the file again with `everest-spsa report`."
        if not well.spec.path and min(well.i, well.j) < 1:
            raise InputError(f"{place}: i or j is missing, or is no cell number. {fix}")
        if well.vertical and record.wpimult is None:
            raise InputError(f"{place}: wpimult is missing. {fix}")
        return well

    def actions(self, well: str, fixed: Sequence[Action]) -> list[Action]:
        """Return the saved actions of `well`, and its `fixed` ones of other kinds."""
        kinds = {action.kind for action in fixed}
        saved = [action for action in self.existing if action.well == well]
        marked = [replace(action, fixed=action.kind in kinds) for action in saved]
        settled = {*self.left_out, *((well, action.kind) for action in marked)}
        others = [action for action in fixed if (well, action.kind) not in settled]
        return marked + others


def plan_record(plan: Plan, **more: Any) -> dict[str, Any]:
    """Return `plan` as best.json holds it. `more` adds keys, such as `npv`."""
    fixed = {(entry.name, kind) for entry in plan.spec.existing for kind in entry.kinds}
    taken = {(action.well, action.kind) for action in plan.actions}
    entries = {entry.name: entry for entry in plan.spec.wells}
    records = (WellRecord.of(well, entries[well.name]) for well in plan.wells)
    wells = [
        r.model_dump(mode="json", by_alias=True, exclude_none=True) for r in records
    ]
    record = {"format": PLAN_FORMAT, **more, "wells": wells}
    if plan.actions:
        record["existing"] = [_action_record(action) for action in plan.actions]
    if fixed - taken:
        record["left_out"] = [list(pair) for pair in sorted(fixed - taken)]
    return record


def _action_record(action: Action) -> Any:
    """Return `action` as best.json holds it: its date, and the details that it has."""
    record = {name: v for name, v in vars(action).items() if v or name == "date"}
    for name in ("workover_time", "fixed"):
        record.pop(name, None)
    if action.periods:
        record["periods"] = [period._asdict() for period in action.periods]
        for period in record["periods"]:
            if not period["rate"]:
                del period["rate"]
            elif period["factor"] == 1:
                del period["factor"]
    if action.injection:
        unset = None if action.injection.like else {"like"}
        record["injection"] = action.injection.model_dump(exclude=unset)
    return to_jsonable_python(record)


def run_record(plan: Plan) -> dict[str, Any]:
    """Return the record of a completed `plan`, with what infill_npv charges for.

    Its `wells` hold the decisions alone, so they are the same in every realization.
    """
    decided = [replace(well, layers=(), bores=(), planned=()) for well in plan.wells]
    record = plan_record(replace(plan, wells=tuple(decided)))
    record["drilled_km"] = {well.name: well.length_km for well in plan.drilled}
    record["wells_file"] = digest(wells_identity(plan.spec))
    more = {
        "started": {w.name: w.date.isoformat() for w in plan.drilled if w.date},
        "types": {w.name: w.type for w in plan.drilled},
        "junctions": {w.name: w.junctions for w in plan.drilled if w.junctions},
        "sidetracked": list(plan.sidetracks),
    }
    return record | {key: value for key, value in more.items() if value}


def read_plan(path: Path) -> SavedPlan:
    """Return the plan in the best.json at `path`, of any format up to today's."""
    record = read_json(path)
    try:
        require_format(path, record["format"], PLAN_FORMAT)
    except (KeyError, TypeError):
        raise InputError(
            f"{path}: not a plan. It needs format and wells, and each well needs "
            "name, i, j and wpimult."
        ) from None
    return SavedPlan.of(path, record)

"""Reads a plan of the user's own: a file in the words of wells.yml, or a best.json."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pydantic

from everest_spsa.study.config import Study
from forward_models.errors import InputError, did_you_mean
from forward_models.plan.actions import IN_WELLS_FILE, decode_actions
from forward_models.plan.controls import PlanContext
from forward_models.plan.decode import assemble, decode, decode_well
from forward_models.plan.model import Plan, Well
from forward_models.plan.record import SavedPlan, plan_record, read_plan
from forward_models.plan.spec import ExistingSpec, OperatingLimits, PathFields, WellSpec
from forward_models.plan.values import ACTION_KINDS
from forward_models.schema import Model, read_yaml, validate

# These fields of a well are its rules, which only wells.yml can change.
_RULES = {"polygon", "region", "dogleg", "min_length", "max_length", "drill_time"}
# A `Well` has these as decisions, and so its entry can stay as in wells.yml.
_DECISIONS = {"i", "j", "date", "rate", "bhp", "azimuth", "length", "depth"}


class PlanFile(Model):
    wells: list[dict[str, Any]] = pydantic.Field(default_factory=list)
    existing: list[ExistingSpec] = pydantic.Field(default_factory=list)


def read_plan_file(path: Path, study: Study) -> Plan:
    """Return the plan in the file `path`. A well that it does not name is left out."""
    if not study.spec:
        raise InputError(f"{path}: a plan needs infill_wells in {study.name}. Add it.")
    spec, field = study.spec, study.field(shared=True)
    start = {w.name: w for w in decode(spec, study.config.start, field).wells}
    if path.suffix.lower() == ".json":
        saved = read_plan(path)
    else:
        words = validate(PlanFile, read_yaml(path), path)
        with_actions = spec.model_copy(update={"existing": words.existing})
        context = PlanContext(with_actions, field)
        try:
            _require_actions(words.existing)
            wells = [_well(entry, start, context) for entry in words.wells]
            names = dict.fromkeys(entry.name for entry in words.existing)
            actions = [a for name in names for a in decode_actions(name, {}, context)]
            assemble(wells, context, actions)  # refuses those after a sidetrack
        except InputError as error:
            fault = str(error).replace(IN_WELLS_FILE, "existing")
            raise InputError(f"{path}: {fault.removeprefix('wells.yml: ')}") from None
        record = plan_record(Plan(spec, tuple(wells), tuple(actions)))
        saved = SavedPlan.of(path, record | {"left_out": []})
    named = [well.name for well in saved.wells]
    if twice := [name for name in named if named.count(name) > 1]:
        raise InputError(f"{path}: wells: {twice[0]} is named twice. Keep one.")
    others = tuple(replace(start[n], wanted=False) for n in start if n not in named)
    undrilled = SavedPlan.of(path, plan_record(Plan(spec, others))).wells
    saved = saved.model_copy(update={"wells": [*saved.wells, *undrilled]})
    return decode(spec, {}, field, saved)


def _require_actions(entries: list[ExistingSpec]) -> None:
    """Refuse an entry with no action, or with a setting that a plan cannot store."""
    for entry in entries:
        if not entry.kinds:
            raise InputError(f"existing: {entry.name} has no action. Add one.")
        if other := entry.model_fields_set - {"name", "date", "phase", *ACTION_KINDS}:
            place = f"existing: {min(other)} of {entry.name}"
            raise InputError(f"{place}: give that in wells.yml alone.")


def _well(given: dict[str, Any], start: dict[str, Well], context: PlanContext) -> Well:
    """Return the well of an entry under `wells`. `start` has the study's, by name."""
    name = str(given.get("name") or "with no name").strip()
    if name not in start:
        guess = did_you_mean(name, start)
        raise InputError(f"wells: wells.yml has no new well {name}. {guess}")
    if rules := given.keys() & {*_RULES, "alternative"}:
        raise InputError(f"{min(rules)} of {name}: give that in wells.yml alone.")
    usual = next(entry for entry in context.spec.wells if entry.name == name)
    unfit = {"wpimult"}  # the fields of wells.yml that do not carry over
    if str(given.get("type", usual.type)).strip().lower() != usual.type:
        if usual.alternative:
            usual = usual.converted()
        else:
            unfit |= OperatingLimits.model_fields.keys()
    if "path" in given or given.get("shape", usual.shape) != usual.shape:
        kept = set() if given.get("shape") == "vertical" else {*_RULES, "platform"}
        unfit |= {"layers", "zones", *PathFields.model_fields} - kept
    spec = validate(WellSpec, usual.model_dump(exclude=unfit) | given, f"well {name}")
    needed = ["i", "j", "azimuth", "length"] if spec.has_path else ["i", "j"]
    if not spec.path and (missing := [k for k in needed if getattr(spec, k) is None]):
        raise InputError(f"well {name}: {missing[0]}: missing. Add it.")
    well = decode_well(Well(spec), {}, context)
    if well.shape and not given.keys() & {"wpimult", "laterals", "shape"}:
        well = replace(well, wpimult=(1.0,) * len(start[name].wpimult))  # as searched
    decisions = {*_DECISIONS, "laterals"} if well.shape else _DECISIONS
    unchanged = {key: getattr(usual, key) for key in decisions - unfit}
    return replace(well, spec=spec.model_copy(update=unchanged | {"wpimult": None}))

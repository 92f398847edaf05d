"""A plan on disk: result/best.json, and the infill_plan.json of a run path."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.files import read_json, require_format
from forward_models.identity import digest, wells_identity
from forward_models.plan.decode import SavedPlan
from forward_models.plan.existing import saved
from forward_models.plan.existing.model import ACTION_KINDS
from forward_models.plan.kinds import KINDS
from forward_models.plan.kinds.base import Entry
from forward_models.plan.model import Plan, Well

PLAN_FORMAT = 3


def _entry(well: Well) -> Entry:
    entry: Entry = {"name": well.name, "i": well.i, "j": well.j}
    for kind in KINDS:
        entry |= kind.record(well)
    return entry


def plan_record(plan: Plan, **more: Any) -> dict[str, Any]:
    """Give the content of a best.json; `more` comes before the wells."""
    entries = [_entry(well) for well in plan.wells]
    return {"format": PLAN_FORMAT, **more, "wells": entries, **_actions(plan)}


def _actions(plan: Plan) -> dict[str, Any]:
    """Give the actions taken, and name those of wells.yml that the plan leaves out."""
    fixed = {
        (entry.name, kind)
        for entry in plan.spec.existing
        for kind in ACTION_KINDS
        if getattr(entry, kind)
    }
    taken = {(action.well, action.kind) for action in plan.actions}
    parts = {
        "existing": list(map(saved.entry, plan.actions)),
        "left_out": sorted(map(list, fixed - taken)),
    }
    return {key: value for key, value in parts.items() if value}


def run_record(plan: Plan) -> dict[str, Any]:
    """Give a completed plan with what infill_npv needs to charge for it.

    Its `wells` hold the decisions alone, so they are the same in every realization.
    """
    decided = tuple(
        replace(well, layers=(), bores=(), planned=()) for well in plan.wells
    )
    record = plan_record(replace(plan, wells=decided))
    record["drilled_km"] = {well.name: well.length_km for well in plan.drilled}
    record["wells_file"] = digest(wells_identity(plan.spec))
    more = {
        "started": {w.name: w.date.isoformat() for w in plan.drilled if w.date},
        "types": {w.name: w.type for w in plan.drilled},
        "junctions": {w.name: w.junctions for w in plan.drilled if w.junctions},
    }
    return record | {key: value for key, value in more.items() if value}


def read_plan(path: Path) -> SavedPlan:
    """Read a best.json of any format up to the present one."""
    plan = read_json(path)
    try:
        require_format(path, plan["format"], PLAN_FORMAT)
        return SavedPlan.of(path, plan)
    except (KeyError, TypeError):
        raise InputError(
            f"{path}: not a plan. It needs format and wells, and each well needs "
            "name, i, j and wpimult."
        ) from None

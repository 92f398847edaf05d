"""From a run path's controls to its schedule include."""

from __future__ import annotations

import json
import re
from argparse import Namespace
from pathlib import Path

from forward_models.arguments import PLAN_FILE
from forward_models.errors import InputError
from forward_models.files import write_atomic
from forward_models.plan.completion import open_field
from forward_models.plan.decode import build
from forward_models.plan.record import read_plan, run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import load_wells
from forward_models.plan.timelines import run_path_timeline
from forward_models.reservoir.outline import PLAN_HEADING
from forward_models.wells.inputs import from_everest, from_parameters


def _delete_old_include(output: Path) -> None:
    """Delete an include of ours, or a placeholder with nothing but comments."""
    text = output.read_text("latin-1") if output.exists() else ""
    if not text.startswith(PLAN_HEADING) and re.sub("--.*", "", text).strip():
        raise InputError(
            f"--output {output}: infill-wells did not write that file, and leaves it "
            "as it is. Give another name, or remove the file."
        )
    output.unlink(missing_ok=True)


def run(args: Namespace) -> None:
    _delete_old_include(args.output)
    if not (args.plan and args.plan.resolve() == Path(PLAN_FILE).resolve()):
        Path(PLAN_FILE).unlink(missing_ok=True)
    spec = load_wells(args.wells)
    saved = read_plan(args.plan) if args.plan else None
    controls = {} if saved else from_everest(Path())
    if (parameters := Path("parameters.json")).exists():
        controls |= from_parameters(parameters, spec)
    field = open_field(args.field or spec.field)
    plan = build(spec, controls, field, saved)
    timeline = run_path_timeline(args.output, args.deck, field)
    schedule = write_schedule(plan, timeline, field)
    record = run_record(plan) | {"expected": schedule.expected}
    if not (timeline or schedule.opening):  # infill_npv sees whether that was right
        record["forecast_of_the_study"] = args.output.name
    write_atomic(args.output, schedule.include.encode("latin-1"))
    write_atomic(Path(PLAN_FILE), json.dumps(record))

"""From a run path's controls to its schedule include."""

from __future__ import annotations

import json
from argparse import Namespace
from pathlib import Path

from forward_models.arguments import PLAN_FILE
from forward_models.files import write_atomic
from forward_models.plan import controls
from forward_models.plan.plan import build, describe, open_field
from forward_models.plan.schedule import schedule
from forward_models.plan.spec import load_wells


def run(args: Namespace) -> None:
    for old in (args.output, Path(PLAN_FILE)):
        if old != args.plan:
            old.unlink(missing_ok=True)
    spec = load_wells(args.wells)
    if args.plan:
        values = controls.from_plan(args.plan)
    else:
        values = controls.from_everest(Path())
    if (parameters := Path("parameters.json")).exists():
        values |= controls.from_parameters(parameters, spec)
    field = open_field(args.field or spec.field)
    wells = build(spec, values, field)
    write_atomic(args.output, schedule(wells))
    write_atomic(Path(PLAN_FILE), json.dumps(describe(wells, field)))

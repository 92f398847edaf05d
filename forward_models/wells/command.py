"""The infill-wells command."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from forward_models.arguments import PLAN_FILE, wells_parser
from forward_models.errors import reported
from forward_models.files import write_atomic
from forward_models.startup import start_lean
from forward_models.wells import controls
from forward_models.wells.plan import build, describe, open_field
from forward_models.wells.schedule import schedule
from forward_models.wells.spec import load_wells


def main(argv: Sequence[str] | None = None) -> None:
    start_lean()
    with reported("infill-wells"):
        args = wells_parser().parse_args(argv)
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

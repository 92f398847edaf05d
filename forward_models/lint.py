"""What `ert lint` can tell of a step's files before there is a run path."""

from argparse import Namespace
from pathlib import Path

from forward_models.npv.prices import load_prices
from forward_models.plan.completion import open_field
from forward_models.plan.decode import build, decode
from forward_models.plan.record import read_plan
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import load_wells


def _fixed(path: Path | None) -> bool:
    """Tell whether the path names a file outside the run path, so there by now."""
    return path is not None and path.is_absolute() and path.parent.is_dir()


def check_step_files(step: str, args: Namespace) -> None:
    if step == "infill_npv" and _fixed(args.prices):
        load_prices(args.prices)
    if step == "infill_wells":
        spec = load_wells(args.wells) if _fixed(args.wells) else None
        plan = read_plan(args.plan) if _fixed(args.plan) else None
        field = args.field or (spec.field if spec else None)
        # A field that only the run path will have may hold the forecast's dates.
        if spec and (field is None or (_fixed(field) and field.exists())):
            if plan:
                decode(spec, {}, open_field(field), plan)
            if spec.existing:
                own = open_field(field)
                actions = build(spec.model_copy(update={"wells": []}), {}, own)
                write_schedule(actions, field=own)

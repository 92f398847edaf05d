"""From the controls that Everest or ERT puts in a run path to its schedule include."""

import json
import math
import re
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from forward_models.arguments import PLAN_FILE
from forward_models.errors import InputError
from forward_models.files import read_json, write_atomic
from forward_models.npv.rate_limits import require_base_within
from forward_models.plan.completion import open_field
from forward_models.plan.decode import GROUPS, Controls, build
from forward_models.plan.record import read_plan, run_record
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import WellsFile, load_wells
from forward_models.plan.timelines import run_path_timeline
from forward_models.plan.values import number
from forward_models.reservoir.outline import PLAN_HEADING


def from_everest(folder: Path) -> Controls:
    """Return the controls in the files that Everest writes, one for each group."""
    controls: Controls = {}
    for group in GROUPS:
        if (path := folder / f"{group}.json").exists():
            for name, value in _leaves(group, read_json(path)):
                controls[name] = _number(value, f"{path}: {name}")
    return controls


def from_parameters(path: Path, spec: WellsFile) -> Controls:
    """Return the controls among ERT's parameters, such as W1_I and W1_WPIMULT_3.

    GEN_KW draws reals, so what must be whole is rounded to the nearest.
    """
    new, old = [well.name for well in spec.wells], [e.name for e in spec.existing]
    known = {
        f"{name.upper()}_{group.parameter}": (name, group)
        for group in GROUPS.values()
        for name in (old if group.action else new)
    }
    controls: Controls = {}
    for key, value in _leaves("", read_json(path)):
        last = re.split("[.:]", key.removesuffix(".value"))[-1].upper()
        stem, _, index = last.rpartition("_")
        stem, index = (stem, index) if index.isdecimal() else (last, "")
        if stem in known and known[stem][1].listed == bool(index):
            well, group = known[stem]
            drawn = _number(value, f"{path}: {last}")
            name = f"{group.name}.{well}" + (f".{int(index)}" if index else "")
            controls[name] = math.floor(drawn + 0.5) if group.integer else drawn
    return controls


def _leaves(name: str, tree: Any) -> Iterator[tuple[str, Any]]:
    """Yield each value in the JSON `tree`, under its dotted name from `name` on."""
    if isinstance(tree, list):
        tree = dict(enumerate(tree, 1))
    if isinstance(tree, dict):
        for key, branch in tree.items():
            yield from _leaves(f"{name}.{key}", branch)
    else:
        yield name, tree


def _number(value: Any, place: str) -> float:
    try:
        return number(value)
    except ValueError as error:
        raise InputError(f"{place}: {error}.") from None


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
    """Write the schedule include, and the plan's record for infill_npv."""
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
    if spec.limits and field and (base := field.path.with_name("BASE.SMSPEC")).exists():
        require_base_within(base.with_suffix(""), spec.limits, field.report_dates[0])
    record = run_record(plan) | {"expected": schedule.expected}
    if not (timeline or schedule.opening):  # infill_npv sees whether that was right
        record["forecast_of_the_study"] = args.output.name
    write_atomic(args.output, schedule.include.encode("latin-1"))
    write_atomic(Path(PLAN_FILE), json.dumps(record))

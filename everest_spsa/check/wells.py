"""Checks of the controls, and that the first plan can be drilled within the rules."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from everest_spsa.check.finding import Advice
from everest_spsa.plugin.problem import integer_advice
from everest_spsa.plugin.rules import Drilling
from everest_spsa.study.config import Study
from forward_models.errors import InputError
from forward_models.plan.decode import build, control_name
from forward_models.plan.model import Plan, Well
from forward_models.plan.paths.connections import MIN_RESISTANCE, needs_floor
from forward_models.plan.paths.curves import severity
from forward_models.plan.paths.trajectory import trajectories
from forward_models.plan.spec import DEFAULT_DOGLEG
from forward_models.reservoir.grid import GRID_FILE, grid_of

SAMPLED_CELLS = 50_000


def control_types(study: Study) -> Iterator[str]:
    for control in study.config.controls:
        parts = control_name(control.name)
        if parts and parts.group.integer and control.enabled and not control.integer:
            yield f"{study.name}: {integer_advice(control.name)}"
        elif control.own_type and (control.own_type == "integer") != control.integer:
            yield (
                f"{study.name}: control {control.name}: Everest ignores control_type "
                "on a single variable. Put it on the group."
            )


def bounds(study: Study) -> Iterator[str]:
    if not study.config.step("infill_wells"):
        return
    field = study.field()
    for control in study.config.controls:
        if (parts := control_name(control.name)) and control.enabled:
            low, high = parts.group.limits(field)
            if control.min < low or control.max > high:
                yield (
                    f"{study.name}: controls {parts.group.name}: min {control.min:g} "
                    f"and max {control.max:g} reach outside {low} to {high:g}. "
                    "Narrow them."
                )


def wells_at_start(study: Study) -> Iterator[str]:
    """Build the wells of the first batch as infill_wells will, and name dry holes."""
    if not study.spec:
        return
    realizations = study.config.realizations
    dry: dict[str, list[int]] = defaultdict(list)
    for realization in realizations:
        for well in _start_in(study, realization).drilled:
            if well.dry:
                dry[well.name].append(realization)
    for name, numbers in dry.items():
        if len(numbers) == len(realizations):
            yield (
                f"well {name}: no open part of it is in a cell that can flow to it. "
                "Move it, or open more of it; a horizontal well also needs PERMZ."
            )
        else:
            yield Advice(
                f"{study.name}: initial_guess: {name} finds no open cell in "
                f"realization {', '.join(map(str, numbers))}. It is a dry hole there, "
                "and is paid for in full."
            )


def _start_in(study: Study, realization: int) -> Plan:
    """Name the realization in a fault that the shared field does not have too."""
    assert study.spec
    try:
        return build(study.spec, study.config.start, study.field(realization))
    except InputError as error:
        build(study.spec, study.config.start, study.field(shared=True))
        raise InputError(f"realization {realization}: {error}") from None


def low_skins(study: Study) -> Iterator[str]:
    """Warn of a vertical well whose skin is more than some cells can hold."""
    field = study.field()
    if not (study.spec and field and field.path.with_name(GRID_FILE).is_file()):
        return
    for well in study.spec.wells:
        if well.skin < 0 and not well.has_path:
            cells = np.argwhere(field["drillable"])
            cells = cells[:: 1 + len(cells) // SAMPLED_CELLS]
            floored = needs_floor(well, field, cells).mean()
            if floored:
                yield Advice(
                    f"{study.file('infill_wells', 'wells')}: skin of {well.name}: "
                    f"with {well.skin:g}, ln(r0/rw) + skin is near or below zero in "
                    f"{100 * floored:.3g}% of the cells. It is taken as "
                    f"{MIN_RESISTANCE:g} there, so a lower skin gains nothing."
                )


def allowed_start(study: Study) -> Iterator[str]:
    options, controls = study.config.options, study.config.controls
    if options and options.wells:
        start, lower, upper = np.transpose([(c.guess, c.min, c.max) for c in controls])
        names = [control.name for control in controls]
        sites = Drilling(options.wells, names, start, lower, upper)
        for fault in sites.faults(sites.start(start)):
            yield f"{study.name}: initial_guess: {fault}. {sites.suggestion(start)}"
    elif study.spec and study.spec.has_rules and not options:
        yield Advice(
            f"{study.name}: optimization.algorithm: only spsa/default and spsa/paper "
            "keep the drilling rules of wells.yml. Use one, or narrow the bounds."
        )


def sharp_paths(study: Study) -> Iterator[str]:
    """Warn of a fixed path that has no dogleg limit and would break the usual one."""
    if not (spec := study.spec):
        return
    for well in spec.wells:
        if well.path and not well.dogleg:
            field = study.field(shared=True)
            bores = trajectories(Well(well), spec, field)
            metres = grid_of(field).metres
            sharpest = max(severity(bore.whole, metres) for bore in bores)
            if sharpest > DEFAULT_DOGLEG:
                yield Advice(
                    f"{study.file('infill_wells', 'wells')}: path of {well.name}: it "
                    f"turns {sharpest:.3g} degrees in 30.48 m, "
                    f"{sharpest - DEFAULT_DOGLEG:.3g} more than the usual dogleg of "
                    f"{DEFAULT_DOGLEG:g}. Smooth it, or set the well's `dogleg`."
                )

"""The checks of a study. Each yields what it finds, or raises an InputError."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from everest_spsa.plugin import identity
from everest_spsa.plugin.controls import integer_advice
from everest_spsa.plugin.drilling import Drilling
from everest_spsa.plugin.journal import read_journal
from everest_spsa.study import provenance
from everest_spsa.study.files import Study
from everest_spsa.study.run_paths import spaces_refused
from forward_models.errors import InputError
from forward_models.npv.prices import load_prices
from forward_models.plan.decode import build, control_name


class Advice(str):
    """A finding that does not stop a run."""


Check = Callable[[Study], Iterator[str]]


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
    try:
        field = study.field()
    except InputError:
        field = None  # reported with the wells
    for control in study.config.controls:
        if (parts := control_name(control.name)) and control.enabled:
            low, high = parts.group.limits(field)
            if control.min < low or control.max > high:
                yield (
                    f"{study.name}: controls {parts.group.name}: min {control.min:g} and max "
                    f"{control.max:g} reach outside {low} to {high:g}. Narrow them."
                )


def wells_at_start(study: Study) -> Iterator[str]:
    """Build the wells of the first batch, as infill_wells will."""
    if study.spec:
        for realization in study.config.realizations:
            build(study.spec, study.config.start, study.field(realization))
    yield from ()


def allowed_start(study: Study) -> Iterator[str]:
    options, controls = study.config.options, study.config.controls
    if options and options.wells:
        start, lower, upper = np.transpose([(c.guess, c.min, c.max) for c in controls])
        names = [control.name for control in controls]
        sites = Drilling(options.wells, names, start, lower, upper)
        for fault in sites.faults(sites.start(start)):
            yield f"{study.name}: initial_guess: {fault}. {sites.suggestion(start)}"
    elif options and study.spec and study.spec.field:
        yield (str if study.spec.restricts_sites else Advice)(
            f"{study.name}: options.wells: not set, so the optimizer does not know "
            "where wells may go. Add `wells: r{{configpath}}/wells.yml`."
        )


def prices_file(study: Study) -> Iterator[str]:
    if (path := study.file("infill_npv", "prices")) and not load_prices(
        path
    ).well_costs:
        yield Advice(f"{path}: well_costs: none, so drilling is free. Add them.")


def base_is_current(study: Study) -> Iterator[str]:
    for realization in study.config.realizations:
        base = study.file("infill_npv", "base", realization)
        if base and (base.parent / provenance.NAME).exists():
            for path in provenance.changed(base.parent)[:3]:
                yield (
                    f"{path}: changed or gone since the base case was simulated, so "
                    "the base case is older than its deck. Undo that, or run "
                    "`everest-spsa init` again into a new folder."
                )


def run_paths(study: Study) -> Iterator[str]:
    """Where ERT refuses the run path, `everest run` does nothing and exits with 0."""
    if spaces_refused(folder := study.config.run_paths):
        yield (
            f"{study.name}: environment.simulation_folder: this ERT allows no "
            f"spaces in {folder}. Set it to a full path that has none."
        )


def linear_start(study: Study) -> Iterator[str]:
    start = study.config.start
    for number, rule in enumerate(study.config.data.get("input_constraints", []), 1):
        total = sum(
            float(weight) * start.get(name, start.get(".".join(name.rsplit("-", 1)), 0))
            for name, weight in rule["weights"].items()
        )
        low = float(rule.get("target", rule.get("lower_bound", -np.inf)))
        high = float(rule.get("target", rule.get("upper_bound", np.inf)))
        if not low - 1e-9 <= total <= high + 1e-9:
            yield (
                f"{study.name}: input_constraints[{number}]: the start gives "
                f"{total:g}, outside {low:g} to {high:g}. Change initial_guess."
            )


def journal(study: Study) -> Iterator[str]:
    config, options = study.config, study.config.options
    if options and (
        not options.journal or config.journal.is_relative_to(config.output)
    ):
        yield Advice(
            f"{study.name}: options.journal: none outside the output folder, so a "
            "stopped run cannot resume. Add `journal: r{{configpath}}/journal.jsonl`."
        )
    elif options:
        files = {"files": identity.file_digests(options)}
        if header := read_journal(config.journal)[0].header:
            identity.refuse(config.journal, identity.differences(header, files))


def settings(study: Study) -> Iterator[str]:
    config, place = study.config, f"{study.name}: optimization"
    if config.options and config.optimization.get("min_realizations_success") != 0:
        yield Advice(
            f"{place}.min_realizations_success: one failed simulation can end the run. "
            "Set it to 0; the optimizer then rejects that candidate and goes on."
        )
    if config.options and "convergence_tolerance" in config.optimization:
        yield Advice(
            f"{place}.convergence_tolerance: SPSA stops on max_blocked instead."
        )
    if "number_of_realizations" in config.optimization.get("cvar", {}):
        yield Advice(
            f"{place}.cvar: number_of_realizations makes Everest keep the best "
            "realizations, not the worst. Use percentile."
        )
    flow, npv = config.step("infill_flow"), config.step("infill_npv")
    if (
        flow
        and not flow.timeout
        and not config.data.get("simulator", {}).get("max_runtime")
    ):
        yield Advice(
            f"{study.name}: infill_flow: a hung run would block. Add --timeout."
        )
    wanted = [
        *config.data["objective_functions"],
        *config.data.get("output_constraints", []),
    ]
    outputs = [
        words[words.index("--output") + 1]
        for words in config.jobs
        if "--output" in words
    ]
    if npv and not {str(npv.output), *outputs} & {entry["name"] for entry in wanted}:
        yield (
            f"{study.name}: infill_npv writes {npv.output}, which is no objective. "
            "Give --output the objective's name."
        )

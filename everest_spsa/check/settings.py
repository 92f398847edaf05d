"""Checks of the optimizer's and Everest's settings."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.check.finding import Advice
from everest_spsa.study.files import Study
from everest_spsa.study.run_paths import spaces_refused


def run_paths(study: Study) -> Iterator[str]:
    """Where ERT refuses the run path, `everest run` does nothing and exits with 0."""
    if spaces_refused(folder := study.config.run_paths):
        yield (
            f"{study.name}: environment.simulation_folder: this ERT allows no "
            f"spaces in {folder}. Set it to a full path that has none."
        )


def advisable(study: Study) -> Iterator[str]:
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


def cvar(study: Study) -> Iterator[str]:
    config, place = study.config, f"{study.name}: optimization.cvar"
    if not (settings := config.optimization.get("cvar")):
        return
    if "number_of_realizations" in settings:
        yield Advice(
            f"{place}: number_of_realizations makes Everest keep the best "
            "realizations, not the worst. Use percentile."
        )
    weights = config.data["model"].get("realizations_weights") or []
    if len({weight for weight in weights if weight}) > 1:
        yield Advice(
            f"{place}: the CVaR counts all realizations alike, whatever their "
            "realizations_weights. Remove the weights, or optimize the mean."
        )
    if constraints := config.data.get("output_constraints"):
        names = ", ".join(constraint["name"] for constraint in constraints)
        yield Advice(
            f"{place}: Everest tests the output constraints ({names}) only on the "
            "realizations with the worst objective, so the mean of all may break "
            "them. Check them on the answer, or optimize the mean."
        )


def budget(study: Study) -> Iterator[str]:
    options, count = study.config.options, len(study.config.realizations)
    weights = study.config.data["model"].get("realizations_weights")
    count = sum(map(bool, weights)) if weights else count
    if options and options.max_simulations and options.max_simulations <= 2 * count:
        finding = (
            f"{study.name}: options.max_simulations: the start and the answer each "
            f"take {count}, which leaves none to search with. Give it {5 * count} or "
            "more."
        )
        yield finding if options.max_simulations < count else Advice(finding)

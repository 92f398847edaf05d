"""Checks of the optimizer's and Everest's settings."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.check.deck import SIMULATOR_STEPS
from everest_spsa.check.finding import Advice
from everest_spsa.study.files import Study
from everest_spsa.study.run_paths import spaces_refused
from forward_models.errors import InputError

_WRITE_NO_OBJECTIVE = ("infill_wells", *SIMULATOR_STEPS)


def run_paths(study: Study) -> Iterator[str]:
    """Where ERT refuses the run path, `everest run` does nothing and exits with 0."""
    if spaces_refused(folder := study.config.run_paths):
        yield (
            f"{study.name}: environment.simulation_folder: this ERT allows no "
            f"spaces in {folder}. Set it to a full path that has none."
        )


def time_limit(study: Study) -> Iterator[str]:
    flow = study.config.step("infill_flow")
    of_everest = study.config.data.get("simulator", {}).get("max_runtime")
    if flow and not (flow.timeout or of_everest):
        yield Advice(
            f"{study.name}: infill_flow: a hung run would block. Add --timeout."
        )


def objective(study: Study) -> Iterator[str]:
    """A step of the user's own may make the objective, from the NPV or otherwise."""
    config = study.config
    npv = config.step("infill_npv")
    others = [job for job, *_ in config.jobs if job not in _WRITE_NO_OBJECTIVE]
    if npv and others == ["infill_npv"]:
        wanted = {entry["name"] for entry in config.data["objective_functions"]}
        if str(npv.output) not in wanted:
            yield (
                f"{study.name}: infill_npv writes {npv.output}, which is no objective. "
                "Give --output the objective's name."
            )


def cvar(study: Study) -> Iterator[str]:
    """Our optimizer refuses these. With another, they are Everest's own rules."""
    try:
        study.config.ranking()
    except InputError as error:
        yield str(error) if study.config.options else Advice(error)


def budget(study: Study) -> Iterator[str]:
    options, count = study.config.options, sum(map(bool, study.weights.values()))
    if options and options.max_simulations and options.max_simulations <= 2 * count:
        finding = (
            f"{study.name}: options.max_simulations: the start and the answer each "
            f"take {count}, which leaves none to search with. Give it {5 * count} or "
            "more."
        )
        yield finding if options.max_simulations < count else Advice(finding)

"""Runs a study's optimizer and steps under plain ropt.

Everest adds a second or more to each simulation, which would swamp the tests' short
ones. The config, the backend, the steps and the simulator are the real ones.
"""

from __future__ import annotations

import contextlib
import io
import json
import shutil
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from ropt.workflow import BasicOptimizer

from everest_spsa.plugin.backend import HAS_TRANSFORMS, adapter
from everest_spsa.plugin.journal import Batch, History, Journal
from everest_spsa.plugin.ranking import Ranking
from everest_spsa.results.current import Current, stored_history
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config, Study
from forward_models.npv.command import main as infill_npv
from forward_models.plan.decode import Controls
from forward_models.simulator.command import main as infill_flow
from forward_models.wells.command import main as infill_wells

STEPS = {
    "infill_wells": infill_wells,
    "infill_flow": infill_flow,
    "infill_npv": infill_npv,
}


def maximizing() -> dict[str, Any]:
    """Return the settings that make ropt maximize, as Everest's do."""
    if not HAS_TRANSFORMS:
        return {"objectives": {"maximize": True}}
    from everest.optimizer.opt_model_transforms import ObjectiveScaler

    negated = ObjectiveScaler(False, [1.0], [1.0], [1.0])
    return {"objectives": {"transforms": [0]}, "objective_transforms": [negated]}


def lay_out(config: Config, controls: Controls, realization: int, folder: Path) -> None:
    """Fill a run path as Everest does."""
    for item in config.data["install_data"]:
        source = config.source(Path(item["target"]), realization)
        assert source
        if item.get("link"):
            (folder / item["target"]).symlink_to(source)
        else:
            shutil.copy(source, folder / item["target"])
    groups: dict[str, dict[str, float]] = {}
    for name, value in controls.items():
        group, _, variable = name.partition(".")
        groups.setdefault(group, {})[variable] = value
    for group, values in groups.items():
        (folder / f"{group}.json").write_text(json.dumps(values))


def npv(config: Config, controls: Controls, realization: int = 0) -> float:
    """Run the config's steps on one plan; NaN if one fails."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        lay_out(config, controls, realization, Path(folder))
        try:
            for step, *words in config.jobs:
                words += Study(config).profile_arguments * (step == "infill_npv")
                STEPS[step](
                    [w.replace("<REALIZATION_ID>", str(realization)) for w in words]
                )
        except SystemExit as stop:
            if not isinstance(stop.code, str):
                raise
            return float("nan")
        return float(Path("npv").read_text())


def npvs(
    config: Config, cases: Sequence[tuple[Controls, int]], workers: int = 2
) -> list[float]:
    """Run several (plan, realization) pairs side by side."""
    if workers == 1:
        return [npv(config, *case) for case in cases]
    with ProcessPoolExecutor(workers) as pool:
        return list(pool.map(npv, [config] * len(cases), *zip(*cases, strict=True)))


def ropt_config(config: Config) -> dict[str, Any]:
    """Return the part of ropt's settings that Everest derives from the config."""
    settings: dict[str, Any] = {
        "variables": {
            "variable_count": len(config.controls),
            "lower_bounds": [control.min for control in config.controls],
            "upper_bounds": [control.max for control in config.controls],
            "types": [1 + control.integer for control in config.controls],
            "seed": 1,
        },
        "realizations": {
            "weights": [1] * len(config.realizations),
            "realization_min_success": 0,
        },
        "names": {
            "variable": list(config.start),
            "objective": ["npv"],
            "realization": config.realizations,
        },
        **maximizing(),
    }
    if cvar := config.optimization.get("cvar"):
        worst = {"method": "cvar-objective", "options": {"sort": [0], **cvar}}
        settings["realization_filters"] = [worst]
        settings["objectives"]["realization_filters"] = [0]
    return settings


def optimize(
    config: Config,
    journal: Path,
    budget: int | None = None,
    workers: int = 2,
    **options: Any,
) -> History:
    """Optimize the config's controls; a second call resumes from the journal."""

    def evaluate(rows: Array, context: Any) -> Any:
        cases = [
            (dict(zip(config.start, row.tolist(), strict=True)), config.realizations[r])
            for row, r in zip(rows, context.realizations, strict=True)
        ]
        return result(np.array(npvs(config, cases, workers))[:, None])

    own = config.options
    given = own.model_dump(exclude_unset=True) if own else {}
    if config.optimization["algorithm"] != "spsa/default":
        given = {"wells": given.get("wells")}
    options = given | {"journal": journal, **options}
    settings = ropt_config(config) | {
        "backend": {"method": "spsa/default", "parallel": True, "options": options},
        "optimizer": {"max_functions": budget},
    }
    BasicOptimizer(settings, evaluate).run(list(config.start.values()))
    if journal == config.journal:
        return stored_history(Current.of(Study(config)))
    return read_journal(journal)[0]


def read_journal(path: Path) -> tuple[History, int]:
    """Return the history as the last run saw it, and the size of the whole records.

    It needs no study. So it has no volumes, and no simulations at earlier prices.
    """
    journal = Journal(path)
    header = journal.headers[-1] if journal.records else asdict(Ranking({}, {}))
    history = History(header)
    for event in journal.events(header):
        if isinstance(event, Batch):
            prices = header["valuation"]
            event = event.only(s for s in event.simulations if s.valuation == prices)
        history.apply(event)
    return history, journal.size


def result(objectives: Array) -> Any:
    """Return an evaluator's answer."""
    return adapter().Results(objectives=objectives)


def best_point(results: Any) -> tuple[Array, float]:
    """Return the controls and the scaled objective of a `BasicOptimizer`'s results."""
    if HAS_TRANSFORMS:
        return results.evaluations.variables, float(results.functions.target_objective)
    return results.variables, float(results.target_objective)

"""An experiment: pair each perturbation with one realization, as StoSAG does.

A gradient then costs one simulation a realization. Steps are still accepted on
the whole ensemble. It is not part of the product; docs/studies.md says why.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from ropt.backend import Backend
from ropt.context import EnOptContext
from ropt.core import OptimizerCallback
from ropt.sampler import Sampler
from ropt.workflow import BasicOptimizer

from benchmarks import harness
from everest_spsa.plugin.controls import Controls
from everest_spsa.search.paper import descent
from everest_spsa.search.problem import Array, Mask
from everest_spsa.study.config import Config

STEPS = (0.8, 0.4, 0.2)  # the line search, on controls scaled to [-1, 1]


class Bernoulli(Sampler):
    """One perturbation of plus or minus one for each realization."""

    def __init__(self, shape: tuple[int, int], seed: int) -> None:
        self._shape = (shape[0], 1, shape[1])
        self._rng = np.random.default_rng(seed)

    def init(self, context: EnOptContext, mask: Mask | None, rng: Generator) -> None:
        pass

    def generate_samples(self) -> Array:
        return self._rng.choice([-1.0, 1.0], self._shape)


class PairedSPSA(Backend):
    """Algorithm 1 on ropt's merged gradient; `trail` has (simulations, best point)."""

    def __init__(
        self, config: Config, simulations: dict[bytes, float], budget: int
    ) -> None:
        self.trail: list[tuple[int, Array]] = []
        self._config = config
        self._simulations = simulations
        self._budget = budget
        self._ropt: list[Any] = []

    def validate_options(self) -> None:
        pass

    def init(
        self, context: EnOptContext, optimizer_callback: OptimizerCallback
    ) -> None:
        self._ropt = [context, optimizer_callback]

    def start(self, initial_values: Array) -> None:
        context, callback = self._ropt
        options = self._config.options
        problem = Controls(
            context, initial_values, options.wells if options else None
        ).problem()

        def value(x: Array) -> float:
            return float(
                callback(x, return_functions=True, return_gradients=False).functions[0]
            )

        x, best = problem.start, value(problem.start)
        self.trail.append((len(self._simulations), x))
        for _ in range(self._budget):
            if len(self._simulations) >= self._budget:
                return
            result = callback(x, return_functions=True, return_gradients=True)
            gradient = result.gradients[0] * (problem.upper - problem.lower)
            for step in STEPS:
                moved = problem.from_unit(descent(problem.to_unit(x), gradient, step))
                trial = problem.legal(moved[None], x)[0]
                if (
                    len(self._simulations) < self._budget
                    and (found := value(trial)) < best
                ):
                    x, best = trial, found
                    self.trail.append((len(self._simulations), x))
                    break


def optimize(
    config: Config, budget: int, seed: int, workers: int
) -> list[tuple[int, float]]:
    """Give the mean NPV of each accepted point, with the simulations spent by then."""
    simulations: dict[bytes, float] = {}  # a repeated one is free

    def npvs(rows: Array, realizations: Any) -> list[float]:
        cases = {
            np.append(x, r).tobytes(): (x, int(r))
            for x, r in zip(rows, realizations, strict=True)
        }
        new = {key: case for key, case in cases.items() if key not in simulations}
        plans = [
            (dict(zip(config.start, x.tolist(), strict=True)), r)
            for x, r in new.values()
        ]
        if plans:
            simulations.update(
                zip(new, harness.npvs(config, plans, workers), strict=True)
            )
        return [
            simulations[np.append(x, r).tobytes()]
            for x, r in zip(rows, realizations, strict=True)
        ]

    def evaluate(rows: Array, context: Any) -> Any:
        return harness.result(np.array(npvs(rows, context.realizations))[:, None])

    count, backend = len(config.realizations), PairedSPSA(config, simulations, budget)
    settings: dict[str, Any] = harness.ropt_config(config, seed) | {
        "backend": backend,
        "samplers": [Bernoulli((count, len(config.controls)), seed)],
        "gradient": {"number_of_perturbations": 1, "merge_realizations": True},
    }
    settings["variables"]["perturbation_magnitudes"] = [
        2 if control.integer else 0.3 for control in config.controls
    ]
    BasicOptimizer(settings, evaluate).run(list(config.start.values()))
    return [
        (n, float(np.mean(npvs(np.tile(x, (count, 1)), range(count)))))
        for n, x in backend.trail
    ]

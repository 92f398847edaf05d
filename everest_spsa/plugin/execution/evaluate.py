"""Runs simulations through ropt, and shows it the plans that are complete."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from everest_spsa.plugin.adapter.base import Ropt
from everest_spsa.plugin.journal.history import PlanState, Simulation, Values
from everest_spsa.plugin.log import say
from everest_spsa.plugin.upstream import Everest

Pair = tuple[Values, int]
"""A plan and a realization."""


class Evaluator:
    """ropt and Everest are shown a plan's objective only once it is the ensemble's.

    Attributes:
        live: The realizations that have a weight; no other is simulated.
    """

    def __init__(self, ropt: Ropt, everest: Everest | None) -> None:
        self._ropt, self._everest = ropt, everest
        self._labels = list(ropt.setup.ranking.realizations)
        self._causes: dict[str, str] = {}
        self.live = ropt.setup.ranking.live

    def simulate(self, pairs: Sequence[Pair]) -> list[Simulation]:
        """Run one batch, and log its failures."""
        plans, realizations = zip(*pairs, strict=True)
        results = self._ropt.simulate(np.array(plans), list(realizations))
        numbers = np.hstack(results)
        simulations = []
        for row, (plan, realization) in enumerate(pairs):
            if np.isfinite(numbers[row]).all():
                objectives, constraints = (tuple(r[row].tolist()) for r in results)
                simulations.append(
                    Simulation(plan, realization, objectives, constraints)
                )
            else:
                where = self._note_failure(row, realization)
                simulations.append(Simulation(plan, realization, failure=where))
        if (ran := np.isfinite(numbers).all(axis=1)).any():
            chosen = np.array(realizations)[ran].tolist()
            self._ropt.auto_scale(results[0][ran], results[1][ran], chosen)
        return simulations

    def _note_failure(self, row: int, realization: int) -> str:
        where = f"realization {self._labels[realization]}"
        if self._everest:
            run_path, cause = self._everest.failure(row)
            if run_path.is_dir():
                where += f" in {run_path}"
            self._causes[where] = cause
        say(f"a simulation failed: {where}{self.cause(where)}")
        return where

    def cause(self, failure: str) -> str:
        """Give what a simulation said when it failed in this run, on a new line."""
        return f"\n{self._causes[failure]}" if failure in self._causes else ""

    def show(self, plans: Sequence[PlanState]) -> None:
        """Make complete plans the results of the batch that was last simulated."""
        if not plans:
            return
        first = plans[0].results[self.live[0]]
        # ropt leaves NaN out. It would rank a 0 as a result under cvar.
        shape = (len(plans), len(self._labels))
        objectives = np.full((*shape, len(first.objectives)), np.nan)
        constraints = np.full((*shape, len(first.constraints)), np.nan)
        for row, plan in enumerate(plans):
            for realization, simulation in plan.results.items():
                objectives[row, realization] = simulation.objectives
                constraints[row, realization] = simulation.constraints
        controls = np.array([plan.controls for plan in plans])
        self._ropt.show(
            controls, np.concatenate(objectives), np.concatenate(constraints)
        )

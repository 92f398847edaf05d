"""Drives the ensemble search, which chooses each simulation's plan and realization.

That search keeps no state, so it is resumed by showing it the journal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from everest_spsa.plugin.execution.loop import Ending, Loop
from everest_spsa.plugin.journal.history import Values
from everest_spsa.plugin.log import say
from everest_spsa.plugin.options import DefaultOptions
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Array


@dataclass
class Subsets(Loop):
    batch_size: int | None

    def optimize(self) -> Ending:
        live, dispatcher = self.history.live, self.dispatcher
        ending = self._budget()
        if len(self.history.plans) == 1 and dispatcher.room < len(live):
            say(
                f"a second plan does not fit in the budget, since it needs all "
                f"{len(live)} realizations; raise it to at least {5 * len(live)}"
            )
        search = self._search()
        # One thread keeps the sums, and so the path, the same on every machine size.
        blas = ThreadpoolController()
        while dispatcher.room > 0:
            if (batches := self.batches_left()) <= 0:
                return self.spent(self.limits.max_batches, "batches")
            size = self.batch_size if self.limits.parallel else 1
            with blas.limit(limits=1):
                asked = search.ask(self._observations(), dispatcher.room, size, batches)
            if not asked:
                break
            dispatcher.send([(self.plans.values(point), live[r]) for point, r in asked])
            say(
                f"{self.history.simulations} of {dispatcher.budget} simulations, "
                f"{len(self.history.plans)} plans; best on every realization "
                f"{self.history.best().objective:.8g}"
            )
        if dispatcher.room >= 2 * len(live):
            return Ending("no plan is left that could be better")
        return ending

    def _search(self) -> EnsembleSearch:
        """Return the search, and say which settings it cannot take as they stand."""
        options, problem = self.options, self.plans.problem
        assert isinstance(options, DefaultOptions)
        given = "initial_design" in options.model_fields_set
        least = options.initial_design if given else 0
        ensemble = self.history.ranking.ensemble()
        search = EnsembleSearch(
            problem, ensemble, self.seed, self._index, least, self.min_action_gain
        )
        count = search.design_size(self.dispatcher.budget)
        if given and count > least:
            say(
                f"initial_design is raised from {least} to {count}, since each of "
                "these plans runs on one realization only"
            )
        limits = {
            "max_blocked": options.max_blocked,
            "max_iterations": self.limits.max_iterations,
        }
        for name, limit in limits.items():
            if limit is not None:
                say(
                    f"{name} has no effect, since the ensemble search takes no steps; "
                    "limit it with max_simulations or max_batch_num"
                )
        return search

    def _budget(self) -> Ending:
        """Apply `max_functions` to the budget, and return how a spent one ends the run.

        An evaluation counts as one simulation for each realization.
        """
        evaluations, count = self.limits.max_functions, len(self.history.live)
        if evaluations and evaluations * count < self.dispatcher.budget:
            self.dispatcher.budget = evaluations * count
            return self.spent(evaluations, "evaluations")
        return self.spent(self.dispatcher.budget, "simulations")

    def _observations(self) -> Observations:
        plans = self.history.plans
        self._rows: dict[Values, int] = {values: n for n, values in enumerate(plans)}
        position = {realization: n for n, realization in enumerate(self.history.live)}
        ran = [
            simulation
            for batch in self.history.log
            if batch.purpose != "control"
            for simulation in batch.simulations
            if plans[simulation.controls].results.get(simulation.realization)
            is simulation
        ]
        return Observations(
            points=np.array([self.plans.point(values) for values in plans]),
            plan=np.array([self._rows[s.controls] for s in ran]),
            realization=np.array([position[s.realization] for s in ran]),
            outputs=self.history.ranking.outputs(
                np.array([s.objectives for s in ran]),
                np.array([s.constraints for s in ran]),
            ),
            scores={
                row: plan.evaluation.score
                for row, plan in enumerate(plans.values())
                if plan.evaluation
            },
            failed=[
                (row, position[max(plan.strikes, key=plan.strikes.__getitem__)])
                for row, plan in enumerate(plans.values())
                if plan.rejected and plan.strikes
            ],
            spent=self.history.simulations,
        )

    def _index(self, point: Array) -> int | None:
        values = self.plans.find(point)
        return None if values is None else self._rows.get(values)

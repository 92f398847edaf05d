"""Drives a search within the limits of a run."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from ropt.enums import ExitCode
from threadpoolctl import ThreadpoolController

from everest_spsa.plugin.dispatch import Dispatcher, Recorder
from everest_spsa.plugin.journal import Evaluation, History, Values
from everest_spsa.plugin.log import say
from everest_spsa.plugin.options import DefaultOptions, Options
from everest_spsa.plugin.problem import Limits, Plans
from everest_spsa.search.base import Search
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Array


class Ending(NamedTuple):
    """Why a run ends. `code` is None if the search ended by itself."""

    reason: str
    code: ExitCode | None = None


@dataclass
class Loop(ABC):
    limits: Limits
    options: Options
    plans: Plans
    recorder: Recorder
    dispatcher: Dispatcher

    @abstractmethod
    def optimize(self) -> Ending:
        """Search from the evaluated start, and return why that ended."""

    @property
    def history(self) -> History:
        return self.recorder.history

    @property
    def seed(self) -> list[int]:
        return list(self.history.header["seed"])

    @property
    def min_action_gain(self) -> float:
        """The least that an action must gain, in the unit of the search's scores."""
        return self.recorder.current.least_gain / abs(self.history.ranking.unit)

    def batches_left(self) -> int:
        """Return how many batches may follow. Retries and controls do not count."""
        spent = sum(batch.purpose == "search" for batch in self.history.log)
        return (self.limits.max_batches or sys.maxsize) - spent

    def spent(self, count: int | None, unit: str) -> Ending:
        code = ExitCode.MAX_FUNCTIONS_REACHED
        if unit == "batches":
            code = ExitCode.MAX_BATCHES_REACHED
        return Ending(f"the budget of {count} {unit} is spent", code)


def subsets_hint(realizations: int) -> str:
    """Return the advice for a run of every plan on all its `realizations`."""
    return (
        f"every plan runs on all {realizations} realizations. With `max_simulations` "
        "under optimization.options, most plans run on only a few, which finds "
        "as much in far fewer simulations"
    )


class WholeEnsemble(Loop):
    def optimize(self) -> Ending:
        search, told = self._search()
        # One thread keeps the sums, and so the path, the same on every machine size.
        blas = ThreadpoolController()
        while True:
            with blas.limit(limits=1):
                points = search.ask()
            self._note_iterations(search, len(told))
            if not len(points):
                return Ending(str(search.stop_reason))
            asked = [self.plans.values(point) for point in points]
            new = [plan for plan in dict.fromkeys(asked) if not self._evaluation(plan)]
            replayed = len(told.union(asked)) - len(new)
            if new and replayed < len(self.history.evaluations):
                say(
                    "the search has changed, by its settings or its release; going "
                    "on from all that is known"
                )
                self.recorder.add({"new_search": True})
                search, told = self._search()
            elif ending := self._spend(new):
                return ending
            else:
                search.tell([e.score for e in map(self._evaluation, asked) if e])
                told.update(asked)

    def _evaluation(self, values: Values) -> Evaluation | None:
        plan = self.history.plans.get(values)
        return plan.evaluation if plan else None

    def _search(self) -> tuple[Search, set[Values]]:
        """Return a new search, and the plans that it knows from earlier ones."""
        problem, limit = self.plans.problem, self.limits.max_iterations
        search = self.options.search(problem, self.seed, limit, self.min_action_gain)
        inherited = self.history.evaluations[: self.history.inherited]
        for evaluation in inherited:
            point = self.plans.point(tuple(evaluation.controls))
            search.adopt(point[None], [evaluation.score])
        return search, {tuple(evaluation.controls) for evaluation in inherited}

    def _spend(self, plans: list[Values]) -> Ending | None:
        """Evaluate `plans`, and return the limit that stopped that, if any did."""
        while plans := [plan for plan in plans if not self._evaluation(plan)]:
            room, ending = self._room()
            if room <= 0:
                return ending
            batch = plans[: room if self.limits.parallel else 1]
            missing = self.dispatcher.missing
            self.dispatcher.send([pair for plan in batch for pair in missing(plan)])
        return None

    def _room(self) -> tuple[int, Ending]:
        """Return how many plans may still be sent, and the limit that says so."""
        if self.batches_left() <= 0:
            return 0, self.spent(self.limits.max_batches, "batches")
        evaluated = len(self.history.evaluations) + len(self.history.left_out)
        room = (self.limits.max_functions or sys.maxsize) - evaluated
        affordable = self.dispatcher.room // len(self.history.live)
        if self.options.max_simulations and affordable < room:
            return affordable, self.spent(self.dispatcher.budget, "simulations")
        return room, self.spent(self.limits.max_functions, "evaluations")

    def _note_iterations(self, search: Search, evaluations: int) -> None:
        """Log and record the search's new iterations; a replay's are there already."""
        recorded = len(self.history.iterations)
        for number, step, best, blocked in search.iterations[recorded:]:
            value = best.value * self.history.ranking.unit
            say(
                f"iteration {number}: step {step:.3g}, best {value:.8g}, "
                f"blocked {blocked}, evaluations {evaluations}"
            )
            record = {"step": float(step), "blocked": int(blocked)}
            self.recorder.add(
                {"iteration": int(number), **record, "evaluations": evaluations}
            )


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

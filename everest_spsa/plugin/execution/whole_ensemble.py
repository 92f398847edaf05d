"""Drives a search whose every point is simulated on every realization.

Such a search is resumed by replaying it: it asks for the same points again, and is
told their values from the journal.
"""

from __future__ import annotations

import sys

from threadpoolctl import ThreadpoolController

from everest_spsa.plugin.execution.loop import Ending, Loop
from everest_spsa.plugin.journal.history import Evaluation, Values
from everest_spsa.plugin.log import say
from everest_spsa.search.base import Search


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

"""Sends batches, records them, and settles every simulation that fails.

A failed simulation is run again. Beside its last try runs a control: the start, on the
same realization. If only the control runs, the plan breaks the simulator and is
rejected. If both fail, the fault is the cluster's and the plan is not blamed.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import NoReturn

from everest_spsa.plugin.execution.evaluate import Evaluator, Pair
from everest_spsa.plugin.execution.recorder import Recorder, StudyEdited
from everest_spsa.plugin.journal.history import (
    Batch,
    PlanState,
    Purpose,
    Simulation,
    Values,
)
from everest_spsa.plugin.log import say
from everest_spsa.plugin.options import Options
from forward_models.errors import SimulationError

# If 2% of simulations die by chance, two retries lose one plan in 1,250 on 100
# realizations. One retry would lose one in 25.
RETRIES = 2
# Until a retry has shown that a plan's failures were chance, only this many are
# retried, so that a plan that breaks most realizations is not run three times over.
FIRST_RETRIES = 4
FAILED_CONTROLS = 3  # in a row, in one batch's aftermath; chance does not explain that
# Even if half of all plans broke the simulator, the first so many would not all do so.
HOPELESS = 15


class Dispatcher:
    """All simulations that count against the budget go through here.

    Attributes:
        budget: The most simulations over all runs on the journal.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        recorder: Recorder,
        options: Options,
        resubmit_limit: int,
    ) -> None:
        self._evaluator, self._recorder = evaluator, recorder
        self._history = recorder.history
        self._retries = max(RETRIES, resubmit_limit)
        if options.retries is not None:
            self._retries = options.retries
        self.budget = options.max_simulations or sys.maxsize

    @property
    def room(self) -> int:
        return self.budget - self._history.simulations

    def missing(self, values: Values) -> list[Pair]:
        """Give the simulations that the plan still needs."""
        plan = self._history.plans.get(values) or PlanState(values)
        left = [r for r in self._evaluator.live if r not in plan.results]
        return [] if plan.evaluation else [(values, r) for r in left]

    def send(self, pairs: Sequence[Pair]) -> None:
        """Run a batch that the search has asked for, and settle its failures."""
        self._keep(self._simulate(pairs, "search"), "search")
        self.settle()
        self.stop_if_only_the_start_ran(HOPELESS)

    def settle(self) -> None:
        """Retry or reject each plan that has a failure, as far as the budget goes."""
        failed_controls = 0
        while (plans := self._history.unsettled()) and self.room > 0:
            if due := [pair for plan in plans for pair in self._due(plan)]:
                self._keep(self._simulate(due), "retry")
            elif not self._history.start:
                self._give_up_on_the_start(plans[0])
            else:
                failure = self._try_beside_a_control(plans)
                failed_controls = failed_controls + 1 if failure else 0
                if failed_controls == FAILED_CONTROLS:
                    self._recorder.add({"pardon": "unsettled"})
                    self._stop(
                        f"simulations keep failing, even of the start ({failure}). "
                        "No plan is blamed",
                        failure,
                    )

    def stop_if_only_the_start_ran(self, rejected: int) -> None:
        """Stop if so many plans have been rejected, and no other has run.

        The study is then at fault, so the next run tries those plans again.
        """
        _, *plans = self._history.plans.values()
        if len(plans) >= rejected and all(plan.rejected for plan in plans):
            latest = next(iter(self._history.evaluations[-1].failures), "no value")
            self._recorder.add({"pardon": "all"})
            self._stop(
                f"after the start, {len(plans)} evaluations all failed (the latest: "
                f"{latest})",
                latest,
            )

    def _due(self, plan: PlanState) -> list[Pair]:
        """Give the plan's retries that need no control."""
        most = max(plan.strikes.values())
        is_start = not self._history.start  # nothing can be its control
        if most > self._retries or (most == self._retries and not is_start):
            return []
        failed = list(plan.failed)
        if not plan.recovered:
            failed = failed[: FIRST_RETRIES if plan.results else 1]
        return [(plan.controls, r) for r in failed]

    def _try_beside_a_control(self, plans: list[PlanState]) -> str:
        """Decide on plans with one try left at most. Say where a control failed.

        In one batch with its control, a plan's last try cannot fall in an outage that
        is over by the time the control runs.
        """
        start = next(iter(self._history.plans))
        suspect = [(p, max(p.strikes, key=p.strikes.__getitem__)) for p in plans]
        tries = [(p.controls, r) for p, r in suspect if p.strikes[r] <= self._retries]
        realizations = sorted({r for _, r in suspect})
        simulations = self._simulate(tries + [(start, r) for r in realizations])
        self._keep(simulations[: len(tries)], "retry")
        controls = simulations[len(tries) :]
        sound = {control.realization for control in controls if not control.failure}
        guilty = [p for p, r in suspect if r in sound and r in p.failed]
        if controls:
            self._recorder.add(Batch(controls, "control", [p.controls for p in guilty]))
        for plan in guilty:
            failures = [simulation.failure for simulation in plan.failed.values()]
            say(f"rejected a point that failed: {', '.join(failures[:3])}")
        return next((control.failure for control in controls if control.failure), "")

    def _give_up_on_the_start(self, start: PlanState) -> NoReturn:
        failures = [simulation.failure for simulation in start.failed.values()]
        self._recorder.add({"pardon": "unsettled"})
        self._stop(
            f"the start failed ({', '.join(failures[:3])}), so there is nothing to "
            "improve on",
            failures[0],
        )

    def _stop(self, reason: str, failure: str) -> NoReturn:
        self._recorder.add({"stop": reason})
        cause = self._evaluator.cause(failure)
        raise SimulationError(f"{reason}. Mend the cause and run again.{cause}")

    def _simulate(
        self, pairs: Sequence[Pair], purpose: Purpose = "retry"
    ) -> list[Simulation]:
        """Run a batch. If the study was edited meanwhile, keep what still holds."""
        simulations = self._evaluator.simulate(pairs[: self.room])
        try:
            return self._recorder.with_volumes(simulations)
        except StudyEdited as edit:
            self._keep(edit.sound, purpose)
            raise

    def _keep(self, simulations: list[Simulation], purpose: Purpose) -> None:
        """Record the simulations, and show ropt the plans that they complete."""
        history, known = self._history, len(self._history.evaluations)
        if simulations:
            self._recorder.add(Batch(simulations, purpose))
        completed = history.evaluations[known:]
        if history.ranking.constraints:  # Everest would keep the best, feasible or not
            completed = sorted(completed, key=lambda one: one.score)[:1]
        self._evaluator.show([history.plans[tuple(e.controls)] for e in completed])

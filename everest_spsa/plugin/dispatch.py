"""Sends batches, records them, and settles every simulation that fails."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import numpy as np

from everest_spsa.plugin.adapter import Ropt
from everest_spsa.plugin.journal import (
    Batch,
    Evaluation,
    Journal,
    PlanState,
    Purpose,
    Record,
    Simulation,
    Values,
)
from everest_spsa.plugin.log import say
from everest_spsa.plugin.options import Options
from everest_spsa.plugin.upstream import Everest
from everest_spsa.results.current import Current
from everest_spsa.study.identity import OtherStudy
from forward_models.errors import SimulationError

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


SAME_WITHIN = 1e-5  # relative; a simulator on another processor differs by less
# Where simulations are counted, a plan is confirmed on this many realizations. Two
# still confirm it if one fails by chance.
SAMPLE = 2


class StudyEdited(Exception):
    """Files of the study were written during a batch, so it must be read again.

    `sound` has the batch's simulations that the edit cannot have reached.
    """

    def __init__(self, files: Sequence[str], sound: Sequence[Simulation] = ()) -> None:
        super().__init__(", ".join(files[:3]))
        self.sound = list(sound)


class Recorder:
    """The journal is left as it is until `begin`."""

    def __init__(self, current: Current, journal: Journal, seed: list[int]) -> None:
        self.current, self._journal = current, journal
        self.history = current.history(journal, seed, remake=True)

    def confirm(self, evaluator: Evaluator) -> None:
        """Simulate the start and the best plan again; raise OtherStudy if they differ.

        This also puts both among the results of Everest's new run.
        """
        history = self.history
        if not history.evaluations:
            return
        say(
            f"resuming after {len(history.evaluations)} evaluations and "
            f"{history.simulations} simulations, with the journal's seed"
        )
        start, best = history.start, history.best()
        if start and not start.score.failed:
            self._confirm("the start", start, evaluator)
        if best is not start and not best.score.failed:
            self._confirm("the best point", best, evaluator)

    def begin(self) -> None:
        """Write today's description of the study, unless the journal has it."""
        self._journal.describe(self.history.header)

    def add(self, event: Batch | Record) -> None:
        self._journal.add(event.record() if isinstance(event, Batch) else event)
        self.history.apply(event)

    def with_volumes(self, simulations: list[Simulation]) -> list[Simulation]:
        """Return a batch with the values of its volumes, or raise StudyEdited."""
        current, inputs = self.current, self.current.inputs
        files, settings = inputs.edited()
        if not self.history.log and (written := inputs.doubtful.intersection(files)):
            # What changes in the very first batch is a step's output, such as a log.
            inputs.forget(written)
            self.history.header["model"] = inputs.model()
            self.begin()
            files, settings = inputs.edited()
        if files:
            raise StudyEdited(files)
        if not settings:
            return [current.with_volumes(s, same_prices=True) for s in simulations]
        # Volumes are filed under the wells that they are of, and hold at any prices.
        sound, is_derived = [], current.stored and not current.stored.obstacle
        for simulation in simulations if is_derived else ():
            with suppress(OtherStudy):  # its step did not keep a key that we price
                sound.append(current.with_volumes(simulation, same_prices=False))
        raise StudyEdited(settings, [one for one in sound if one.volumes])

    def _confirm(self, what: str, then: Evaluation, evaluator: Evaluator) -> None:
        history, stored = self.history, self.history.plans[tuple(then.controls)]
        plan = PlanState(stored.controls, dict(stored.results))
        sample = SAMPLE if self.current.options.max_simulations else None
        again = evaluator.simulate([(plan.controls, r) for r in history.live[:sample]])
        files, settings = self.current.inputs.edited()
        if files or settings:
            raise StudyEdited(files + settings)
        for simulation in again:
            plan.add(simulation)
        if plan.failed:
            where = ", ".join(s.failure for s in list(plan.failed.values())[:3])
            say(f"{what} failed this time ({where}); value kept")
        now = plan.evaluate(history.ranking)
        old, new, top = (
            np.array(one.realizations, float) for one in (then, now, history.best())
        )
        if np.nanmax(np.abs(new - old)) > SAME_WITHIN * np.nanmax(np.abs([old, top])):
            raise OtherStudy(
                f"{what} gave {then.objective:.8g} then and {now.objective:.8g} now, "
                "so the prices or the model differ"
            )
        if (now.violation > SAME_WITHIN) != (then.violation > SAME_WITHIN):
            raise OtherStudy(f"the constrained outputs of {what} differ")
        evaluator.show([plan])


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

"""Sends batches, records them in the journal, and settles every simulation that fails.

A failed simulation is run again. Beside its last try runs a control: the start, on the
same realization. If only the control runs, the plan breaks the simulator and is
rejected. If both fail, the fault is the cluster's and the plan is not blamed.
"""

import logging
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
    Pair,
    PlanState,
    Purpose,
    Record,
    Simulation,
    Values,
)
from everest_spsa.plugin.upstream import Everest
from everest_spsa.results.current import Current
from everest_spsa.study.identity import OtherStudy
from forward_models.errors import SimulationError

# Until a retry has shown that a plan's failures were chance, only this many are
# retried, so that a plan that breaks most realizations is not run three times over.
FIRST_RETRIES = 4
FAILED_CONTROLS = 3  # in a row, in one batch's aftermath; chance does not explain that
# Even if half of all plans broke the simulator, the first so many would not all do so.
HOPELESS = 15
SAME_WITHIN = 1e-5  # relative; a simulator on another processor differs by less
# Where simulations are counted, a plan is confirmed on this many realizations. Two
# still confirm it if one fails by chance.
CONFIRMED_ON = 2


def say(message: str) -> None:
    """Log a line, and print it: Everest keeps that as optimizer.stdout."""
    logging.getLogger("everest_spsa").info(message)
    print(f"spsa: {message}", flush=True)


class StudyEdited(Exception):
    """Files of the study were written during a batch, so it must be read again."""

    def __init__(self, files: Sequence[str]) -> None:
        super().__init__(", ".join(files[:3]))


class Dispatcher:
    """Runs all simulations of one reading of the study.

    Attributes:
        history: What the journal holds for that study.
        budget: The most simulations over all runs on the journal.
    """

    def __init__(
        self,
        ropt: Ropt,
        everest: Everest | None,
        current: Current,
        journal: Journal,
        retries: int,
    ) -> None:
        """Raises OtherStudy if `journal` does not hold for the `current` study."""
        self._ropt, self._everest, self._retries = ropt, everest, retries
        self.current, self._journal = current, journal
        self.history = current.history(journal, ropt.seed, remake=True)
        self.budget = current.options.max_simulations or sys.maxsize
        self._causes: dict[str, str] = {}

    @property
    def room(self) -> int:
        """How many simulations are left of the budget."""
        return self.budget - self.history.simulations

    def record(self, event: Batch | Record) -> None:
        """Add `event` to the journal and to the history."""
        self._journal.add(event.record() if isinstance(event, Batch) else event)
        self.history.apply(event)

    def missing(self, controls: Values) -> list[Pair]:
        """Return the simulations that the plan with these `controls` still needs."""
        plan = self.history.plans.get(controls) or PlanState(controls)
        if plan.evaluation:
            return []
        return [(controls, r) for r in self.history.live if r not in plan.results]

    def cause(self, failure: str) -> str:
        """Return what the step wrote at this run's `failure`, on a new line."""
        return f"\n{self._causes[failure]}" if failure in self._causes else ""

    def send(self, pairs: Sequence[Pair]) -> None:
        """Run a batch that the search has asked for, and settle its failures."""
        self._keep(self._run_batch(pairs, "search"), "search")
        self.settle()
        self.stop_if_all_rejected(at_least=HOPELESS)

    def settle(self) -> None:
        """Retry or reject each plan that has a failure, as far as the budget goes."""
        failed_controls = 0
        while (plans := self.history.unsettled()) and self.room > 0:
            retries = [pair for plan in plans for pair in self._plain_retries(plan)]
            if retries:
                self._keep(self._run_batch(retries, "retry"), "retry")
            elif not self.history.start:
                failures = plans[0].failures
                where = ", ".join(failures[:3])
                reason = (
                    f"the start failed ({where}), so there is nothing to improve on"
                )
                self._stop(reason, failures[0], pardon="unsettled")
            else:
                failure = self._retry_beside_a_control(plans)
                failed_controls = failed_controls + 1 if failure else 0
                if failed_controls == FAILED_CONTROLS:
                    reason = (
                        f"simulations keep failing, even of the start ({failure}). "
                        "No plan is blamed"
                    )
                    self._stop(reason, failure, pardon="unsettled")

    def stop_if_all_rejected(self, at_least: int) -> None:
        """Stop if there are `at_least` so many plans after the start, all rejected.

        The study is then at fault, so the next run tries those plans again.
        """
        _, *plans = self.history.plans.values()
        if len(plans) >= at_least and all(plan.rejected for plan in plans):
            latest = next(iter(self.history.evaluations[-1].failures), "no value")
            reason = f"after the start, {len(plans)} evaluations all failed"
            self._stop(f"{reason} (the latest: {latest})", latest, pardon="all")

    def confirm(self) -> None:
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
            self._confirm("the start", start)
        if best is not start and not best.score.failed:
            self._confirm("the best point", best)

    def _confirm(self, label: str, stored: Evaluation) -> None:
        history, controls = self.history, tuple(stored.controls)
        count = CONFIRMED_ON if self.current.options.max_simulations else None
        repeated = self._simulate([(controls, r) for r in history.live[:count]])
        model_files, settings = self.current.inputs.edited()
        if model_files or settings:
            raise StudyEdited(model_files + settings)
        plan = PlanState(controls, dict(history.plans[controls].results))
        for simulation in repeated:
            plan.add(simulation)
        if plan.failed:
            say(
                f"{label} failed this time ({', '.join(plan.failures[:3])}); value kept"
            )
        fresh = plan.evaluate(history.ranking)
        old, new, best = (
            np.array(evaluation.realizations, float)
            for evaluation in (stored, fresh, history.best())
        )
        allowed = SAME_WITHIN * np.nanmax(np.abs([old, best]))
        # `evaluate` may have started the simulator in another way than the config does.
        if np.nanmax(np.abs(new - old)) > allowed and controls not in history.given:
            raise OtherStudy(
                f"{label} gave {stored.objective:.8g} then and {fresh.objective:.8g} "
                "now, so the prices or the model differ"
            )
        if (fresh.violation > SAME_WITHIN) != (stored.violation > SAME_WITHIN):
            raise OtherStudy(f"the constrained outputs of {label} differ")
        self._ropt.show([plan])

    def _plain_retries(self, plan: PlanState) -> list[Pair]:
        """Return the retries of `plan` that need no control."""
        tries_left = self._retries + 1 - max(plan.strikes.values())
        # The last try runs beside a control, but the start can have none.
        if tries_left <= (1 if self.history.start else 0):
            return []
        failed = list(plan.failed)
        if not plan.recovered:
            failed = failed[: FIRST_RETRIES if plan.results else 1]
        return [(plan.controls, r) for r in failed]

    def _retry_beside_a_control(self, plans: list[PlanState]) -> str:
        """Decide on `plans` with one try left at most; return where a control failed.

        In one batch with its control, a plan's last try cannot fall in an outage that
        is over by the time the control runs.
        """
        start = next(iter(self.history.plans))
        suspects = [(plan, plan.most_failed) for plan in plans]
        tries = [(p.controls, r) for p, r in suspects if p.strikes[r] <= self._retries]
        realizations = sorted({r for _, r in suspects})
        batch = self._run_batch(tries + [(start, r) for r in realizations], "retry")
        self._keep(batch[: len(tries)], "retry")
        controls = batch[len(tries) :]
        working = {control.realization for control in controls if not control.failure}
        rejected = [plan for plan, r in suspects if r in working and r in plan.failed]
        if controls:
            self.record(Batch(controls, "control", [p.controls for p in rejected]))
        for plan in rejected:
            say(f"rejected a point that failed: {', '.join(plan.failures[:3])}")
        return next((control.failure for control in controls if control.failure), "")

    def _stop(self, reason: str, failure: str, pardon: str) -> NoReturn:
        """End the run. The plans that `pardon` names are tried again by the next."""
        self.record({"pardon": pardon})
        self.record({"stop": reason})
        cause = self.cause(failure)
        raise SimulationError(f"{reason}. Mend the cause and run again.{cause}")

    def _run_batch(self, pairs: Sequence[Pair], purpose: Purpose) -> list[Simulation]:
        """Return the simulations of the `pairs` that fit the budget, with volumes.

        If the study was edited meanwhile, keep what still holds and raise StudyEdited.
        """
        batch = self._simulate(pairs[: self.room])
        current, inputs = self.current, self.current.inputs
        model_files, settings = inputs.edited()
        outputs = inputs.doubtful.intersection(model_files)
        if outputs and not self.history.log:
            # What changes in the very first batch is a step's output, such as a log.
            inputs.forget(outputs)
            self.history.header["model"] = inputs.model()
            self._journal.describe(self.history.header)
            model_files, settings = inputs.edited()
        if model_files:
            raise StudyEdited(model_files)
        if not settings:
            return [current.with_volumes(s, same_prices=True) for s in batch]
        # Volumes are filed under the wells that they are of, and hold at any prices.
        valued = []
        if current.stored and not current.stored.obstacle:
            for simulation in batch:
                with suppress(OtherStudy):  # its step did not keep a key that we price
                    valued.append(current.with_volumes(simulation, same_prices=False))
        self._keep([s for s in valued if s.volumes], purpose)
        raise StudyEdited(settings)

    def _simulate(self, pairs: Sequence[Pair]) -> list[Simulation]:
        """Return the simulations of `pairs`, and log why any of them failed."""
        simulations = self._ropt.simulate(pairs)
        for row, simulation in enumerate(simulations):
            if not (where := simulation.failure):
                continue
            if self._everest:
                run_path, cause = self._everest.failure(row)
                if run_path.is_dir():
                    where += f" in {run_path}"
                self._causes[where] = cause
                simulations[row] = simulation._replace(failure=where)
            say(f"a simulation failed: {where}{self.cause(where)}")
        return simulations

    def _keep(self, simulations: list[Simulation], purpose: Purpose) -> None:
        """Record `simulations`, and show ropt the plans that they complete."""
        history, known = self.history, len(self.history.evaluations)
        if simulations:
            self.record(Batch(simulations, purpose))
        completed = history.evaluations[known:]
        if history.ranking.constraints:  # Everest would keep the best, feasible or not
            completed = sorted(completed, key=lambda evaluation: evaluation.score)[:1]
        if completed:
            self._ropt.show([history.plans[tuple(e.controls)] for e in completed])

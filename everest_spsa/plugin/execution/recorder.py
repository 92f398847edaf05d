"""Keeps a run's journal, and makes sure that all in it belongs to today's study."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from everest_spsa.plugin.execution.evaluate import Evaluator
from everest_spsa.plugin.journal.file import Journal
from everest_spsa.plugin.journal.history import (
    Batch,
    Evaluation,
    PlanState,
    Record,
    Simulation,
)
from everest_spsa.plugin.log import say
from everest_spsa.results.current import Current
from everest_spsa.study.identity import OtherStudy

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

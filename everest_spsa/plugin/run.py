"""Drives a search: replays the journal, keeps the budget, and stops on trouble."""

from __future__ import annotations

import logging
import sys
from dataclasses import asdict

import numpy as np
from ropt.config import BackendConfig
from ropt.context import EnOptContext
from ropt.enums import ExitCode
from threadpoolctl import ThreadpoolController

from everest_spsa.plugin import identity
from everest_spsa.plugin.controls import Controls
from everest_spsa.plugin.evaluate import Abort, Evaluator, TooFewSucceeded
from everest_spsa.plugin.journal import Evaluation, Journal
from everest_spsa.plugin.options import Options
from everest_spsa.search.base import Search
from everest_spsa.search.problem import Array
from forward_models.errors import InputError, SimulationError

MAX_FAILURES_IN_A_ROW = 15

_logger = logging.getLogger("everest_spsa")


def say(message: str) -> None:
    """Log a line, and print it: Everest keeps that as optimizer.stdout."""
    _logger.info(message)
    print(f"spsa: {message}", flush=True)


class Run:
    def __init__(
        self,
        context: EnOptContext,
        config: BackendConfig,
        options: Options,
        controls: Controls,
        evaluator: Evaluator,
    ) -> None:
        self._context = context
        self._config = config
        self._options = options
        self._controls = controls
        self._evaluator = evaluator
        self._problem = controls.problem()
        self._journal = Journal(options.journal)
        self._history = self._journal.history
        self._known: dict[bytes, Evaluation] = {}

    def execute(self) -> None:
        try:
            self._open()
            reason, code = self._optimize()
            if self._only_the_start_ran():
                self._give_up()
        except TooFewSucceeded as error:
            self._stop(f"{error} {self._evaluator.cause}".strip())
            raise Abort(ExitCode.TOO_FEW_REALIZATIONS) from None
        if self._history.best().violation > 0:
            reason += "; no point kept the output constraints"
        self._stop(reason)
        if code:
            raise Abort(code)

    def _open(self) -> None:
        """Begin the journal, or make sure that it is this study's."""
        study = identity.describe(self._context, self._controls, self._options)
        if self._history.header is None:
            seed = np.atleast_1d(self._context.variables.seed).tolist()
            self._journal.begin(seed, study)
        elif self._journal.path:
            found = identity.differences(self._history.header, study)
            identity.refuse(self._journal.path, found)
        if not self._history.batches:
            # Alone in its batch, since auto_scale takes its scale from the first.
            self._record([self._start()], self._problem.start[None])
            return
        earlier = self._history.evaluations
        say(f"resuming after {len(earlier)} evaluations, with the journal's seed")
        self._known = {self._problem.key(self._point(e)): e for e in earlier}
        self._confirm("the start", earlier[0], self._start())
        if (best := self._history.best()) is not earlier[0]:
            (again,) = self._evaluator(self._point(best)[None])
            self._confirm("the best point", best, again)

    def _start(self) -> Evaluation:
        (start,) = self._evaluator(self._problem.start[None])
        if start.score.failed:
            raise SimulationError(
                f"the start failed ({', '.join(start.failures[:3]) or 'no value'}), so "
                f"there is nothing to improve on. Mend it and run again.\n"
                f"{self._evaluator.cause}".strip()
            )
        return start

    def _confirm(self, what: str, then: Evaluation, now: Evaluation) -> None:
        if now.score.failed:
            say(f"{what} failed this time ({', '.join(now.failures)}); value kept")
            return
        assert self._journal.path
        found = identity.drift(what, then, now, self._history.best())
        identity.refuse(self._journal.path, found)

    def _optimize(self) -> tuple[str, ExitCode | None]:
        if not self._problem.start.size:
            return "no control is free to change", None
        search = self._search()
        # One thread keeps the sums, and so the path, the same on every machine size.
        blas = ThreadpoolController()
        while True:
            with blas.limit(limits=1):
                points = search.ask()
            self._note_iterations(search)
            if not len(points):
                return str(search.stop_reason), None
            keys = [self._problem.key(point) for point in points]
            new = points[[key not in self._known for key in keys]]
            replayed = len(search.points) + len(points) - len(new)
            if len(new) and replayed < len(self._known):
                say("the settings have changed; going on from all that is known")
                self._journal.add({"new_search": True})
                search = self._search()
            elif limit := self._spend(new):
                return limit
            else:
                search.tell([self._known[key].score for key in keys])

    def _search(self) -> Search:
        assert self._history.header
        seed, limit = self._history.header["seed"], self._config.max_iterations
        search = self._options.search(self._problem, seed, limit)
        for evaluation in self._history.evaluations[: self._history.inherited[0]]:
            search.adopt(self._point(evaluation)[None], [evaluation.score])
        return search

    def _spend(self, points: Array) -> tuple[str, ExitCode] | None:
        """Evaluate the points, or as many as the budgets allow and say which ended."""
        while len(points):
            room, limit = self._room()
            if room <= 0:
                return limit
            size = min(room, len(points) if self._config.parallel else 1)
            self._record(self._evaluator(points[:size]), points[:size])
            if self._failed_in_a_row() >= MAX_FAILURES_IN_A_ROW:
                self._rule_out_an_outage()
            points = points[size:]
        return None

    def _room(self) -> tuple[int, tuple[str, ExitCode]]:
        """Give how many points may still be sent, and the limit that says so."""
        limits, rechecks = self._context.optimizer, len(self._history.rechecks)
        batches = limits.max_batches
        if batches and len(self._history.batches) + rechecks >= batches:
            reason = f"the budget of {batches} batches is spent"
            return 0, (reason, ExitCode.MAX_BATCHES_REACHED)
        reason = f"the budget of {limits.max_functions} evaluations is spent"
        room = (limits.max_functions or sys.maxsize) - len(self._known) - rechecks
        return room, (reason, ExitCode.MAX_FUNCTIONS_REACHED)

    def _record(self, batch: list[Evaluation], points: Array) -> None:
        assert self._history.header
        files = {"files": identity.file_digests(self._options)}
        if found := identity.differences(self._history.header, files):
            raise InputError(
                f"the model changed during the run ({found[0]}), so the last batch "
                "is not kept. Undo the change and run again to carry on."
            )
        self._journal.add({"batch": [asdict(evaluation) for evaluation in batch]})
        for point, evaluation in zip(points, batch, strict=True):
            self._known[self._problem.key(point)] = evaluation
            if evaluation.score.failed:
                say(f"rejected a point that failed: {', '.join(evaluation.failures)}")

    def _note_iterations(self, search: Search) -> None:
        """Log and record the search's new iterations; a replay's are there already."""
        recorded = len(self._history.iterations) - self._history.inherited[1]
        for number, step, best, blocked in search.iterations[recorded:]:
            count = len(search.points)
            value = self._evaluator.in_user_units(best.value)
            say(
                f"iteration {number}: step {step:.3g}, best {value:.8g}, "
                f"blocked {blocked}, evaluations {count}"
            )
            record = {
                "step": float(step),
                "blocked": int(blocked),
                "evaluations": count,
            }
            self._journal.add({"iteration": int(number), **record})

    def _failed_in_a_row(self) -> int:
        return sum(map(len, self._history.lost_batches()))

    def _only_the_start_ran(self) -> bool:
        return len(self._known) - 1 == self._failed_in_a_row() > 0

    def _rule_out_an_outage(self) -> None:
        """Tell bad candidates from a broken cluster, by a point that ran before."""
        if self._only_the_start_ran() or self._room()[0] <= 0:
            self._give_up()
        (again,) = self._evaluator(self._point(self._history.best())[None])
        if again.score.failed:
            self._give_up()
        say("many candidates have failed, but the best point still runs; going on")
        self._journal.add({"recheck": True})

    def _give_up(self) -> None:
        """Stop on what looks like an outage, so that the next run tries these again."""
        lost = self._history.lost_batches()
        reason = (
            f"the last {self._failed_in_a_row()} evaluations all failed (the latest: "
            f"{', '.join(lost[0][-1].failures[:1]) or 'no value'})"
        )
        self._journal.add({"retry": len(lost)})
        self._stop(reason)
        raise SimulationError(
            f"{reason}. Mend the cause and run again.\n{self._evaluator.cause}".strip()
        )

    def _stop(self, reason: str) -> None:
        say(f"stopped: {reason}")
        if reason != self._history.stop_reason:
            self._journal.add({"stop": reason})

    def _point(self, evaluation: Evaluation) -> Array:
        full = self._controls.from_user(np.array(evaluation.controls))
        return self._problem.snap(full[self._controls.free])

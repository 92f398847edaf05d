"""Drives a search within the limits of a run. Neither search's state is stored.

A search that runs every plan on the whole ensemble is resumed by replay: it asks for
the same points again, and is told their values from the journal. The ensemble search,
which runs most plans on subsets, is shown the whole journal for each batch.
"""

import sys
from typing import NamedTuple

import numpy as np
from ropt.enums import ExitCode
from threadpoolctl import ThreadpoolController

from everest_spsa.plugin.adapter import Limits
from everest_spsa.plugin.coarse_source import CoarseSource
from everest_spsa.plugin.dispatch import Dispatcher, say
from everest_spsa.plugin.journal import Batch, Evaluation, Values
from everest_spsa.plugin.options import DefaultOptions
from everest_spsa.results.coarse import CoarseValues
from everest_spsa.results.own_plans import OwnPlans, nearest
from everest_spsa.search.base import Search
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.model import Observations
from everest_spsa.search.problem import Array
from everest_spsa.search.screening import Screen
from everest_spsa.study.plan_file import read_plan_file
from forward_models.errors import InputError, SimulationError


class Ending(NamedTuple):
    """Why a run ends. `code` is None if the search ended by itself."""

    reason: str
    code: ExitCode | None = None


def _spent(count: int | None, unit: str) -> Ending:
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


class Driver:
    """Passes the batches of a search to the dispatcher, and the results back."""

    def __init__(self, dispatcher: Dispatcher, limits: Limits) -> None:
        self._dispatcher, self._limits = dispatcher, limits
        current, self._history = dispatcher.current, dispatcher.history
        self._options, self._plans = current.options, current.plans
        self._seed = list(self._history.header["seed"])
        self._rows: dict[Values, int] = {}  # of the plans, in the latest observations
        self._screen: Screen | None = None
        # One thread keeps the sums, and so the path, the same on every machine size.
        self._blas = ThreadpoolController()

    def search(self) -> Ending:
        """Go on from where the journal ends, and return why the search ended."""
        self._dispatcher.settle()
        first_plans = self._take_over_own_plans()
        self._evaluate_start()
        if not self._plans.problem.start.size:
            return Ending("no control is free to change")
        self._explain_subsets()
        on_subsets = self._dispatcher.current.uses_subsets
        drive = self._on_subsets if on_subsets else self._on_all
        self._open_screen()
        ending = drive(first_plans)
        self._dispatcher.stop_if_all_rejected(at_least=1)
        return ending

    def _take_over_own_plans(self) -> list[Values]:
        """Learn the user's plans that the controls express, and return those to try.

        These are the nearest to the other plans, and to the option `first_plans`.
        """
        dispatcher, current = self._dispatcher, self._dispatcher.current
        own = sorted(OwnPlans(current, self._history).whole, key=lambda e: e.score)
        for one in (one for one in own if one.is_exact):
            if pairs := dispatcher.missing(tuple(one.controls)):
                runs = [one.results[r]._replace(controls=plan) for plan, r in pairs]
                dispatcher.record(Batch(runs, "own"))
                say(f"the search learns from your plan {one.name}")
        plans = [tuple(one.controls) for one in own]
        if study := current.study:
            files = self._options.first_plans
            plans += (nearest(current, read_plan_file(file, study)) for file in files)
        return list(dict.fromkeys(plans))

    def _evaluate_start(self) -> None:
        """Evaluate the start, and complete the plans that a change has left open."""
        dispatcher, history = self._dispatcher, self._history
        budget, start = self._options.max_simulations, next(iter(history.plans))
        # Alone in its batch, since auto_scale takes its scale from the first.
        if (pairs := dispatcher.missing(start)) and dispatcher.room > 0:
            dispatcher.send(pairs)
        if not history.start:
            failure = next(iter(history.plans[start].failures), "")
            raise SimulationError(
                f"the start has {f'failed ({failure})' if failure else 'yet to run'}, "
                f"and max_simulations ({budget}) leaves no room for it. Raise it and "
                f"run again.{dispatcher.cause(failure)}"
            )
        if history.start.score.failed:
            raise InputError(
                "initial_guess: the journal has this plan as one that breaks the "
                "simulator. Start from another."
            )
        # With a budget of simulations, the search chooses among all but the best.
        for controls in history.unfinished[: 1 if budget else None]:
            pairs = dispatcher.missing(controls)
            if 0 < len(pairs) <= dispatcher.room:
                dispatcher.send(pairs)

    def _explain_subsets(self) -> None:
        """On an ensemble, say why every plan runs on all realizations, if it does."""
        count = len(self._history.live)
        if count == 1 or self._dispatcher.current.uses_subsets:
            return
        obstacle = self._history.ranking.why_not_subsets()
        if not isinstance(self._options, DefaultOptions):
            obstacle = "spsa/paper has no way to use subsets"
        why = f"every plan runs on all {count} realizations, because {obstacle}"
        say(why if obstacle else subsets_hint(count))

    def _open_screen(self) -> None:
        """Let the search screen its plans, if there is a coarse model that runs."""
        current = self._dispatcher.current
        current.notes.clear()
        values = CoarseValues.of(current)
        for note in current.notes:
            say(note)
        if not values or self._limit():
            return
        source = CoarseSource(self._dispatcher, values)
        ensemble, gain = self._history.ranking.ensemble(), self._min_action_gain()
        screen = Screen(self._plans.problem, ensemble, self._seed, source, gain)
        if screen.begin():
            say("the search screens its plans on the coarse model")
            self._screen = screen
        else:
            say("the coarse model is not used, because the start fails on it")

    def _min_action_gain(self) -> float:
        """Return what an action must gain, in the unit of the search's scores."""
        return self._dispatcher.current.least_gain / abs(self._history.ranking.unit)

    def _batches_left(self) -> int:
        """Return how many batches may follow. Retries and controls do not count."""
        spent = sum(batch.purpose == "search" for batch in self._history.log)
        return (self._limits.max_batches or sys.maxsize) - spent

    def _on_all(self, first_plans: list[Values]) -> Ending:
        """Search with every plan on all realizations, and return why that ended."""
        if ending := self._evaluate(first_plans):
            return ending
        if self._screen:  # the coarse runs have moved on, so a replay would differ
            self._dispatcher.record({"new_search": True})
        search, told = self._new_search()
        while True:
            if self._screen and (ending := self._limit()):  # since asking costs too
                return ending
            with self._blas.limit(limits=1):
                points = search.ask()
            self._record_iterations(search, len(told))
            if not len(points):
                return Ending(str(search.stop_reason))
            asked = [self._plans.values(point) for point in points]
            new = [plan for plan in dict.fromkeys(asked) if not self._evaluation(plan)]
            replayed = len(told.union(asked)) - len(new)
            if new and replayed < len(self._history.evaluations):
                say(
                    "the search has changed, by its settings, its release or your own "
                    "plans; going on from all that is known"
                )
                self._dispatcher.record({"new_search": True})
                search, told = self._new_search()
            elif ending := self._evaluate(new):
                return ending
            else:
                search.tell([e.score for e in map(self._evaluation, asked) if e])
                told.update(asked)

    def _evaluation(self, controls: Values) -> Evaluation | None:
        plan = self._history.plans.get(controls)
        return plan.evaluation if plan else None

    def _new_search(self) -> tuple[Search, set[Values]]:
        """Return a new search, and the plans that it knows from earlier ones."""
        problem, limit = self._plans.problem, self._limits.max_iterations
        search = self._options.search(
            problem, self._seed, limit, self._min_action_gain(), self._screen
        )
        inherited = self._history.evaluations[: self._history.inherited]
        for evaluation in inherited:
            point = self._plans.point(tuple(evaluation.controls))
            search.adopt(point[None], [evaluation.score])
        return search, {tuple(evaluation.controls) for evaluation in inherited}

    def _evaluate(self, plans: list[Values]) -> Ending | None:
        """Evaluate `plans`, and return the limit that stopped that, if any did."""
        dispatcher = self._dispatcher
        while plans := [plan for plan in plans if not self._evaluation(plan)]:
            if ending := self._limit():
                return ending
            batch = plans[: min(self._plans_left()) if self._limits.parallel else 1]
            dispatcher.send([pair for p in batch for pair in dispatcher.missing(p)])
        return None

    def _plans_left(self) -> tuple[int, int]:
        """Return how many whole plans the evaluations allow, and the simulations."""
        history = self._history
        evaluated = (
            len(history.evaluations) + len(history.left_out) - len(history.given)
        )
        allowed = (self._limits.max_functions or sys.maxsize) - evaluated
        return allowed, self._dispatcher.room // len(history.live)

    def _limit(self) -> Ending | None:
        """Return the limit that leaves no room for another whole plan, if any does."""
        allowed, affordable = self._plans_left()
        if self._batches_left() <= 0:
            return _spent(self._limits.max_batches, "batches")
        if affordable <= 0 and affordable < allowed:
            return _spent(self._dispatcher.budget, "simulations")
        return (
            _spent(self._limits.max_functions, "evaluations") if allowed <= 0 else None
        )

    def _record_iterations(self, search: Search, evaluations: int) -> None:
        """Log and record the search's new iterations; a replay's are there already."""
        recorded = len(self._history.iterations)
        for number, step, best, blocked in search.iterations[recorded:]:
            value = best.value * self._history.ranking.unit
            say(
                f"iteration {number}: step {step:.3g}, best {value:.8g}, "
                f"blocked {blocked}, evaluations {evaluations}"
            )
            record = {"iteration": int(number), "step": float(step)}
            record |= {"blocked": int(blocked), "evaluations": evaluations}
            self._dispatcher.record(record)

    def _on_subsets(self, first_plans: list[Values]) -> Ending:
        """Run the ensemble search, and return why that ended."""
        dispatcher, history, limits = self._dispatcher, self._history, self._limits
        live, ending = history.live, _spent(dispatcher.budget, "simulations")
        # An evaluation counts as one simulation for each realization.
        if (
            limits.max_functions
            and limits.max_functions * len(live) < dispatcher.budget
        ):
            dispatcher.budget = limits.max_functions * len(live)
            ending = _spent(limits.max_functions, "evaluations")
        if len(history.plans) == 1 and dispatcher.room < len(live):
            say(
                f"a second plan does not fit in the budget, since it needs all "
                f"{len(live)} realizations; raise it to at least {5 * len(live)}"
            )
        # The leading one runs on every realization, so that it can be the answer.
        untried = dispatcher.missing(first_plans[0]) if first_plans else []
        untried += [(p, live[0]) for p in first_plans[1:] if p not in history.plans]
        if untried and dispatcher.room > 0 and self._batches_left() > 0:
            dispatcher.send(untried)
        search = self._ensemble_search()
        size = self._given("batch_size") if limits.parallel else 1
        while dispatcher.room > 0:
            if (batches := self._batches_left()) <= 0:
                return _spent(limits.max_batches, "batches")
            with self._blas.limit(limits=1):
                asked = search.ask(self._observations(), dispatcher.room, size, batches)
            if not asked:
                break
            dispatcher.send(
                [(self._plans.values(point), live[r]) for point, r in asked]
            )
            say(
                f"{history.simulations} of {dispatcher.budget} simulations, "
                f"{len(history.plans)} plans; best on every realization "
                f"{history.best().objective:.8g}"
            )
        if dispatcher.room >= 2 * len(live):
            return Ending("no plan is left that could be better")
        return ending

    def _given(self, option: str) -> int | None:
        """Return an `option` if the user set it. The ensemble search has no default."""
        return self._options.model_dump(exclude_unset=True).get(option)

    def _ensemble_search(self) -> EnsembleSearch:
        """Return the search, and say which settings it cannot take as they stand."""

        def row_of(point: Array) -> int | None:
            return self._rows.get(self._plans.find(point) or ())

        design = self._given("initial_design")
        search = EnsembleSearch(
            self._plans.problem,
            self._history.ranking.ensemble(),
            self._seed,
            row_of,
            design or 0,
            self._min_action_gain(),
            self._screen,
        )
        count = search.design_size(self._dispatcher.budget)
        if design is not None and count > design:
            say(
                f"initial_design is raised from {design} to {count}, since each of "
                "these plans runs on one realization only"
            )
        for name, limit in (
            ("max_blocked", self._options.max_blocked),
            ("max_iterations", self._limits.max_iterations),
        ):
            if limit is not None:
                say(
                    f"{name} has no effect, since the ensemble search takes no steps; "
                    "limit it with max_simulations or max_batch_num"
                )
        return search

    def _observations(self) -> Observations:
        """Return the journal's simulations as the ensemble search takes them."""
        history, plans = self._history, self._history.plans
        rows = self._rows = {controls: row for row, controls in enumerate(plans)}
        position = {realization: n for n, realization in enumerate(history.live)}
        batches = (batch for batch in history.log if batch.purpose != "control")
        ran = [
            s
            for batch in batches
            for s in batch.simulations
            if plans[s.controls].results.get(s.realization) is s
        ]
        return Observations(
            points=np.array([self._plans.point(controls) for controls in plans]),
            plan=np.array([rows[s.controls] for s in ran]),
            realization=np.array([position[s.realization] for s in ran]),
            outputs=history.ranking.outputs(
                np.array([s.objectives for s in ran]),
                np.array([s.constraints for s in ran]),
            ),
            scores={
                row: plan.evaluation.score
                for row, plan in enumerate(plans.values())
                if plan.evaluation
            },
            failed=[
                (row, position[plan.most_failed])
                for row, plan in enumerate(plans.values())
                if plan.rejected and plan.strikes
            ],
            spent=history.simulations,
        )

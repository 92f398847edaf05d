"""Screens plans on a coarse model, so that a search simulates only the best of them.

The search's model takes a plan's loss as its coarse loss plus a correction, which it
learns from the real simulations. A second search runs on the coarse model alone. It
minimizes the corrected loss, so it goes where the real simulations have shown the
coarse model to be too gloomy, and leaves where it was too hopeful.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Protocol

import numpy as np

from everest_spsa.search.base import FAILED, Score
from everest_spsa.search.basins import Basins
from everest_spsa.search.coarse_losses import CoarseLosses
from everest_spsa.search.default import log_distance
from everest_spsa.search.design import initial_design, relocations
from everest_spsa.search.ensemble import EnsembleSearch
from everest_spsa.search.ensemble_model import Ensemble, Request
from everest_spsa.search.model import Observations, SurrogateModel
from everest_spsa.search.problem import Array, Indices, Mask, Problem
from everest_spsa.search.space import Space

# After n real simulations there have been RUNS times the root of n + LEAD coarse runs.
# They are fewer if RUNS would cost more than COST real simulations.
RUNS, LEAD, COST = 150, 3, 4
BATCH = 8  # a larger one needs more runs, and a smaller one more time to choose them
DRILLING_SHARE = 0.75  # of the coarse runs; the search of actions alone ends sooner
SAVING = 5  # with screening, a search needs this many times fewer real simulations
LEAST_BUDGET = 20
DESIGN_PER_WELL = 16
RELOCATIONS = 0.4  # times a batch, beside it, while the best basin is closed
OWN_CANDIDATES = 6  # the search's own favourites, which every round screens
COMPLETED = 2  # on an ensemble, how often a round runs its leaders on all realizations


def planned_runs(simulations: int, speed_up: float) -> int:
    """Return about how many coarse runs go with so many real `simulations`."""
    return round(min(RUNS, COST * speed_up) * math.sqrt(simulations + LEAD))


def screened_budget(usual: int, realizations: int = 0) -> int:
    """Return the budget that takes the place of the `usual` one, with screening.

    On an ensemble, the start and the answer run on all `realizations`.
    """
    return min(max(usual // SAVING, 2 * realizations + LEAST_BUDGET), usual)


class Source(Protocol):
    """Runs the coarse model.

    Attributes:
        speed_up: How many coarse runs cost as much as one real simulation.
        least_batch: How many runs keep all cores busy.
    """

    speed_up: float
    least_batch: int

    def earlier(self) -> Iterable[tuple[Array, int, float]]:
        """Yield the point, the realization and the loss of each run so far."""

    def run(self, requests: Sequence[Request]) -> list[float]:
        """Return the loss of each of `requests`; infinite for a run that fails."""


class Screen:
    """Chooses and makes the coarse runs. It keeps no state but their results."""

    def __init__(
        self,
        problem: Problem,
        ensemble: Ensemble,
        seed: Sequence[int],
        source: Source,
        min_action_gain: float = 0.0,
    ) -> None:
        self._space, self._ensemble, self._source = Space(problem), ensemble, source
        self._count, self._charge = len(ensemble.weights), min_action_gain
        self._seed = seed
        self.table = CoarseLosses(self._space, problem.start, self._count)
        self._basins = Basins(self._space)
        # One model of both tracks would take what actions gain for the wells' noise.
        self._searches = {
            drills: EnsembleSearch(
                replace(problem, rules=self._basins) if drills else problem,
                ensemble,
                seed,
                self.table.find,
                track=drills,
            )
            for drills in self._space.tracks
        }
        for run in source.earlier():
            self._note(*run)

    def begin(self) -> bool:
        """Run the start, and return whether it works. If so, run the first plans too.

        These are spread over the map, and try each action by itself.
        """
        space, rows = self._space, [0, *map(self._first_plan, self._searches)]
        self._run((self.table.points[n], r) for n in rows for r in range(self._count))
        if not np.isfinite(self.table.losses[rows]).all():
            return False
        rng = np.random.default_rng(self._seed)
        design = initial_design(space, DESIGN_PER_WELL * len(space.wells), rng)
        single_actions = space.extremes(space.without_wells()[0], space.actions)
        self._try(np.vstack([design, single_actions]))
        return True

    def _first_plan(self, drills: bool) -> int:
        """Return the row of the plan that a track's search takes as its start."""
        return 0 if drills else self.table.row(self._space.without_wells()[0])

    def prepare(self, seen: Observations, best: Array) -> None:
        """Give each real simulation its coarse run, before a model is fitted to `seen`.

        A plan that has had none then stands level with the plan `best`.
        """
        self._run(zip(seen.points[seen.plan], seen.realization.tolist(), strict=True))
        self.table.stand_in = self.table.row(best)

    def shortlist(
        self, model: SurrogateModel, drills: bool, best: Array, own: Array, spent: int
    ) -> Array:
        """Screen more plans, and return all that have been, the most promising first.

        Args:
            model: Of the real simulations, which corrects the coarse losses.
            drills: Whether the plans that are sought do.
            best: The search's best plan. It is tried without each of its parts, and
                with each of its actions at its bounds.
            own: The search's own candidates, the best first.
            spent: How many real simulations there have been.
        """
        space, table = self._space, self.table
        taken = compress(space.actions, space.taken(best[None])[0])
        variants = [space.without_each_part(best), space.extremes(best, taken)]
        self._try(np.vstack([own[:OWN_CANDIDATES], *variants]))
        planned: float = planned_runs(spent, self._source.speed_up)
        if len(self._searches) > 1:
            planned *= DRILLING_SHARE if drills else 1 - DRILLING_SHARE
        while self._runs_of(drills) < planned and self._step(model, drills, planned):
            pass
        for _ in range(COMPLETED if self._count > 1 else 0):
            self._step(model, drills, math.inf)
        is_complete = np.asarray(np.isfinite(table.losses).all(axis=1))
        return table.points[self._ranked(model, is_complete)]

    def _runs_of(self, drills: bool) -> int:
        losses = self.table.losses[self._space.drills(self.table.points) == drills]
        return int(np.count_nonzero(~np.isnan(losses)))

    def _ranked(self, model: SurrogateModel, chosen: Mask) -> Indices:
        """Return the rows of the `chosen` plans, the best by `model` first."""
        positions = self._space.positions(self.table.points[chosen])
        means, _ = model.predict(positions, self._ensemble.weights)
        return np.flatnonzero(chosen)[np.argsort(means, kind="stable")]

    def _step(self, model: SurrogateModel, drills: bool, planned: float) -> bool:
        """Run a batch of a track's search, and return whether it had any to run.

        With no end to the `planned` runs, the batch completes the leading plan.
        """
        space, table, before = self._space, self.table, len(self.table.runs)
        size, relocated = max(BATCH, self._source.least_batch), table.points[:0]
        is_seen, first = space.drills(table.points) == drills, self._first_plan(drills)
        if drills:
            runs = np.isfinite(table.losses).sum(axis=1)
            ranked = self._ranked(model, is_seen & (runs > 0))
            is_open = self._basins.close(table.points[ranked], runs[ranked], planned)
            is_seen[ranked[~is_open]] = False
            is_seen |= self._informative_actions()
            if not is_open[0]:
                first = next((n for n in ranked[is_open] if runs[n] == self._count), 0)
                rng = np.random.default_rng([*self._seed, before])
                count = round(RELOCATIONS * size)
                relocated = relocations(space, table.points[ranked[0]], count, rng)
        rows = list(dict.fromkeys([first, *np.flatnonzero(is_seen).tolist()]))
        seen = self._observations(model, rows)
        room = seen.spent + 3 * self._count + 1000  # it is never about to end
        batches = 2 if math.isfinite(planned) else 1
        self._try(relocated, self._searches[drills].ask(seen, room, size, batches))
        return len(table.runs) > before

    def _informative_actions(self) -> Mask:
        """Return which plans have no well and a single action, or the best actions."""
        space, table = self._space, self.table
        rows = np.flatnonzero(~space.drills(table.points))
        chosen = np.zeros(len(table.points), bool)
        if len(rows):
            losses = table.at(space.positions(table.points[rows])).mean(axis=1)
            chosen[rows] = space.action_counts(table.points[rows]) <= 1
            chosen[rows[losses.argmin()]] = True
        return chosen

    def _observations(self, model: SurrogateModel, rows: list[int]) -> Observations:
        """Return the corrected runs of the plans at `rows`, as a search takes them."""
        seen = corrected(self.table, model, rows)
        if self._count == 1:
            seen = replace(seen, outputs=log_distance(seen.outputs))
        outputs = np.full((len(seen.points), self._count, 1), np.nan)
        outputs[seen.plan, seen.realization] = seen.outputs
        scores = {plan: FAILED for plan, _ in seen.failed}
        for plan in np.flatnonzero(np.isfinite(outputs).all(axis=(1, 2))).tolist():
            weights = self._ensemble.weights_of(outputs[plan])[0]
            scores[plan] = Score.of(weights @ outputs[plan, :, 0])
        return replace(seen, scores=scores)

    def _try(self, points: Array, beside: Sequence[Request] = ()) -> None:
        """Run the new and feasible `points`, on the realizations in turn."""
        new = points[[self.table.find(point) is None for point in points]]
        new = new[self._space.problem.feasible(new)] if len(new) else new
        self._run([*beside, *((one, self.table.row(one) % self._count) for one in new)])

    def _run(self, requests: Iterable[Request]) -> None:
        """Run those of `requests` that are new."""
        table = self.table
        pairs = dict.fromkeys((table.row(point), r) for point, r in requests)
        if new := [
            (table.points[n], r) for n, r in pairs if np.isnan(table.losses[n, r])
        ]:
            for request, loss in zip(new, self._source.run(new), strict=True):
                self._note(*request, loss)

    def _note(self, point: Array, realization: int, loss: float) -> None:
        charge = self._charge * self._space.action_counts(point[None])[0]
        self.table.add(point, realization, loss + charge)


def corrected(
    table: CoarseLosses, model: SurrogateModel, rows: Sequence[int]
) -> Observations:
    """Return the runs of the plans at `rows`, with the losses that `model` expects."""
    place = {row: n for n, row in enumerate(rows)}
    points, losses = table.points[list(rows)], table.losses[list(rows)]
    runs = np.array([(place[row], r) for row, r in table.runs if row in place])
    ran = np.isfinite(losses[*runs.T])
    plan, realization = runs[ran].T
    plans = model.kernel.encode(model.space.positions(points))
    expected = model.process.means(plans, losses.shape[1])[plan, realization]
    failed = [(plan, realization) for plan, realization in runs[~ran].tolist()]
    return Observations(points, plan, realization, expected, {}, failed, len(runs))

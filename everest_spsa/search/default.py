"""Bayesian optimization with SPSA's perturbations as candidates, and its blocking.

docs/default-search.md describes it, and docs/benchmarks/search.md measures it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from everest_spsa.search.base import FAILED, Score, Search, Steps
from everest_spsa.search.batch import BatchSelector, log_expected_improvement
from everest_spsa.search.candidates import Candidates
from everest_spsa.search.design import MODEL_TURN, initial_design, on_plateau, spread
from everest_spsa.search.model import Observations, Screening, SurrogateModel
from everest_spsa.search.problem import Array, Problem
from everest_spsa.search.space import Space

DESIGN = 4  # plans that are spread over the map after the start
EXPLORATION = 2.0  # multiplies the posterior standard deviation
# The search ends when its recent evaluations add less than NEGLIGIBLE of the gain. On
# the benchmarks it has converged by MIN_EVALUATIONS, and no gain comes after a pause
# of PATIENCE. Small problems and large batches need the two floors.
NEGLIGIBLE = 1e-3
MIN_EVALUATIONS = 20  # for each variable
PATIENCE = 10  # the evaluations that count as recent, for each variable
MIN_RECENT_EVALUATIONS, MIN_RECENT_BATCHES = 20, 5
PLATEAU_EVALUATIONS = 100  # for each variable, before a search of a plateau gives up
# The model does not know that a well or an action which adds nothing still costs. So a
# blocked search tries its plan without the weakest, once in this many evaluations.
DROP_EVERY = 8
SHUT_ALL_AFTER = 8  # blocked batches, before the plan with all wells shut is tried
# After so many blocked batches a search goes on without its coarse model, or with it
# again. So a copy that misleads cannot hold it back for long.
SWITCH_AFTER = 3
UNIT_QUANTILE = 0.75  # sets the unit of the values; a few outliers do not move it
DECIMALS = 6  # rounding keeps the path the same whatever the values' unit and offset
ONE_REALIZATION = np.ones(1)


@dataclass(frozen=True)
class DefaultSettings:
    """The settings of `DefaultSPSA`.

    Attributes:
        batch_size: The points in each batch after the first.
        max_blocked: End after this many batches in a row without a better point.
            With None, the number of variables sets the patience.
        initial_design: How many plans are spread over the good places after the
            start. With None it is DESIGN, or none if a coarse model runs its own.
        min_action_gain: An action on an existing well is kept only if it lowers the
            value by more than this.
    """

    batch_size: int = 2
    max_blocked: int | None = None
    initial_design: int | None = None
    min_action_gain: float = 0.0


@dataclass
class _Track:
    """The search for the best plan that drills, or for the best that does not.

    Attributes:
        blocked: Its batches in a row that found no better plan.
        dropped_at: The number of evaluations when it last tried a simpler plan.
        may_simplify: Its last step added several actions at once, or dropped one. So
            the plan may well hold an action that gains nothing.
        is_screened: A coarse model, if there is one, chooses its next batch.
    """

    drills: bool
    candidates: Candidates
    blocked: int = 0
    dropped_at: int = 0
    may_simplify: bool = False
    is_screened: bool = True


class _History:
    """The evaluations that the search goes by, with each action charged its least gain.

    Without actions, drilling nothing is not among them. It beats every plan that does
    not pay yet, and all around it is flat, so a search that moved there would stay.
    """

    def __init__(self, space: Space, search: Search, min_action_gain: float) -> None:
        points, self._space = np.array(search.points), space
        drills = space.drills(points)
        kept = drills | bool(space.actions)
        kept[0] = True  # the start may be all that there is
        self.points, self._drills = points[kept], drills[kept]
        charges = min_action_gain * space.action_counts(points)
        self.scores = [
            Score(search.scores[n].violation, search.scores[n].value + charges[n])
            for n in np.flatnonzero(kept)
        ]

    def observations(self, warped: bool = True) -> Observations:
        """Return the evaluations as the model takes them.

        Until some plan keeps the output constraints, the loss is their violation.
        From then on, a plan that breaks them counts as failed.
        """
        violation, value = np.array(self.scores).T
        ran = np.isfinite(value)
        any_feasible = (violation == 0).any()
        loss, failed = (value, violation > 0) if any_feasible else (violation, ~ran)
        order = np.argsort(~ran, kind="stable")  # the model's plan 0 must have run
        losses = loss[ran] if ran.any() else np.zeros(1)
        losses = log_distance(losses) if warped else losses
        plan = np.arange(len(losses))
        return Observations(
            self.points[order],
            plan,
            np.zeros_like(plan),
            losses[:, None],
            failed=[(row, 0) for row in np.flatnonzero(failed[order]).tolist()],
        )

    def scores_of(self, drills: bool) -> list[Score]:
        """Return the scores, with FAILED for those not of the track `drills`."""
        pairs = zip(self.scores, self._drills, strict=True)
        return [score if track == drills else FAILED for score, track in pairs]

    def best(self, drills: bool) -> int:
        """Return the row of the best plan that `drills` or not; else the start's."""
        rows = np.flatnonzero(self._drills == drills).tolist()
        return int(min(rows, key=self.scores.__getitem__, default=0))

    def on_plateau(self) -> bool:
        violation, value = np.array(self.scores_of(True)).T
        good = violation == 0
        return on_plateau(self._space, self.points[good], value[good])


class DefaultSPSA(Search):
    """Each batch probes around the best point, and only a better one replaces it."""

    def __init__(
        self,
        problem: Problem,
        seed: int | Sequence[int],
        max_iterations: int | None = None,
        settings: DefaultSettings | None = None,
        screen: Screening | None = None,
    ) -> None:
        super().__init__(problem, seed, max_iterations)
        self.settings = settings or DefaultSettings()
        self._space = space = Space(problem)
        self._screen = screen
        self._plain = self._model = SurrogateModel(space)
        self._screened = SurrogateModel(space, coarse=screen.table if screen else None)
        self._tracks = {
            drills: _Track(drills, Candidates(space, self._rng, self._index, drills))
            for drills in space.tracks
        }

    def _run(self) -> Steps[str]:
        space, settings = self._space, self.settings
        yield from self._evaluate(self.problem.start[None])
        if (count := settings.initial_design) is None:
            count = 0 if self._screen else DESIGN
        design = initial_design(space, count, self._rng)
        for first in range(0, len(design), settings.batch_size):
            yield from self._evaluate(design[first : first + settings.batch_size])
        blocked = 0
        history = _History(space, self, settings.min_action_gain)
        while self._accepted != self.max_iterations:
            if not self._tracks:
                return "no feasible point is left to try"
            in_turn = space.tracks_in_turn(history.points, bool(self._screen))
            track = self._tracks[min(self._tracks, key=in_turn.index)]
            batch = self._batch(track, history)
            if not len(batch):
                del self._tracks[track.drills]
                continue
            old_best = history.best(track.drills)
            yield from self._evaluate(batch)
            history = _History(space, self, settings.min_action_gain)
            new_best = history.best(track.drills)
            if new_best == old_best:
                blocked, track.blocked = blocked + 1, track.blocked + 1
                track.is_screened ^= track.blocked % SWITCH_AFTER == 0
            else:
                blocked = track.blocked = 0
            move = history.points[[old_best, new_best]]
            (added_actions,) = np.diff(space.action_counts(move))
            track.may_simplify = added_actions > 1 or added_actions < 0
            step = np.ptp(self.problem.to_unit(move), axis=0).max()
            self._record(float(step), blocked)
            if blocked == settings.max_blocked:
                return f"{blocked} steps in a row were blocked"
            if settings.max_blocked is None and (reason := self._converged(history)):
                return reason
        return f"the limit of {self._accepted} iterations was reached"

    def _batch(self, track: _Track, history: _History) -> Array:
        """Return the next points of `track`; none if it has no candidate left."""
        screen = self._screen if track.is_screened else None
        self._model = self._screened if screen else self._plain
        model, space, size = self._model, self._space, self.settings.batch_size
        seen = history.observations(warped=not screen)
        best = history.points[history.best(track.drills)]
        if screen:
            screen.prepare(seen, best)
        model.fit(seen)
        other = history.points[history.best(not track.drills)]
        (incumbent,) = self._mean(space.positions(best[None]))

        def acquisition(points: Array) -> Array:
            positions = space.positions(points)
            mean, deviation = model.predict(positions, ONE_REALIZATION)
            log_ei = log_expected_improvement(incumbent - mean, EXPLORATION * deviation)
            return log_ei + model.failure_penalty(positions)

        points = track.candidates.draw(best, other, size, acquisition, self._mean)
        if screen:
            ranked = screen.shortlist(
                model, track.drills, best, points, len(self.points)
            )
            points = track.candidates.screened(ranked, points, size)
        if not len(points):
            return points
        plans = np.vstack([best, points])
        free = np.arange(len(plans))[:, None] > 0  # all but the best may be chosen
        penalty = model.failure_penalty(space.positions(plans))
        selector = BatchSelector(model, plans, ONE_REALIZATION)
        chosen = selector.choose(size, free, penalty, EXPLORATION)
        batch = plans[[plan for plan, _ in chosen]]
        if screen:
            return batch
        forced = self._forced_plans(track, history, best)
        repeated = (batch[:, None] == forced).all(axis=2).any(axis=1)
        return np.vstack([forced, batch[~repeated]])[: len(batch)]

    def _mean(self, positions: Array) -> Array:
        return self._model.predict(positions, ONE_REALIZATION)[0]

    def _forced_plans(self, track: _Track, history: _History, best: Array) -> Array:
        """Return the plans, mostly none, that lead a batch whatever the model expects.

        `best` is the best plan of `track`.
        """
        space, usable = self._space, track.candidates.usable
        models_turn = (track.blocked + 1) % MODEL_TURN == 0
        if track.drills and not models_turn and history.on_plateau():
            unseen = spread(space, self.settings.batch_size, self._rng, history.points)
            unseen[:, space.acting] = best[space.acting]
            return usable(unseen)
        nothing = np.empty((0, best.size))
        # Past the field's economic limit, no single action may make it pay.
        lowered = usable(space.turned_down(best))
        if track.blocked and not track.drills and len(lowered):
            return lowered
        is_due = track.blocked and len(self.points) >= track.dropped_at + DROP_EVERY
        if not (is_due or track.may_simplify):
            return nothing
        simpler = usable(space.without_each_part(best))
        if not len(simpler) and space.optional and track.blocked >= SHUT_ALL_AFTER:
            simpler = space.without_wells()
            simpler = simpler[[self.problem.key(simpler[0]) not in self._index]]
        if not len(simpler):
            return nothing
        track.dropped_at = len(self.points)
        return simpler[[self._mean(space.positions(simpler)).argmin()]]

    def _converged(self, history: _History) -> str | None:
        """Return why more evaluations than those of `history` are of no use, if so."""
        size, done = self.problem.start.size, len(history.scores)
        batches = MIN_RECENT_BATCHES * self.settings.batch_size
        count = max(PATIENCE * size, batches, MIN_RECENT_EVALUATIONS)
        if done < max(MIN_EVALUATIONS * size, count + 1):
            return None
        if any(_gained(history.scores_of(drills), count) for drills in self._tracks):
            return None
        if not history.on_plateau():
            return f"the last {count} evaluations brought no gain worth having"
        if done < PLATEAU_EVALUATIONS * size:
            return None
        return (
            f"after {done} evaluations, plans far apart still have the same "
            "value; the field may be past its economic limit"
        )


def log_distance(values: Array) -> Array:
    """Return log(1 + d), for the distance d of each of `values` from their least.

    The differences among good plans then count most.
    """
    above: Array = values - values.min()
    if not above.any():
        return above
    above /= np.quantile(above[above > 0], UNIT_QUANTILE)
    return np.asarray(np.round(np.log1p(above), DECIMALS))


def _gained(scores: list[Score], count: int) -> bool:
    """Return whether the last `count` of `scores` added more than next to nothing."""
    now, then = min(scores), min(scores[:-count])
    if now.failed:
        return False
    if now.violation < (1 - NEGLIGIBLE) * then.violation:
        return True
    if now.violation > 0:
        return False
    first = next(score for score in scores if score.violation == 0)
    return then.value - now.value > NEGLIGIBLE * (first.value - now.value)

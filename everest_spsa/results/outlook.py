"""Tells whether more simulations are likely to pay."""

from __future__ import annotations

from typing import NamedTuple

from everest_spsa.plugin.journal import History, Values
from everest_spsa.results.opportunity import Estimator, free_controls
from everest_spsa.results.plans import Results
from forward_models.plan.decode import control_name

# The budget that `init` gives, for each control: plans, or simulations where a plan
# may run on a part of the ensemble.
PLANS_A_CONTROL, SIMULATIONS_A_CONTROL = 10, 30
RECENT = 1 / 3  # of the simulations
WORTH_HAVING = 0.01  # of what the search has gained over its start


class Outlook(NamedTuple):
    """How far a search has come.

    Attributes:
        plans: How many it has tried.
        effort: The share of the usual budget that is spent.
        recent: The share of its gain over the start that came lately.
        nothing_left: It ended by itself, with nothing more to try.
    """

    plans: int
    effort: float
    recent: float
    nothing_left: bool = False

    @classmethod
    def of(cls, results: Results, estimator: Estimator | None) -> Outlook:
        """Return the outlook of `results`. The `estimator` ranks partly run plans."""
        history = results.history
        losses = {
            tuple(e.controls): e.score.value
            for e in history.evaluations
            if e.score.violation == 0 and not e.score.failed
        }
        # Few plans ran on every realization, so only the model can compare them.
        if history.partial and estimator and results.objective_is_mean:
            plans = [plan for plan, state in history.plans.items() if state.results]
            means, _ = estimator(free_controls(results, plans))
            losses = dict(zip(plans, -means, strict=True))
        tried = _first_tried(history)
        known = sorted((tried[plan], loss) for plan, loss in losses.items())
        recent = recent_share(known, history.simulations)
        nothing_left = (history.stop_reason or "").startswith("no ")
        return cls(len(history.plans), _effort(results), recent, nothing_left)

    @property
    def is_young(self) -> bool:
        return self.effort < 1

    @property
    def is_rising(self) -> bool:
        return self.recent > WORTH_HAVING

    @property
    def more_may_pay(self) -> bool:
        return not self.nothing_left and (self.is_young or self.is_rising)


def _effort(results: Results) -> float:
    """Return the share of the usual budget that `results` have cost."""
    history, options = results.history, results.config.options
    assert history.header and options
    # An action counts as one control, since its date and rate matter only if it is on.
    controls = results.searched_actions
    for name, control in history.header["controls"].items():
        of_action = (parts := control_name(name)) and parts.group.action
        controls += control["min"] < control["max"] and not of_action
    spent, usual = len(history.plans), PLANS_A_CONTROL * controls
    if options.max_simulations and results.is_ensemble:
        # That search stops short of its budget by up to two whole plans.
        whole = (usual - 2) * len(results.realizations)
        spent, usual = history.simulations, min(whole, SIMULATIONS_A_CONTROL * controls)
    return spent / max(usual, 1)


def _first_tried(history: History) -> dict[Values, int]:
    """Return the number of each plan's first simulation."""
    tried: dict[Values, int] = {}
    simulations = (s for batch in history.log for s in batch.simulations)
    for number, simulation in enumerate(simulations, 1):
        tried.setdefault(simulation.controls, number)
    return tried


def recent_share(known: list[tuple[int, float]], simulations: int) -> float:
    """Return the share of the gain that came in the last third of `simulations`.

    `known` has the number of each plan's first simulation, and its loss.
    """
    first, now = known[0][1], min(loss for _, loss in known)
    earlier = (loss for spent, loss in known if spent <= (1 - RECENT) * simulations)
    then = min(earlier, default=first)
    return float((then - now) / (first - now)) if now < first else 0.0

"""Gathers what a study has found, from its journal and the profiles that it kept."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from everest_spsa import migrate
from everest_spsa.plugin.journal import Evaluation, Simulation
from everest_spsa.plugin.ranking import tail_weights
from everest_spsa.results.current import Current, stored_history
from everest_spsa.results.stored import same_npv
from everest_spsa.search.problem import Array
from everest_spsa.study import provenance
from everest_spsa.study.config import Config, Study
from everest_spsa.study.run_deck import RunDeck
from forward_models.errors import InputError
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.profiles import Profile
from forward_models.npv.volumes import WELL_TOTALS
from forward_models.plan.completion import complete
from forward_models.plan.decode import control_name
from forward_models.plan.model import Action, Plan, Well
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.summary import Summary


class Results:
    """A study's history, with its best feasible plan as the answer.

    `plan`, `least_gain` and `time_step_error` are those of `current`.
    """

    def __init__(self, config: Config, prices: Path | None = None) -> None:
        """With `prices`, the simulations are valued at those and not the study's."""
        self.config, self.what_if = config, prices is not None
        self.folder = config.path.parent / "result"
        self.study = Study(config, prices)
        self.current = Current.of(self.study)
        self.history = stored_history(self.current)
        self.notes, self.stored = self.current.notes, self.current.stored
        self.plan = self.current.plan
        self._require_an_answer()
        self.least_gain = self.current.least_gain
        self.time_step_error = self.current.time_step_error
        ranking = self.history.ranking
        step, names = config.step("infill_npv"), list(ranking.objectives)
        output = str(step.output) if step else "npv"
        self.column = names.index(output) if output in names else 0
        self.cvar = ranking.cvar
        self.npv_alone = sum(bool(o.weight) for o in ranking.objectives.values()) == 1
        self.realizations = [config.realizations[n] for n in ranking.live]
        self.weights = ranking.weights
        self.start = self.history.start or self.history.evaluations[0]
        assert self.study.spec
        self.spec: WellsFile = self.study.spec
        self.field = self.study.field(shared=True)
        self.prices = self.study.prices
        self.increment = bool(step and step.base)
        self.bases = self.stored.bases if self.stored else None
        self.best = self.leader() or self.history.best()

    def _require_an_answer(self) -> None:
        config, history = self.config, self.history
        run = f"Run `{shlex.join(['everest', 'run', str(config.path)])}` first."
        if self.study.spec is None:
            raise InputError(
                f"{config.path}: forward_model: no infill_wells step whose --wells "
                "file is in install_data, so there are no wells to report on."
            )
        sound = [one for one in history.evaluations if not one.score.failed]
        if self.current.dropped and self.study.spec.wells:
            # With no plan that drills, the answer would be to drill nothing.
            sound = [one for one in sound if self.plan(one.controls).drilled]
        if not sound:
            why = "".join(f"{note} " for note in self.notes)
            raise InputError(f"{config.journal}: no results yet. {why}{run}")
        if history.best().violation > 0:
            raise InputError(
                f"{config.path}: output_constraints: no plan so far keeps them, so "
                "there is no answer. Loosen them, or run on with a larger budget."
            )

    def leader(self, drilling: bool = True) -> Evaluation | None:
        """Return the best feasible plan with no dead well, or with no `drilling`."""
        found, most = None, -np.inf
        for one in sorted(self.history.evaluations, key=lambda one: one.score):
            if one.objective is None or one.violation > 0 or one.objective <= most:
                break
            plan = self.plan(one.controls)
            worth = one.objective - self._hurdle(plan)
            wanted = drilling or not plan.drilled
            if worth > most and wanted and not self.dead_wells(one):
                found, most = one, worth
        return found

    def dead_wells(self, evaluation: Evaluation) -> list[str]:
        """Return the plan's new wells that flow in no realization.

        Such a well can seem to gain, since its failure shortens the time steps.
        """
        dead = list(self.plan(evaluation.controls).drilled)
        for simulation in self.simulations(evaluation).values():
            profile = dead and self.stored and self.stored.profile(simulation)
            dead = [well for well in dead if profile and _never_flows(well, profile)]
        return [well.name for well in dead]

    def worth(self, plan: Plan, npvs: Array) -> float:
        """Return what the search ranks a plan by, if NPV is its only objective."""
        value = self.worst(npvs) if self.cvar else self.mean(npvs)
        return value - self._hurdle(plan)

    def is_idle(self, action: Action, gain: float) -> bool:
        """Tell whether the search chose an action that gains too little."""
        return not action.fixed and gain <= self.least_gain

    def _hurdle(self, plan: Plan) -> float:
        """Return the least that a plan's actions must gain, to be taken at all."""
        return self.least_gain * sum(not action.fixed for action in plan.actions)

    @property
    def searched_actions(self) -> int:
        """How many actions on existing wells the controls decide."""
        parts = filter(None, map(control_name, self.config.start))
        return len({(p.well, p.group.action) for p in parts if p.group.action})

    @property
    def changes_existing_wells(self) -> bool:
        return bool(self.spec.existing or self.searched_actions)

    @property
    def needs_rival(self) -> bool:
        """Whether the new wells must beat a plan that only changes existing ones."""
        return self.changes_existing_wells and bool(self.best_plan.drilled)

    @property
    def is_made_by_init(self) -> bool:
        return self.model_folder(self.realizations[0]) is not None

    @property
    def objective_is_mean(self) -> bool:
        return self.npv_alone and not self.cvar

    @property
    def npv_name(self) -> str:
        return "NPV increment" if self.increment else "NPV"

    @property
    def is_ensemble(self) -> bool:
        return len(self.realizations) > 1

    @property
    def mean_npv_name(self) -> str:
        return f"Mean {self.npv_name}" if self.is_ensemble else self.npv_name

    @cached_property
    def best_plan(self) -> Plan:
        return self.laid(self.plan(self.best.controls))

    def laid(self, plan: Plan, realization: int | None = None) -> Plan:
        """Return a plan as it lies in a realization's grid, or in the shared field."""
        own = self.field if realization is None else self.study.field(realization)
        return complete(plan, own)

    def npvs(self, evaluation: Evaluation) -> Array:
        """Return each realization's NPV, NaN where it failed."""
        rows = np.array(evaluation.realizations, dtype=float)
        return rows[self.history.live, self.column]

    def mean(self, values: Sequence[float] | Array) -> float:
        return float(np.average(values, weights=self.weights))

    def worst(self, values: Array) -> float:
        """Return the CVaR: the mean of the worst realizations."""
        assert self.cvar
        return float(tail_weights(-values, self.cvar) @ values)

    def npv(self, evaluation: Evaluation) -> float:
        return self.mean(self.npvs(evaluation))

    @property
    def base_npvs(self) -> Array | None:
        """Each realization's base case, as the search would count it, if known."""
        if self.increment:
            return np.zeros(len(self.realizations))
        return self.bases.npvs if self.bases else None

    def gains(self, evaluation: Evaluation) -> Array | None:
        """Return each realization's gain over the base case, if known."""
        base = self.base_npvs
        return None if base is None else self.npvs(evaluation) - base

    def mean_gain(self) -> float | None:
        """Return the best plan's expected gain over the base case, if known."""
        gains = self.gains(self.best)
        return None if gains is None else self.mean(gains)

    def simulations(self, evaluation: Evaluation) -> dict[int, Simulation]:
        """Return a complete plan's simulations, by the realization's number."""
        results = self.history.plans[tuple(evaluation.controls)].results
        pairs = zip(self.realizations, self.history.live, strict=True)
        return {number: results[position] for number, position in pairs}

    def runs(self, evaluation: Evaluation) -> list[Summary]:
        """Return a plan's volumes in each realization, or none if any is missing."""
        plan, runs = self.plan(evaluation.controls), []
        for number, simulation in self.simulations(evaluation).items():
            profile = self.stored.profile(simulation) if self.stored else None
            runs.append(
                profile.run if profile else migrate.outline(self.study, plan, number)
            )
        return [run for run in runs if run] if all(runs) else []

    def flows(self, evaluation: Evaluation) -> list[CashFlow]:
        """Return a plan's increments over the base cases, if its volumes were kept."""
        if not (self.stored and self.bases):
            return []
        flows = []
        for simulation in self.simulations(evaluation).values():
            own = self.stored.flow(simulation, self.increment)
            # A step of the user's own may have made the objective something else.
            if not (own and same_npv(own.npv, simulation.objectives[self.column])):
                return []
            flows.append(self.stored.flow(simulation) or own)
        return flows

    def model_folder(self, realization: int) -> Path | None:
        """Return the folder of a realization's deck, if `init` made it."""
        deck = RunDeck(self.config, realization).path
        made = deck and deck.with_name(provenance.NAME).exists()
        return deck.parent if deck and made else None


def _never_flows(well: Well, profile: Profile) -> bool:
    """Tell whether a run's totals show that the well neither produces nor injects."""
    keys = {keyword: f"{keyword}:{well.name.upper()}" for keyword in WELL_TOTALS}
    vectors = profile.run.vectors | profile.wells.vectors
    totals = {kind: vectors[key][-1] for kind, key in keys.items() if key in vectors}
    needed = {"WOPT", "WWPT"} if well.type == "producer" else {"WWIT", "WGIT"}
    return needed <= totals.keys() and not any(totals.values())

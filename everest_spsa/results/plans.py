"""A study's results: the plans that it has simulated, their values, and the best."""

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from everest_spsa import migrate
from everest_spsa.plugin.journal import Evaluation, Simulation
from everest_spsa.plugin.ranking import tail_weights
from everest_spsa.results.current import Current, stored_history
from everest_spsa.results.own_plans import Evaluated, OwnPlans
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
from forward_models.reservoir.restart_file import read_arrays
from forward_models.reservoir.summary import Summary

TRICKLE = 0.05  # a rate of at most this share of a well's usual one is nearly a shut-in
# A summary's unit that tells each system from those after it.
_SYSTEMS = {"STB": "FIELD", "SCC": "LAB", "ATMA": "PVT-M", "SM3": "METRIC"}


class Variant(NamedTuple):
    """Another plan than the best, and its mean NPV less the best plan's."""

    plan: Plan
    change: float
    changes: Sequence[float] = ()  # the same for each realization, of an alternative


class NoDrill(NamedTuple):
    """A plan with no new well, and each realization's NPV as the search counts it."""

    plan: Plan
    npvs: Array
    evaluation: Evaluation | None = None  # None if the search has not run it


class Results:
    """What the search of the study `config` has found, at its own or other `prices`.

    A plan that ran on every realization is an `Evaluation` in `history`. The methods
    return its `Plan`, NPVs, volumes and cash flows, in the order of `realizations`.

    Attributes:
        evaluations: Those of the search, and the user's `own`.
        own_plans: The latter by name.
        column: The place of the NPV among the objectives.
        is_increment: The NPVs are gains over the base case, and not the field's.
        least_gain: What an action on an existing well must gain to be taken.
        best_plan: The plan of `best`, completed in the field of wells.yml.
    """

    def __init__(self, config: Config, prices: Path | None = None) -> None:
        self.config, self.study = config, Study(config, prices)
        self.folder = config.path.parent / "result"
        self.current = Current.of(self.study)
        self.history = stored_history(self.current)
        self.own = OwnPlans(self.current, self.history)
        self.own_plans, self.evaluations = self.own.by_name, self.own.with_searched()
        self._require_an_answer()
        self.notes, self.stored = self.current.notes, self.current.stored
        self.least_gain = self.current.least_gain
        self.bases = self.stored.bases if self.stored else None
        self.field, self.prices = self.study.field(shared=True), self.study.prices

        ranking, step = self.history.ranking, config.step("infill_npv")
        self.realizations = [config.realizations[n] for n in ranking.live]
        self.weights, self.cvar = ranking.weights, ranking.cvar
        self.is_ensemble = len(self.realizations) > 1
        names, output = list(ranking.objectives), str(step.output) if step else "npv"
        self.column = names.index(output) if output in names else 0
        weighted = [one for one in ranking.objectives.values() if one.weight]
        self.has_one_objective = len(weighted) == 1
        self.objective_is_mean = self.has_one_objective and not self.cvar
        self.is_increment = bool(step and step.base)
        self.npv_name = "NPV increment" if self.is_increment else "NPV"
        self.mean_npv_name = "Mean " * self.is_ensemble + self.npv_name

        self.start = self.history.start or self.evaluations[0]
        self.best = self.best_feasible() or next(self.feasible())
        self.best_plan = self.completed(self.plan(self.best))
        controls = filter(None, map(control_name, config.start))
        actions = {(c.well, c.group.action) for c in controls if c.group.action}
        self.searched_actions = len(actions)
        self.changes_existing_wells = bool(actions or self.best_plan.spec.existing)
        self.changes_existing_wells |= any(one.plan.actions for one in self.own.whole)

    def _require_an_answer(self) -> None:
        config, spec = self.config, self.study.spec
        if spec is None:
            raise InputError(
                f"{config.path}: forward_model: no infill_wells step whose --wells "
                "file is in install_data, so there are no wells to report on."
            )
        usable = [one for one in self.evaluations if not one.score.failed]
        if self.current.dropped and spec.wells:
            # With no plan that drills, the answer would be to drill nothing.
            usable = [one for one in usable if self.plan(one).drilled]
        if not usable:
            why = "".join(f"{note} " for note in self.current.notes)
            run = shlex.join(["everest", "run", str(config.path)])
            raise InputError(
                f"{config.journal}: no results yet. {why}Run `{run}` first."
            )
        if not any(self.feasible()):
            raise InputError(
                f"{config.path}: output_constraints: no plan so far keeps them, so "
                "there is no answer. Loosen them, or run on with a larger budget."
            )

    def plan(self, evaluation: Evaluation) -> Plan:
        """Return the decisions of `evaluation`, which are not yet laid into a grid."""
        if isinstance(evaluation, Evaluated):
            return evaluation.plan
        return self.current.plan(evaluation.controls)

    def completed(self, plan: Plan, realization: int | None = None) -> Plan:
        """Return `plan` with its connections in `realization`, or the shared field."""
        field = self.field if realization is None else self.study.field(realization)
        return complete(plan, field)

    def feasible(self) -> Iterator[Evaluation]:
        """Yield the plans that have a value and keep the constraints, best first."""
        for one in sorted(self.evaluations, key=lambda one: one.score):
            if not (one.score.failed or one.violation > 0):
                yield one

    def best_feasible(self, may_drill: bool = True) -> Evaluation | None:
        """Return the plan with no dead well that is best net of its `hurdle`."""
        best, highest = None, -np.inf
        for one in self.feasible():
            if one.objective is None or one.objective <= highest:
                break
            plan = self.plan(one)
            hurdle = 0 if isinstance(one, Evaluated) else self.hurdle(plan)
            net_objective = one.objective - hurdle
            is_wanted = may_drill or not plan.drilled
            if net_objective > highest and is_wanted and not self.dead_wells(one):
                best, highest = one, net_objective
        return best

    @cached_property
    def no_drill(self) -> NoDrill | None:
        """The best known plan with no new well, if the study changes existing ones."""
        if not self.changes_existing_wells:
            return None
        known = []
        if searched := self.best_feasible(may_drill=False):
            known.append(NoDrill(self.plan(searched), self.npvs(searched), searched))
        has_fixed_action = any(action.fixed for action in self.best_plan.actions)
        if not (searched is self.best or has_fixed_action or self.base_npvs is None):
            known.append(NoDrill(base_of(self.plan(self.best)), self.base_npvs))
        return max(known, key=self.net_objective, default=None)

    def hurdle(self, plan: Plan) -> float:
        """Return the least that the searched actions of `plan` must gain together."""
        return self.least_gain * sum(not action.fixed for action in plan.actions)

    def net_objective(self, candidate: NoDrill) -> float:
        """Return what the search ranks `candidate` by, if NPV is its one objective."""
        aggregate = self.cvar_of if self.cvar else self.mean
        return aggregate(candidate.npvs) - self.hurdle(candidate.plan)

    def is_idle(self, action: Action, gain: float) -> bool:
        """Return whether the search chose `action`, and its `gain` is too small."""
        return not action.fixed and gain <= self.least_gain

    def dead_wells(self, evaluation: Evaluation) -> list[str]:
        """Return the new wells of `evaluation` that flow in no realization.

        Such a well can seem to gain, since its failure shortens the time steps.
        """
        dead = list(self.plan(evaluation).drilled)
        for simulation in self.simulations(evaluation).values():
            profile = dead and self.stored and self.stored.profile(simulation)
            dead = [well for well in dead if profile and _never_flows(well, profile)]
        return [well.name for well in dead]

    def mean(self, values: Sequence[float] | Array) -> float:
        """Return the weighted mean of `values`, which has one for each realization."""
        return float(np.average(values, weights=self.weights))

    def cvar_of(self, values: Array) -> float:
        """Return the mean of the worst of `values`, by the config's percentile."""
        assert self.cvar
        return float(tail_weights(-values, self.cvar) @ values)

    def npvs(self, evaluation: Evaluation) -> Array:
        """Return the NPV of `evaluation` in each realization, NaN where it failed."""
        objectives = np.array(evaluation.realizations, dtype=float)
        return objectives[self.history.live, self.column]

    def npv(self, evaluation: Evaluation) -> float:
        """Return the mean NPV of `evaluation`."""
        return self.mean(self.npvs(evaluation))

    @property
    def base_npvs(self) -> Array | None:
        """Each realization's base case, as the search would count it, if known."""
        if self.is_increment:
            return np.zeros(len(self.realizations))
        return self.bases.npvs if self.bases else None

    def gain(self, evaluation: Evaluation) -> float | None:
        """Return the mean gain of `evaluation` over the base case, if that is known."""
        base = self.base_npvs
        return None if base is None else self.mean(self.npvs(evaluation) - base)

    def simulations(self, evaluation: Evaluation) -> dict[int, Simulation]:
        """Return the simulations of `evaluation`, by the realization's number."""
        if isinstance(evaluation, Evaluated):
            results = evaluation.results
        else:
            results = self.history.plans[tuple(evaluation.controls)].results
        pairs = zip(self.realizations, self.history.live, strict=True)
        return {number: results[position] for number, position in pairs}

    def volumes(self, evaluation: Evaluation) -> list[Summary]:
        """Return the volumes of `evaluation`, or an empty list if any is missing."""
        plan, runs = self.plan(evaluation), []
        for number, simulation in self.simulations(evaluation).items():
            profile = self.stored.profile(simulation) if self.stored else None
            run = profile.run if profile else migrate.outline(self.study, plan, number)
            if not run:
                return []
            runs.append(run)
        return runs

    def flows(self, evaluation: Evaluation, over_base: bool = True) -> list[CashFlow]:
        """Return the cash flows of `evaluation` over the base cases, or else [].

        Without `over_base`, each is as the config counts it.
        """
        if not self.stored or ((over_base or self.is_increment) and not self.bases):
            return []
        flows = []
        for simulation in self.simulations(evaluation).values():
            flow = self.stored.flow(simulation, self.is_increment)
            # A step of the user's own may have made the objective something else.
            if not (flow and same_npv(flow.npv, simulation.objectives[self.column])):
                return []
            flows.append((over_base and self.stored.flow(simulation, True)) or flow)
        return flows

    @cached_property
    def units(self) -> str:
        """The unit system, such as METRIC, or "" if nothing in the study tells it."""
        if self.field:
            return self.field.units
        if self.bases:
            named = set(read_arrays(self.bases.runs[0].path).words("UNITS"))
            return next((name for u, name in _SYSTEMS.items() if u in named), "")
        deck = RunDeck(self.config, self.realizations[0])
        text = "".join(p.text for p in deck.pieces if p.section == "RUNSPEC")
        system = re.search(r"(?m)^\s*(FIELD|LAB|PVT-M)\s*(--.*)?$", text.upper())
        return system[1] if system else "METRIC" if text and deck.complete else ""

    def model_folder(self, row: int = 0) -> Path | None:
        """Return the folder of the deck of `realizations[row]`, if `init` made it."""
        deck = RunDeck(self.config, self.realizations[row]).path
        is_from_init = deck and deck.with_name(provenance.NAME).exists()
        return deck.parent if deck and is_from_init else None


def base_of(plan: Plan) -> Plan:
    """Return `plan` with no new well and no action, which is the base case."""
    return replace(plan.without_wells(), actions=())


def trickles(plan: Plan, action: Action) -> list[bool]:
    """Return for each period of `action` in `plan` if it nearly shuts its well in."""
    usual = plan.spec.settings_of(action.well).usual_rate
    return [
        (period.rate / usual if period.rate and usual else period.factor) <= TRICKLE
        for period in action.periods
    ]


def _never_flows(well: Well, profile: Profile) -> bool:
    """Return whether `profile` shows that `well` neither produces nor injects."""
    keys = {keyword: f"{keyword}:{well.name.upper()}" for keyword in WELL_TOTALS}
    vectors = profile.run.vectors | profile.wells.vectors
    totals = {kind: vectors[key][-1] for kind, key in keys.items() if key in vectors}
    needed = {"WOPT", "WWPT"} if well.type == "producer" else {"WWIT", "WGIT"}
    return needed <= totals.keys() and not any(totals.values())

"""The user's own plans in a journal, and how near the controls come to them."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from everest_spsa.plugin.journal import (
    Evaluation,
    History,
    PlanState,
    Simulation,
    Values,
)
from everest_spsa.results.current import Current
from everest_spsa.study.identity import OtherStudy
from forward_models.plan.completion import complete
from forward_models.plan.decode import Controls, control_name, decode, encode
from forward_models.plan.model import Plan
from forward_models.plan.record import SavedPlan, plan_record
from forward_models.plan.rules import DrillingRules, plan_key


@dataclass(frozen=True, kw_only=True)
class Evaluated(Evaluation):
    """A plan of the user's own. It has no value until it has run on every realization.

    Its `controls` are those of the nearest plan that the search may try, which
    `is_exact` if it is the same. `results` are by position in the ensemble.
    """

    name: str
    plan: Plan
    results: dict[int, Simulation]
    is_exact: bool


class OwnPlans:
    """The plans of `history` that `evaluate` has recorded, in today's study.

    Attributes:
        whole: Each that has a value and keeps the rules, of edited files too.
        by_name: Those among them that were the last of their name.
    """

    def __init__(self, current: Current, history: History) -> None:
        self._current, self._history = current, history
        self._results: dict[Hashable, dict[int, Simulation]] = {}
        spec, records = current.study and current.study.spec, []
        for record in history.own if spec else ():
            assert spec
            saved = SavedPlan.of(Path(record["own"]), record["plan"])
            plan = decode(spec, {}, current.field, saved)
            valued = filter(None, map(self._valued, record["runs"].simulations))
            results = self._results.setdefault(_key(current, plan), {})
            results.update((run.realization, run) for run in valued)
            records.append((record["own"], plan))
        self.by_name: dict[str, Evaluated] = {}
        whole: dict[Hashable, Evaluated] = {}
        notes = {}
        for name, plan in records:
            one, broken = self.known(name, plan), faults(current, plan)
            self.by_name.pop(name, None)
            if broken or one.score.failed:
                lacking = "it lacks a simulation. Run `everest-spsa evaluate` again"
                notes[name] = broken[0] if broken else lacking
            else:
                self.by_name[name] = whole.setdefault(_key(current, plan), one)
        self.whole = list(whole.values())
        for name in sorted(notes.keys() - self.by_name.keys()):
            current.notes.append(f"Your plan {name} is left out: {notes[name]}.")

    def known(self, name: str, plan: Plan) -> Evaluated:
        """Return `plan` with the simulations that the journal has of it."""
        current, key = self._current, _key(self._current, plan)
        controls, results = nearest(current, plan), self._results.get(key, {})
        is_exact = _key(current, current.plan(controls)) == key
        if is_exact and controls in self._history.plans:
            results = results | self._history.plans[controls].results
        rank = PlanState(controls, results).evaluate(self._history.ranking)
        return Evaluated(
            **vars(rank), name=name, plan=plan, results=results, is_exact=is_exact
        )

    def with_searched(self) -> list[Evaluation]:
        """Return the search's evaluations and the `whole` plans, each plan once."""
        same = [one.controls for one in self.whole if one.is_exact]
        searched = (e for e in self._history.evaluations if e.controls not in same)
        return [*searched, *self.whole]

    def _valued(self, simulation: Simulation) -> Simulation | None:
        """Return `simulation` at today's prices, if it can be valued at them."""
        if stored := self._current.stored:
            with suppress(OtherStudy):  # a newly priced key was not kept
                holds = simulation.valuation == stored.valuation
                return stored.valued(simulation) or (simulation if holds else None)
        return None


def faults(current: Current, plan: Plan) -> list[str]:
    """Return the rules of wells.yml and the input constraints that `plan` breaks."""
    assert current.study
    if current.study.other_prices and plan.spec.prices:
        spec = plan.spec.model_copy(update={"prices": current.study.other_prices})
        plan = replace(plan, spec=spec)
    broken = DrillingRules.of(plan, current.field).faults(plan) if current.field else []
    if linear := current.study.config.domain().linear:
        matrix, lower, upper = linear
        sums = matrix @ list(controls_of(current, plan).values())
        if not np.allclose(sums, np.clip(sums, lower, upper)):
            broken.append("it breaks the input_constraints of the config")
    return broken


def controls_of(current: Current, plan: Plan) -> Controls:
    """Return the value that `plan` gives each of the study's controls, in no bounds."""
    variables = current.variables
    start = variables.to_user(variables.start).tolist()
    controls = dict(zip(variables.names, start, strict=True))
    given = encode(plan, current.field)
    undrilled = {well.name for well in plan.wells if not well.drilled}
    for name in controls:
        if parts := control_name(name):
            group, well, _ = parts
            unsaid = controls[name] if group.off is None else group.off
            # One rate stands for every period, and no multipliers for an open well.
            value = given.get(name, given.get(f"{group.name}.{well}.1", unsaid))
            if group.role == "fractions":
                value = 0.0 if well in undrilled else given.get(name, 1.0)
            controls[name] = value
    return controls


def nearest(current: Current, plan: Plan) -> Values:
    """Return the controls nearest to `plan` that the bounds and the rules allow."""
    variables, problem = current.variables, current.plans.problem
    full = variables.from_user(np.array(list(controls_of(current, plan).values())))
    points = problem.legal(full[None, variables.free], problem.start)
    return current.plans.values(problem.reduced(points)[0])


def _key(current: Current, plan: Plan) -> Hashable:
    """Return a key that `plan` shares with all that are the same simulation."""
    if field := current.field:
        return plan_key(plan, DrillingRules.of(plan, field), swappable=False)
    return str(plan_record(complete(replace(plan, wells=plan.drilled), None)))

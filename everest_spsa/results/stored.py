"""The volumes that a study has kept of its simulations, and what they are worth."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from everest_spsa import migrate
from everest_spsa.plugin.journal import Simulation
from everest_spsa.plugin.ranking import Ranking
from everest_spsa.results.base_case import BaseCases
from everest_spsa.study.config import Study
from everest_spsa.study.identity import OtherStudy
from everest_spsa.study.run_deck import first_day
from forward_models.errors import InputError
from forward_models.identity import valuation_identity
from forward_models.npv import drilled, profiles
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.prices import Prices
from forward_models.npv.profiles import Profile
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import FLOWING_WELL_DAYS, with_flowing_days, with_keys
from forward_models.plan.decode import control_name
from forward_models.plan.model import Plan
from forward_models.plan.record import run_record
from forward_models.reservoir.summary import Summary

SINGLE_PRECISION = 1e-5  # Everest rounds the objectives that it passes on


def same_npv(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=SINGLE_PRECISION)


class Stored:
    """Values kept volumes at the study's prices, as infill_npv would value the run.

    Attributes:
        valuation: The identity of those prices, and of how they are applied.
    """

    def __init__(self, study: Study, prices: Prices, ranking: Ranking) -> None:
        step = study.config.step("infill_npv")
        assert step
        self._study, self.prices, self._step = study, prices, step
        self._objectives = list(ranking.objectives)
        self._numbers = list(map(int, ranking.realizations))
        self.folder, self.is_increment = study.profiles, bool(step.base)
        self.valuation = valuation_identity(prices, step.discounting, self.is_increment)
        self._valuations: dict[tuple[datetime, float, int], Valuation] = {}
        self._flows: dict[tuple[str, bool], CashFlow | None] = {}

    def at(self, prices: Prices) -> Stored:
        """Return the same volumes at other prices."""
        other = copy(self)
        other.prices, other._valuations, other._flows = prices, {}, {}
        return other

    @cached_property
    def bases(self) -> BaseCases | None:
        return BaseCases.of(self._study, self.prices, self._study.weights)

    @cached_property
    def time_step_error(self) -> float:
        """How far short time steps moved a plan's gain in `init`, or 0 if unknown.

        Each volume that they moved is taken at its mean price over the forecast.
        """
        moved, prices = migrate.time_step_volumes(self._study), self.prices
        if not (moved and self.bases):
            return 0.0
        run = self.bases.runs[0]
        vectors = run.vectors | dict.fromkeys(prices.keys, run.days)
        steady = replace(run, vectors=vectors)
        case = self.bases.valuations[0].cash_flow(steady, None, ()).case
        error = sum(
            volume * case.by_key[key][-1] / case.volumes[key][-1]
            for key, volume in moved.items()
            if key in prices.keys
        )
        return abs(float(error)) * prices.multiplier

    @cached_property
    def obstacle(self) -> str | None:
        """What the objectives depend on beside the volumes, the plan and the prices."""
        config, output = self._study.config, str(self._step.output)
        if not self._study.spec:
            return "the config has no infill_wells step"
        if others := [name for name in self._objectives if name != output]:
            return f"the objective {others[0]} comes from a step of your own"
        if others := [name for name in config.start if not control_name(name)]:
            return f"the control {others[0]} is for a step of your own"
        ours = next(n for n, job in enumerate(config.jobs) if job[0] == "infill_npv")
        for place, (step, *words) in enumerate(config.jobs):
            names = {Path(word).name for word in words}
            if place != ours and names & {output, self._step.prices.name}:
                return f"the step {step} uses {output} or the prices too"
        if any(
            one["name"] == output for one in config.data.get("output_constraints", [])
        ):
            return f"{output} is an output constraint too"
        if self.is_increment and not self.bases:
            return f"the base case {self._step.base} is not in the study"
        return None

    def linked(
        self, simulation: Simulation, plan: Plan, same_prices: bool
    ) -> Simulation:
        """Return a simulation that has just run, with its volumes and their value.

        Its step saw today's prices if `same_prices`, and must then have that value.
        """
        number, told = self._numbers[simulation.realization], simulation.objectives[0]
        for path in profiles.find(self.folder, str(number), run_record(plan)):
            found = simulation._replace(volumes=str(path.relative_to(self.folder)))
            if self.obstacle:
                return found
            if (profile := profiles.load(path)) and same_npv(profile.npv, told):
                valued = self.valued(found)
                if valued and (not same_prices or same_npv(valued.objectives[0], told)):
                    return valued
        return simulation  # another step has had a hand in its value

    def valued(self, simulation: Simulation) -> Simulation | None:
        """Return it with the objective that its volumes give, if they give it."""
        flow = None if self.obstacle else self.flow(simulation, self.is_increment)
        return simulation._replace(objectives=(flow.npv,)) if flow else None

    def is_damaged(self, simulation: Simulation) -> bool:
        """Tell whether its volumes are there, are needed, and cannot be read."""
        needed = simulation.volumes and not self.obstacle
        there = needed and (self.folder / simulation.volumes).exists()
        return bool(there) and not self.valued(simulation)

    def profile(self, simulation: Simulation) -> Profile | None:
        """Return its volumes, unless they were not kept, are gone or are damaged."""
        name = simulation.volumes
        return profiles.load(self.folder / name) if name else None

    def flow(self, simulation: Simulation, increment: bool = True) -> CashFlow | None:
        """Return its cash flow, if it has volumes. Each file is read once."""
        if (key := (simulation.volumes, increment)) not in self._flows:
            profile, number = (
                self.profile(simulation),
                self._numbers[simulation.realization],
            )
            flow = self.cash_flow(profile, number, increment) if profile else None
            self._flows[key] = flow
        return self._flows[key]

    def cash_flow(
        self, profile: Profile, realization: int, increment: bool = True
    ) -> CashFlow:
        base = self.bases.run_of(realization) if increment and self.bases else None
        assert base or not increment
        whole = base or profile.run
        period = (whole.start, whole.days[-1], realization)
        if period not in self._valuations:
            daily = self._step.discounting == "daily"
            self._valuations[period] = Valuation.of_run(self.prices, whole, daily)
        valuation = self._valuations[period]
        # A record need not name the type of a well that can have only one.
        assert self._study.spec
        types = {well.name: well.type for well in self._study.spec.wells}
        wells = drilled.from_record(
            {"types": types, **profile.plan}, first_day(self._study)
        )
        return valuation.cash_flow(with_priced_keys(profile, valuation), base, wells)


def with_priced_keys(profile: Profile, valuation: Valuation) -> Summary:
    """Return the run with the keys that were not priced when it was simulated."""
    run, keys = profile.run, valuation.prices.keys
    is_charged = valuation.prices.operating_costs.per_well_year
    if is_charged and FLOWING_WELL_DAYS not in run.vectors:
        wells = with_flowing_days(profile.wells)
        if FLOWING_WELL_DAYS in wells.vectors:
            days = {FLOWING_WELL_DAYS: wells.at(FLOWING_WELL_DAYS, run.days)}
            run = replace(run, vectors=run.vectors | days)
    if all(key in run.vectors for key in keys):
        return run
    vectors, wells = dict(run.vectors), profile.wells
    for key in (key for key in keys if key not in vectors and key in wells.vectors):
        if len(wells.days) < len(run.days) and valuation.looks_inside_steps(run):
            raise OtherStudy(
                f"{key} was kept on the report dates only, and these prices need it "
                "between them"
            )
        vectors[key] = np.interp(run.days, wells.days, wells.vectors[key])
    new = [well["name"] for well in profile.plan["wells"]]
    try:
        return with_keys(
            replace(run, vectors=vectors), keys, new, profile.plan["drilled_km"]
        )
    except InputError:
        lacking = ", ".join(key for key in keys if key not in vectors)
        raise OtherStudy(f"the newly priced {lacking} was not kept") from None

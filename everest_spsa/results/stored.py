"""The volumes that a study has kept of its simulations, and what they are worth."""

import math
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
from forward_models.npv.profiles import PlanRecord, Profile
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
    """Values the kept volumes of `study` at `prices`, as infill_npv values a run.

    Attributes:
        valuation: The identity of those prices, and of how they are applied.
    """

    def __init__(self, study: Study, prices: Prices, ranking: Ranking) -> None:
        step = study.config.step("infill_npv")
        assert step
        self._study, self.prices, self._step = study, prices, step
        self._ranking, self._numbers = ranking, list(map(int, ranking.realizations))
        self.folder, self.is_increment = study.profiles, bool(step.base)
        self.valuation = valuation_identity(prices, step.discounting, self.is_increment)
        self._valuations: dict[tuple[datetime, float, Path | None], Valuation] = {}
        self._flows: dict[tuple[str, bool], CashFlow] = {}

    @cached_property
    def bases(self) -> BaseCases | None:
        return BaseCases.of(self._study, self.prices, self._study.weights)

    @cached_property
    def time_step_error(self) -> float:
        """How far short time steps moved a plan's gain in `init`, or 0 if unknown.

        Each volume that they moved is spread over the base case's forecast, and taxed.
        """
        moved, prices = migrate.time_step_volumes(self._study), self.prices
        if not (moved and self.bases):
            return 0.0
        run = self.bases.runs[0]
        vectors = run.vectors | dict.fromkeys(prices.keys, run.days)
        steady = replace(run, vectors=vectors)
        case = self.bases.valuations[0].cash_flow(steady, None, ()).case
        cash = np.zeros_like(case.cash)
        for key in (key for key in moved if key in prices.keys):
            cash += moved[key] * case.earned[key] / case.volumes[key][-1]
        # `volumes` are net of the royalty and have the multiplier, which both cancel.
        cash *= (1 - case.royalty) * prices.multiplier
        base = self.bases.flows[0].case
        return abs(float(base.with_more(cash).values[-1] - base.values[-1]))

    @cached_property
    def obstacle(self) -> str | None:
        """What the objectives depend on beside the volumes, the plan and the prices."""
        config, output = self._study.config, str(self._step.output)
        if not self._study.spec:
            return "the config has no infill_wells step"
        if others := [name for name in self._ranking.objectives if name != output]:
            return f"the objective {others[0]} comes from a step of your own"
        if others := [name for name in config.start if not control_name(name)]:
            return f"the control {others[0]} is for a step of your own"
        ours = next(n for n, job in enumerate(config.jobs) if job[0] == "infill_npv")
        for place, (step, *words) in enumerate(config.jobs):
            names = {Path(word).name for word in words}
            if place != ours and names & {output, self._step.prices.name}:
                return f"the step {step} uses {output} or the prices too"
        if output in self._ranking.constraints:
            return f"{output} is an output constraint too"
        if self.is_increment and not self.bases:
            return f"the base case {self._step.base} is not in the study"
        return None

    def linked(
        self, simulation: Simulation, plan: Plan, same_prices: bool
    ) -> Simulation:
        """Return a `simulation` of `plan` that has just run, with its volumes' value.

        Its step saw today's prices if `same_prices`, and must then have that value.
        """
        number, npv = self._numbers[simulation.realization], simulation.objectives[0]
        for path in profiles.find(self.folder, str(number), run_record(plan)):
            linked = simulation._replace(volumes=str(path.relative_to(self.folder)))
            if self.obstacle:
                return linked
            if (profile := profiles.load(path)) and same_npv(profile.npv, npv):
                valued = self.valued(linked)
                if valued and (not same_prices or same_npv(valued.objectives[0], npv)):
                    return valued
        return simulation  # another step has changed its value

    def valued(self, simulation: Simulation) -> Simulation | None:
        """Return `simulation` with the objective that its volumes give, if they do."""
        flow = None if self.obstacle else self.flow(simulation, self.is_increment)
        return simulation._replace(objectives=(flow.npv,)) if flow else None

    def is_damaged(self, simulation: Simulation) -> bool:
        """Return whether `simulation` has volumes that are needed and unreadable."""
        is_needed = simulation.volumes and not self.obstacle
        exists = is_needed and (self.folder / simulation.volumes).exists()
        return bool(exists) and not self.valued(simulation)

    def profile(self, simulation: Simulation) -> Profile | None:
        """Return the volumes of `simulation`, unless they are missing or damaged."""
        name = simulation.volumes
        return profiles.load(self.folder / name) if name else None

    def flow(self, simulation: Simulation, over_base: bool) -> CashFlow | None:
        """Return the cash flow of `simulation` if it has volumes, and remember it."""
        key = (simulation.volumes, over_base)
        if key not in self._flows and (profile := self.profile(simulation)):
            base = None
            if over_base:
                assert self.bases
                base = self.bases.run_of(self._numbers[simulation.realization])
            self._flows[key] = self.cash_flow(self.priced(profile), base, profile.plan)
        return self._flows.get(key)

    def cash_flow(
        self, run: Summary, base: Summary | None, record: PlanRecord
    ) -> CashFlow:
        """Return the cash flow of the plan `record` in `run`, less that of any `base`.

        The search, the report and `verify` get every amount from here.
        """
        # A record need not name the type of a well that can have only one.
        assert self._study.spec
        types = {well.name: well.type for well in self._study.spec.wells}
        wells = drilled.from_record({"types": types, **record}, first_day(self._study))
        return self._valuation(base or run, base).cash_flow(run, base, wells)

    def _valuation(self, run: Summary, base: Summary | None = None) -> Valuation:
        """Return the valuation of the period of `run`. Each remembers one `base`."""
        key = (run.start, run.days[-1], base.path if base else None)
        if key not in self._valuations:
            daily = self._step.discounting == "daily"
            self._valuations[key] = Valuation.of_run(self.prices, run, daily)
        return self._valuations[key]

    def priced(self, profile: Profile) -> Summary:
        """Return the run of `profile` with the keys that have been priced since."""
        run, keys = profile.run, self.prices.keys
        vectors, days = dict(run.vectors), FLOWING_WELL_DAYS
        if self.prices.operating_costs.per_well_year and days not in vectors:
            wells = with_flowing_days(profile.wells)
            if days in wells.vectors:
                vectors[days] = wells.at(days, run.days)
        missing = [key for key in keys if key not in vectors]
        for key in (key for key in missing if key in profile.wells.vectors):
            is_sparse = len(profile.wells.days) < len(run.days)
            if is_sparse and self._valuation(run).looks_inside_steps(run):
                raise OtherStudy(
                    f"{key} was kept on the report dates only, and these prices need "
                    "it between them"
                )
            vectors[key] = profile.wells.at(key, run.days)
        run = replace(run, vectors=vectors)
        if not missing:
            return run
        new_wells = [well["name"] for well in profile.plan["wells"]]
        try:
            return with_keys(run, keys, new_wells, profile.plan["drilled_km"])
        except InputError:
            lacking = ", ".join(key for key in keys if key not in vectors)
            raise OtherStudy(f"the newly priced {lacking} was not kept") from None

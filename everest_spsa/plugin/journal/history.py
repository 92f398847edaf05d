"""What a journal's records add up to: the simulations, and the plans' ranks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np

from everest_spsa.plugin.problem.ranking import Ranking
from everest_spsa.search.base import FAILED, Score

Record = dict[str, Any]
Values = tuple[float, ...]
"""A plan: the value of every control, in the user's units."""

Purpose = Literal["search", "retry", "control"]


class Simulation(NamedTuple):
    """One plan on one realization, in the user's units.

    Attributes:
        realization: A position in the ensemble.
        failure: Where it failed; empty if it ran.
        volumes: The file of its volumes in the folder of profiles, if there is one.
        valuation: Stands for the prices at which it has these `objectives`.
    """

    controls: Values
    realization: int
    objectives: Values = ()
    constraints: Values = ()
    failure: str = ""
    volumes: str = ""
    valuation: str | None = None

    @property
    def pair(self) -> tuple[Values, int]:
        """What was simulated: the plan and the realization."""
        return self.controls, self.realization


@dataclass(frozen=True)
class Batch:
    """Simulations that ran side by side.

    A `control` batch repeats simulations that have run before, to test the cluster.

    Attributes:
        rejected: The plans that this batch has shown to break the simulator.
        left_out: How many more simulations it had, which the study now rules out.
    """

    simulations: list[Simulation]
    purpose: Purpose = "search"
    rejected: list[Values] = field(default_factory=list)
    left_out: int = 0

    def record(self) -> Record:
        plans = [
            {"controls": controls, "results": [_entry(s) for s in simulations]}
            for controls, simulations in groupby(self.simulations, lambda s: s.controls)
        ]
        verdicts = {"rejected": self.rejected} if self.rejected else {}
        return {"simulations": plans, "purpose": self.purpose, **verdicts}

    @classmethod
    def read(cls, record: Record, valuation: str | None) -> Batch:
        simulations = [
            Simulation(
                tuple(plan["controls"]),
                entry["realization"],
                tuple(entry.get("objectives", ())),
                tuple(entry.get("constraints", ())),
                entry.get("failure", ""),
                entry.get("volumes", ""),
                valuation,
            )
            for plan in record["simulations"]
            for entry in plan["results"]
        ]
        rejected = list(map(tuple, record.get("rejected", ())))
        return cls(simulations, record["purpose"], rejected)

    def only(self, simulations: Iterable[Simulation], spent: bool = False) -> Batch:
        """Return it with these simulations. If `spent`, the others still count."""
        kept = list(simulations)
        others = len(self.simulations) - len(kept) if spent else 0
        return replace(self, simulations=kept, left_out=self.left_out + others)

    def translated(self, then: Record, now: Record) -> Batch:
        """Return it for a study that orders its parts otherwise, or has fewer."""

        def take(part: str, values: Values) -> Values:
            named = dict(zip(then[part], values, strict=False))
            return tuple(named[name] for name in now[part]) if values else ()

        labels, weights = list(then["realizations"]), now["realizations"]
        position = {label: n for n, label in enumerate(weights) if weights[label]}
        simulations = [
            s._replace(
                controls=take("controls", s.controls),
                realization=position[labels[s.realization]],
                objectives=take("objectives", s.objectives),
                constraints=take("constraints", s.constraints),
            )
            for s in self.simulations
            if labels[s.realization] in position
        ]
        rejected = [take("controls", controls) for controls in self.rejected]
        return replace(self.only(simulations, spent=True), rejected=rejected)


def _entry(simulation: Simulation) -> Record:
    optional = ("objectives", "constraints", "failure", "volumes")
    given = {name: value for name in optional if (value := getattr(simulation, name))}
    return {"realization": simulation.realization} | given


@dataclass(frozen=True)
class Evaluation:
    """One plan over the whole ensemble. `value` is None if the plan was rejected.

    `value` and `violation` are as the optimizer sees them; the rest is in the
    user's units. `realizations` holds each realization's objectives.
    """

    controls: list[float]
    value: float | None
    violation: float
    objective: float | None
    realizations: list[list[float | None]]
    failures: list[str] = field(default_factory=list)

    @property
    def score(self) -> Score:
        return FAILED if self.value is None else Score(self.violation, self.value)


@dataclass
class PlanState:
    """How far one plan has come.

    Attributes:
        results: Its simulations that ran, by realization.
        failed: Its latest failure on each realization where it has yet to run.
        strikes: For each of those, how many failures count against the plan.
        recovered: One of its simulations has run after failing.
    """

    controls: Values
    results: dict[int, Simulation] = field(default_factory=dict)
    failed: dict[int, Simulation] = field(default_factory=dict)
    strikes: dict[int, int] = field(default_factory=dict)
    recovered: bool = False
    evaluation: Evaluation | None = None

    def add(self, simulation: Simulation) -> None:
        realization = simulation.realization
        if simulation.failure:
            self.failed[realization] = simulation
            self.strikes[realization] = self.strikes.get(realization, 0) + 1
        else:
            self.results[realization] = simulation
            self.recovered |= self.failed.pop(realization, None) is not None
            self.strikes.pop(realization, None)

    def evaluate(self, ranking: Ranking) -> Evaluation:
        """Return its rank if it has run on every realization, and else a rejection."""
        unknown = [None] * len(ranking.objectives)
        rows: list[list[float | None]] = [
            list(self.results[r].objectives if r in self.results else unknown)
            for r in range(len(ranking.realizations))
        ]
        if len(self.results) < len(ranking.live):
            failures = [simulation.failure for simulation in self.failed.values()]
            return Evaluation(list(self.controls), None, 0.0, None, rows, failures)
        ran = [self.results[r] for r in ranking.live]
        violation, value = ranking.score(
            np.array([s.objectives for s in ran]),
            np.array([s.constraints for s in ran]),
        )
        objective = value * ranking.unit
        return Evaluation(list(self.controls), value, violation, objective, rows)

    @property
    def rejected(self) -> bool:
        return self.evaluation is not None and self.evaluation.score.failed


class History:
    """The state of a run, in the terms of the study that `header` describes.

    Attributes:
        log: The batches, in order.
        plans: Every plan that was simulated at all. The start comes first.
        evaluations: The plans that were simulated on every realization, or rejected.
        simulations: How many were spent, with the retries and those now left out.
        simulations_at: For each evaluation, how many had been spent when it was known.
        inherited: How many evaluations came before the current search.
        iterations: The current search's.
        left_out: The plans that were simulated, and that the study now rules out.
        unfinished: Plans that were complete before the study changed, the best first.
    """

    def __init__(self, header: Record, start: Values | None = None) -> None:
        self.header, self.ranking, self._start = header, Ranking.of(header), start
        self.inherited = 0
        self.iterations: list[Record] = []
        self.stop_reason: str | None = None
        self.left_out: set[Values] = set()
        self.unfinished: list[Values] = []
        self._rebuild([])

    def _rebuild(self, batches: Iterable[Batch]) -> None:
        self.log: list[Batch] = []
        self.plans = {self._start: PlanState(self._start)} if self._start else {}
        self.evaluations: list[Evaluation] = []
        self.simulations_at: list[int] = []
        self.simulations = 0
        for batch in batches:
            self._add(batch)

    @property
    def live(self) -> list[int]:
        return self.ranking.live

    @property
    def start(self) -> Evaluation | None:
        """The first plan's evaluation, once it has one."""
        return next((plan.evaluation for plan in self.plans.values()), None)

    @property
    def partial(self) -> list[PlanState]:
        """The plans that have run on some realizations only."""
        return [p for p in self.plans.values() if p.results and not p.evaluation]

    def best(self) -> Evaluation:
        return min(self.evaluations, key=lambda evaluation: evaluation.score)

    def unsettled(self) -> list[PlanState]:
        """Return the plans that have a failure which is neither mended nor final."""
        return [p for p in self.plans.values() if p.failed and not p.evaluation]

    def apply(self, event: Batch | Record) -> None:
        """Update the state with a batch, or with another record of the journal."""
        if isinstance(event, Batch):
            self._add(event)
            self.stop_reason = None
        elif "iteration" in event:
            self.iterations.append(event)
        elif "pardon" in event:
            self._forget_failures(event["pardon"] == "all")
        elif "stop" in event:
            self.stop_reason = event["stop"]
        elif "new_search" in event:
            self.inherited, self.iterations = len(self.evaluations), []

    def _add(self, batch: Batch) -> None:
        self.log.append(batch)
        self.simulations += len(batch.simulations) + batch.left_out
        for simulation in batch.simulations:
            controls, realization = simulation.controls, simulation.realization
            if batch.purpose != "control":
                plan = self.plans.setdefault(controls, PlanState(controls))
                if realization not in plan.results:
                    plan.add(simulation)
            elif simulation.failure:  # so the plans that failed there are not to blame
                for plan in self.unsettled():
                    if realization in plan.strikes:
                        plan.strikes[realization] = 0
        for controls in [*(s.controls for s in batch.simulations), *batch.rejected]:
            state = self.plans.get(controls)
            if state is None or state.evaluation:
                continue
            is_rejected = state.failed and controls in batch.rejected
            if is_rejected or len(state.results) == len(self.live):
                state.evaluation = state.evaluate(self.ranking)
                self.evaluations.append(state.evaluation)
                self.simulations_at.append(self.simulations)

    def _forget_failures(self, rejections_too: bool) -> None:
        """Drop the failures of unsettled plans, and with `rejections_too` of all.

        They were the cluster's fault. Every simulation that ran is kept.
        """
        pardoned = self.plans.values() if rejections_too else self.unsettled()
        pairs = {(plan.controls, r) for plan in pardoned for r in plan.failed}

        def stays(simulation: Simulation, batch: Batch) -> bool:
            blameless = batch.purpose == "control" or simulation.pair in pairs
            return not (simulation.failure and blameless)

        kept = [b.only(s for s in b.simulations if stays(s, b)) for b in self.log]
        self._rebuild([batch for batch in kept if batch.simulations or batch.left_out])
        count = len(self.evaluations)
        self.iterations = [r for r in self.iterations if r["evaluations"] <= count]
        self.inherited = min(self.inherited, count)

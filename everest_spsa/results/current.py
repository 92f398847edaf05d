"""A journal's simulations as they stand in today's study, at today's prices.

The run, `check`, `verify` and the report all open a journal here. Nothing is written.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from everest_spsa import migrate
from everest_spsa.plugin.journal import (
    FORMAT,
    Batch,
    History,
    Journal,
    Record,
    Simulation,
    Values,
    afresh,
)
from everest_spsa.plugin.options import DefaultOptions, Options
from everest_spsa.plugin.problem import Domain, Plans, Variables
from everest_spsa.plugin.ranking import Ranking
from everest_spsa.results.stored import Stored
from everest_spsa.study.config import Config, Study
from everest_spsa.study.identity import Inputs, OtherStudy, differences
from forward_models.errors import InputError
from forward_models.plan.decode import decode
from forward_models.plan.model import Plan
from forward_models.reservoir.field import Field

# This share of the simulations may lack the volumes that new prices need.
MAY_BE_MISSING = 0.05
NEW_PRICES = "the prices have changed, and "


class Current:
    """Today's study. Without a config, as under plain ropt, `study` is None.

    Attributes:
        stored: The volumes and the prices, if infill_npv values the simulations.
        notes: What `history` has found that the user is to be told.
        dropped: Whether it has left out any simulation that had a result.
    """

    def __init__(
        self, domain: Domain, ranking: Ranking, options: Options, study: Study | None
    ) -> None:
        self.study, self.options = study, options
        self.ranking = replace(ranking, tolerance=options.target_tolerance)
        self.inputs = Inputs(options, study)
        # Another output than the NPV may belong to one well by its name.
        swappable = len(ranking.objectives) == 1 and not ranking.constraints
        self._labels = list(ranking.realizations)
        live = [self._labels[position] for position in ranking.live]
        prices = study.other_prices if study else None
        self.variables = Variables(domain, options.wells, swappable, live, prices)
        self.plans = Plans(self.variables)
        self.stored = None
        if study and study.prices and study.config.step("infill_npv"):
            self.stored = Stored(study, study.prices, ranking)
        self._valuation = self.stored.valuation if self.stored else None
        self.notes: list[str] = []
        self.dropped = False

    @classmethod
    def of(cls, study: Study) -> Self:
        config = study.config
        if not (options := config.options):
            raise InputError(
                f"{config.path}: optimization.algorithm: this needs spsa/default or "
                "spsa/paper."
            )
        return cls(config.domain(), config.ranking(), options, study)

    def header(self, seed: list[int]) -> Record:
        """Return the study's description, for the journal."""
        variables = self.variables
        box = map(
            variables.to_user, (variables.lower, variables.upper, variables.start)
        )
        columns = (column.tolist() for column in (*box, variables.integer))
        controls = {
            name: {"min": low, "max": high, "initial_guess": guess, "integer": whole}
            for name, low, high, guess, whole in zip(
                variables.names, *columns, strict=True
            )
        }
        return {
            "journal": "everest-spsa",
            "format": FORMAT,
            "seed": seed,
            "controls": controls,
            **asdict(self.ranking),
            "model": self.inputs.model(),
            "valuation": self._valuation,
        }

    def plan(self, controls: Sequence[float]) -> Plan:
        """Return the decisions that a point of the journal stands for."""
        assert self.study and self.study.spec
        named = dict(zip(self.variables.names, controls, strict=True))
        return decode(self.study.spec, named, self.field)

    @cached_property
    def field(self) -> Field | None:
        """The field that all realizations share, if the study has one."""
        return self.study.field(shared=True) if self.study else None

    @property
    def uses_subsets(self) -> bool:
        """Whether the search chooses the realizations that each plan runs on."""
        options, ranking = self.options, self.ranking
        is_wanted = isinstance(options, DefaultOptions) and options.max_simulations
        is_possible = len(ranking.live) > 1 and not ranking.why_not_subsets()
        return bool(is_wanted) and is_possible

    @property
    def time_step_error(self) -> float:
        return self.stored.time_step_error if self.stored else 0.0

    @cached_property
    def least_gain(self) -> float:
        """What an action must gain: `min_action_gain`, or else the time-step error."""
        given = self.options.min_action_gain
        if given is None or (self.study and migrate.is_gain_of_init(given, self.study)):
            return self.time_step_error
        return given

    def with_volumes(self, simulation: Simulation, same_prices: bool) -> Simulation:
        """Return a simulation that has just run as `Stored.linked` does, if it can."""
        simulation = simulation._replace(valuation=self._valuation)
        if simulation.failure or not (self.stored and self.study and self.study.spec):
            return simulation
        return self.stored.linked(
            simulation, self.plan(simulation.controls), same_prices
        )

    def history(
        self, journal: Journal, seed: list[int], remake: bool = False
    ) -> History:
        """Return what the journal holds for today's study, or raise OtherStudy.

        Args:
            journal: One of an earlier format is brought up to date, in memory.
            seed: For a journal that has none yet.
            remake: Leave out the simulations whose volumes are damaged, so that a run
                makes them again.
        """
        self.notes = []
        header = self.header(journal.headers[0]["seed"] if journal.records else seed)
        if journal.records:
            self._adopt(journal, header)
        events = list(journal.events(header))
        batches = [e for e in events if isinstance(e, Batch) and e.purpose != "coarse"]
        ran = [simulation for batch in batches for simulation in batch.simulations]
        allowed = self.allowed([simulation.controls for simulation in ran])
        counted = [simulation for simulation in ran if simulation.controls in allowed]
        values = self._values(counted, remake)

        self.plans.learn(allowed)
        history = History(header, self.plans.values(self.plans.problem.start))
        for event in events:
            if isinstance(event, Batch) and event.purpose != "coarse":
                kept = [s for s in event.simulations if s.controls in allowed]
                valued = [values[s] for s in kept if s in values]
                event = event.only(kept, spent=True).only(valued)
            history.apply(event)
        history.unfinished = self._unfinished(journal, counted, history)
        history.left_out = {simulation.controls for simulation in ran} - allowed.keys()
        if history.left_out:
            self._drop(
                f"{len(history.left_out)} of the stored plans break today's bounds or "
                "rules, and are left out for as long as they do."
            )
        return history

    def _adopt(self, journal: Journal, header: Record) -> None:
        """Make sure that the journal is this study's, and complete today's `header`."""
        if journal.format < FORMAT:
            old = migrate.journal(journal.records, header, self.options, self.study)
            journal.restate(old.header, old.records)
            self.notes, self.dropped = old.notes, old.dropped
        then = journal.headers[-1]
        if found := differences(then, header):
            raise OtherStudy("; ".join(found[:5]))
        if self.stored and then["valuation"] != self._valuation:
            name = Path(self.stored.prices.source).name
            self.notes.append(f"The stored simulations are re-valued at {name}.")
        # A step may have written a doubtful file that has come since.
        self.inputs.forget(self.inputs.doubtful - then["model"]["files"].keys())
        # The files of a realization that was taken out are kept, in case it returns.
        header["model"]["files"] = then["model"]["files"] | self.inputs.model()["files"]

    def allowed(self, plans: list[Values]) -> dict[Values, None]:
        """Return the plans that today's bounds and rules allow, in their order."""
        if not (distinct := list(dict.fromkeys(plans))):
            return {}
        allowed = self.variables.allows(np.array(distinct))
        return {plan: None for plan, ok in zip(distinct, allowed, strict=True) if ok}

    def _values(
        self, simulations: list[Simulation], remake: bool
    ) -> dict[Simulation, Simulation]:
        """Return each simulation that has a value today, with that value."""
        ran = [simulation for simulation in simulations if not simulation.failure]
        values = {s: s for s in simulations if s.failure}
        if stored := self.stored:
            values |= {s: valued for s in ran if (valued := stored.valued(s))}
        # A stored value counts only where volumes are lacking, and at its own prices.
        with_volumes = {s.pair for s in ran if s in values}
        rest = [s for s in ran if s.pair not in with_volumes]
        cause = ""
        if stored and (damaged := set(filter(stored.is_damaged, rest))):
            more = f", and so are {len(damaged) - 1} more" if len(damaged) > 1 else ""
            cause = f"{stored.folder / min(damaged).volumes} is damaged{more}"
            self.notes.append(f"{cause}. `everest run` simulates again what was lost.")
            if remake:
                cause, rest = "", [s for s in rest if s not in damaged]
        values |= {s: s for s in rest if s.valuation == self._valuation}
        lost = len({s.pair for s in rest} - {s.pair for s in rest if s in values})
        missing = f"the volumes of {lost} of {len(ran)} simulations are missing"
        if lost > MAY_BE_MISSING * len(ran):
            cause = (stored and stored.obstacle) or cause or missing
            raise OtherStudy(f"{NEW_PRICES}{cause}")
        if lost:
            self._drop(f"At these prices {missing}, so those are left out.")
        return values

    def _drop(self, note: str) -> None:
        self.dropped = True
        self.notes.append(note)

    def _unfinished(
        self, journal: Journal, ran: list[Simulation], history: History
    ) -> list[Values]:
        """Return the plans that were complete, and lack an added realization."""
        today = {self._labels[position] for position in self.ranking.live}
        ensembles = [
            {label for label in today if header["realizations"].get(label)}
            for header in journal.headers
        ]
        losses: dict[Values, dict[str, float]] = defaultdict(dict)
        factor = next(iter(self.ranking.objectives.values())).factor
        for s in (s for s in ran if not s.failure):
            losses[s.controls][self._labels[s.realization]] = factor * s.objectives[0]
        done = {tuple(evaluation.controls) for evaluation in history.evaluations}
        plans = [
            plan
            for plan, known in losses.items()
            if plan not in done and any(labels <= known.keys() for labels in ensembles)
        ]
        return sorted(plans, key=lambda plan: np.mean(list(losses[plan].values())))


def is_kept(journal: Journal, config: Config | None) -> bool:
    """Return whether a `journal` of another study stops a run, or is set aside.

    One that the user never named is set aside. So is one in which no plan is whole,
    since the cure for a start that fails may well be to change the model.
    """
    if config and journal.path == config.default_journal:
        return False
    return journal.format < FORMAT or journal.has_a_whole_plan()


def set_aside(journal: Journal, config: Config | None, cause: OtherStudy) -> str:
    """Move a `journal` of another study away and say so, or raise if it `is_kept`."""
    assert journal.path
    if is_kept(journal, config):
        raise _refusal(journal.path, cause) from None
    aside = journal.set_aside()
    return f"starting afresh, since {cause}. The old journal is now {aside}"


def _refusal(journal: Path, cause: OtherStudy) -> InputError:
    """Return the error for a `journal` that is of another study, because of `cause`."""
    return InputError(
        f"{journal}: its simulations do not hold for today's study: {cause}. Nothing "
        f"is lost: undo the change to carry on. {afresh(journal)}"
    )


def stored_history(current: Current) -> History:
    """Return the history of a study with a config, as a resumed run would see it."""
    assert current.study
    config = current.study.config
    journal = Journal(config.journal, migrate.journal_in_output(config))
    try:
        return current.history(journal, seed=[])
    except OtherStudy as cause:
        if prices := current.study.other_prices:
            raise InputError(
                f"{prices}: the stored simulations cannot be valued at these prices: "
                f"{str(cause).removeprefix(NEW_PRICES)}."
            ) from None
        raise _refusal(config.journal, cause) from cause

"""One realization between the stages of `init`, and the decks that are made of it."""

from __future__ import annotations

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from everest_spsa.init.deck.copy import DeckCopy, Meaning
from everest_spsa.init.deck.well_flow import UPTIME, WELL_VECTORS, Facts
from everest_spsa.init.options import InitOptions
from everest_spsa.init.restart import RestartMode
from everest_spsa.study.deck_text import VECTORS, Forecast
from everest_spsa.study.runs import Run, Runs, write_deck
from forward_models.errors import SimulationError
from forward_models.plan.schedule.writer import Schedule
from forward_models.reservoir.field import Field
from forward_models.reservoir.timeline import Timeline
from forward_models.simulator.queued import Outcome

WELL_RATES = "".join(f"{key}\n/\n" for key in (*WELL_VECTORS, UPTIME))
_CANDIDATE = "INCLUDE\n 'infill.sch' /\nINCLUDE\n 'model/forecast.inc' /\n"


@dataclass(frozen=True, eq=False)
class Copied:
    """A realization whose deck is copied into the study.

    Attributes:
        label: Begins a message about it; empty if there is no ensemble.
        bench: The folder of its simulations, laid out as a run path is.
        timeline: Its wells, as the deck's text alone has them.
        runspec: What its decks gain in RUNSPEC.
        vectors: What they gain in SUMMARY, beside the totals.
        steady: The line of its decks that makes the time steps steady, if any.
    """

    number: int
    label: str
    model: DeckCopy
    bench: Path
    meaning: Meaning
    timeline: Timeline
    runspec: str
    vectors: str
    steady: str

    @property
    def history(self) -> Path:
        return self.bench / "HISTORY"

    @property
    def schedule_words(self) -> str:
        """Its whole schedule, without comments or layout."""
        text = self.model.history + self.model.future
        return " ".join(re.sub("--.*", "", text).split())


@dataclass(frozen=True, eq=False)
class Realization(Copied):
    """A realization whose history has been simulated and read.

    In its methods, `days` is the longest time step, or None for the forecast's own.

    Attributes:
        modes: The ways of restarting that are worth a trial.
        obstacle: Why there are none, if so.
        notes: What the user should be told of it.
    """

    field: Field
    facts: Facts
    forecast: Forecast
    modes: list[RestartMode]
    obstacle: str | None
    notes: list[str]

    def plan_run(
        self, mode: RestartMode, days: float | None, name: str, plan: Schedule
    ) -> Run:
        """Write the deck of a plan as a candidate would run it, and return the run."""
        return self._run(name, mode, days, "", self.forecast.of(plan).text(days))

    def base_run(self, mode: RestartMode, days: float | None, dump: bool = True) -> Run:
        """Write the base case and return its run. `dump` asks for its last state."""
        inherits = self.model.has_forecast and not mode.restarts
        vectors = WELL_RATES if inherits else ""  # for what the new wells take over
        if dump:
            schedule = self.forecast.text(days, last_state=True)
            return self._run("base case", mode, days, vectors, schedule)
        schedule = self.forecast.text(days)
        return self._run("plain base case", mode, days, vectors, schedule)

    def base_case(self, runs: Runs, mode: RestartMode, days: float | None) -> Run:
        """Return the base case's run, without its last state if the simulator fails.

        A simulator may run a schedule of which it cannot write a restart file.
        """
        run = self.base_run(mode, days)
        (outcome,) = runs.simulate("simulating the base case", [run])
        return self.base_run(mode, days, dump=False) if outcome.error else run

    def write_candidate(
        self, case: Path, mode: RestartMode, days: float | None
    ) -> None:
        """Write the deck that the search runs, which includes the plan's infill.sch."""
        write_deck(case, self._deck(mode, days, VECTORS + self.vectors, _CANDIDATE))

    def _run(
        self, name: str, mode: RestartMode, days: float | None, vectors: str, text: str
    ) -> Run:
        case = self.bench / f"{name.split()[0]}-{mode.name}-{days or 0:.0f}".upper()
        vectors = f"{VECTORS}FPR\n{self.vectors}{vectors}"
        write_deck(case, self._deck(mode, days, vectors, text))
        steps = f", steps of {days:.3g} days" if days else ""
        return Run(case, f"{self.label}{name}, {mode.name}{steps}", self.model.digest)

    def _deck(
        self, mode: RestartMode, days: float | None, vectors: str, text: str
    ) -> str:
        # Short steps are the yardstick, so they keep the simulator's own tolerances.
        steady = "" if days == self.forecast.short_step() else self.steady
        return steady + self.model.forecast_deck(self.runspec, vectors, text, mode)


Member = TypeVar("Member", bound=Copied)


def survivors(
    options: InitOptions, realizations: Sequence[Member], outcomes: Sequence[Outcome]
) -> list[Member]:
    """Return the realizations whose simulation ran. A failure needs --skip-failed."""
    pairs = list(zip(realizations, outcomes, strict=True))
    failed = [(one, outcome.error) for one, outcome in pairs if outcome.error]
    left = [one for one, outcome in pairs if not outcome.error]
    numbers = ", ".join(str(one.number) for one, _ in failed)
    if failed and not (options.skip_failed and left):
        one, error = failed[0]
        advice = (
            f"\nRealization {numbers} cannot be simulated. Mend that, or add "
            "--skip-failed to leave it out."
        )
        message = f"{one.label}{one.model.deck}, run as {error}"
        raise SimulationError(message + advice if left else message)
    for one, error in failed:
        reason = str(error).splitlines()[0]
        options.say(f"Realization {one.number} is left out: {reason}")
        shutil.rmtree(one.model.folder)
    return left

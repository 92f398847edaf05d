"""The realizations: the decks that they come from, and the runs that `init` makes."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.options import InitOptions
from everest_spsa.init.restart import RestartMode
from everest_spsa.init.well_flow import BaseCaseWells
from everest_spsa.study.deck_text import VECTORS, Forecast, most_alike, unless_unwritten
from everest_spsa.study.runs import Run, Runs, write_deck
from forward_models.errors import InputError, SimulationError
from forward_models.limits import MAX_REALIZATIONS
from forward_models.plan.schedule.writer import Schedule
from forward_models.reservoir.deck import Swap, scan
from forward_models.reservoir.field import Field
from forward_models.simulator.programs import command_for
from forward_models.simulator.queued import Outcome

DeckSource = tuple[Path, Swap]
"""A realization's deck, and what replaces that deck's includes."""


def deck_sources(decks: Sequence[Path], variants: Sequence[Path]) -> list[DeckSource]:
    """Return each realization's source. `variants` are those of `--realizations`."""
    if (count := len(variants or decks)) > MAX_REALIZATIONS:
        raise InputError(
            f"{count} realizations are more than the limit of {MAX_REALIZATIONS}. Give "
            "fewer decks, or fewer --realizations."
        )
    if not variants:
        return [(deck, unless_unwritten) for deck in decks]
    if len(decks) > 1:
        raise InputError("--realizations goes with one deck. Give decks or folders.")
    return [(decks[0], _swap_for(decks[0], variant)) for variant in variants]


def _swap_for(deck: Path, variant: Path) -> Swap:
    """Let a folder's files, or one file, stand in for the deck's of the same name."""
    if not variant.exists():
        raise InputError(f"--realizations {variant}: no such folder or file.")
    files = sorted(variant.rglob("*")) if variant.is_dir() else [variant]
    files = [path for path in files if path.is_file()]

    def swap(named: Path) -> Path | None:
        return most_alike(named, files) or unless_unwritten(named)

    included = {piece.target for piece in scan(deck, swap) if piece.target}
    if included.isdisjoint(files):
        names = ", ".join(sorted({path.name for path in included})) or "none"
        raise InputError(
            f"--realizations {variant}: holds no file that {deck.name} includes. "
            f"Name it as the one it replaces: {names}."
        )
    return swap


def copy_decks(options: InitOptions, sources: Sequence[DeckSource]) -> list[DeckCopy]:
    """Copy each realization's deck into the study, and return the copies."""
    shutil.rmtree(options.study, ignore_errors=True)
    decks: list[DeckCopy] = []
    large_files: dict[Path, Path] = {}
    for index, (path, swap) in enumerate(sources):
        number = index if len(sources) > 1 else None
        decks.append(DeckCopy(path, swap, number, options, large_files))
        _require_alike(decks[0], decks[-1])
        if not options.queue.is_cluster:  # whose nodes may have other simulators
            command_for(path, options.simulator, swap)
    return decks


def _require_alike(first: DeckCopy, other: DeckCopy) -> None:
    def traits(deck: DeckCopy) -> tuple[object, ...]:
        history, end = f"history to {deck.drilling}", f"an end on {deck.times[-1]}"
        return deck.info.shape, deck.info.units, history, end

    for expected, actual in zip(traits(first), traits(other), strict=True):
        if actual != expected:
            raise InputError(
                f"{other.path}: realization {other.number} has {actual} and the "
                f"first {expected}. They must share grid size, units and history."
            )


def survivors(
    options: InitOptions, decks: Sequence[DeckCopy], outcomes: Sequence[Outcome]
) -> list[DeckCopy]:
    """Return the `decks` whose simulation ran. A failure needs --skip-failed."""
    pairs = zip(decks, outcomes, strict=True)
    errors = {deck: str(outcome.error) for deck, outcome in pairs if outcome.error}
    left = [deck for deck in decks if deck not in errors]
    for deck, error in errors.items():
        message = f"{deck.label}{deck.path}, run as {error}"
        if not left:
            raise SimulationError(message)
        if not options.skip_failed:
            numbers = ", ".join(str(failed.number) for failed in errors)
            raise SimulationError(
                f"{message}\nRealization {numbers} cannot be simulated. Mend that, or "
                "add --skip-failed to leave it out."
            )
        options.say(f"Realization {deck.number} is left out: {error.splitlines()[0]}")
        shutil.rmtree(deck.folder)
    return left


@dataclass(frozen=True, eq=False)
class Realization:
    """A realization whose history has been simulated and read.

    In its methods, `days` is the longest time step, or None for the forecast's own.

    Attributes:
        wells: The existing wells on the first day of the forecast.
        vectors: What its decks gain in SUMMARY, beside the totals.
        modes: The ways of restarting that are worth a trial.
        obstacle: Why there are none, if so.
        notes: What the user should be told of it.
    """

    deck: DeckCopy
    field: Field
    wells: BaseCaseWells
    forecast: Forecast
    vectors: str
    modes: list[RestartMode]
    obstacle: str | None
    notes: list[str]

    def plan_run(
        self, mode: RestartMode, days: float | None, name: str, plan: Schedule
    ) -> Run:
        """Write the deck of a plan as a candidate would run it, and return the run."""
        return self._run(name, mode, days, self.forecast.of(plan).text(days))

    def base_run(self, mode: RestartMode, days: float | None, dump: bool = True) -> Run:
        """Write the base case and return its run. `dump` asks for its last state."""
        name = "base case" if dump else "plain base case"
        return self._run(name, mode, days, self.forecast.text(days, last_state=dump))

    def base_case(self, runs: Runs, mode: RestartMode, days: float | None) -> Run:
        """Return the base case's run, without its last state if the simulator fails.

        A simulator may run a schedule of which it cannot write a restart file.
        """
        run = self.base_run(mode, days)
        (outcome,) = runs.simulate("simulating the base case", [run])
        return self.base_run(mode, days, dump=False) if outcome.error else run

    def write_candidate(self, mode: RestartMode, days: float | None) -> None:
        """Write the deck that the search runs, which includes the plan's infill.sch."""
        schedule = "INCLUDE\n 'infill.sch' /\nINCLUDE\n 'model/forecast.inc' /\n"
        vectors = VECTORS + self.vectors
        self._write(self.deck.folder / "CASE", mode, days, vectors, schedule)

    def _run(self, name: str, mode: RestartMode, days: float | None, text: str) -> Run:
        stem = f"{name.split()[0]}-{mode.name}-{days or 0:.0f}"
        case = self.deck.run_folder / stem.upper()
        self._write(case, mode, days, f"{VECTORS}FPR\n{self.vectors}", text)
        steps = f", steps of {days:.3g} days" if days else ""
        label = f"{self.deck.label}{name}, {mode.name}{steps}"
        return Run(case, label, self.deck.digest)

    def _write(
        self, case: Path, mode: RestartMode, days: float | None, vectors: str, text: str
    ) -> None:
        # Short steps are the yardstick, so they keep the simulator's own tolerances.
        steady = days != self.forecast.short_step()
        write_deck(case, self.deck.forecast_deck(vectors, text, mode, steady))

"""The realizations: the decks that they come from, and the runs that `init` makes."""

import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.ert_ensemble import read_ensemble
from everest_spsa.init.options import InitOptions
from everest_spsa.init.restart import RestartMode
from everest_spsa.init.well_flow import BaseCaseWells
from everest_spsa.study.config import realization_numbers
from everest_spsa.study.deck_text import VECTORS, Forecast, most_alike, unless_unwritten
from everest_spsa.study.queue import Queue
from everest_spsa.study.runs import Run, Runs, write_deck
from forward_models.errors import InputError, SimulationError
from forward_models.limits import MAX_REALIZATIONS
from forward_models.plan.schedule.writer import Schedule
from forward_models.reservoir.deck import Swap, scan
from forward_models.reservoir.field import Field
from forward_models.simulator.programs import command_for
from forward_models.simulator.queued import Outcome


class DeckSource(NamedTuple):
    """A realization's deck, what replaces its includes, and what the user calls it."""

    deck: Path
    swap: Swap
    name: str


def deck_sources(
    decks: Sequence[Path], variants: Sequence[Path], say: Callable[[str], None]
) -> tuple[dict[int, DeckSource], Queue | None]:
    """Return each realization's source by its number, and an ERT config's queue.

    `variants` are the words of `--realizations`.
    """
    if (count := len(variants or decks)) > MAX_REALIZATIONS:
        raise InputError(
            f"{count} realizations are more than the limit of {MAX_REALIZATIONS}. Give "
            "fewer decks, or fewer --realizations."
        )
    is_ert = any(deck.suffix.lower() == ".ert" for deck in decks)
    if len(decks) > 1 and (variants or is_ert):
        raise InputError(
            "--realizations goes with one deck. Give several decks, one deck and "
            "folders, or one ERT config."
        )
    if is_ert:
        words = ",".join(str(variant).strip(",") for variant in variants)
        if words and not re.fullmatch(r"(\d+(-\d+)?, ?)+", f"{words},"):
            raise InputError(
                f"--realizations {words}: give ERT's numbers, as in 0-4,7."
            )
        found, queue = read_ensemble(
            decks[0], realization_numbers(words) if words else [], say
        )
        return {n: DeckSource(found[n], unless_unwritten, str(n)) for n in found}, queue
    sources = [DeckSource(decks[0], _swap_for(decks[0], v), str(v)) for v in variants]
    sources = sources or [DeckSource(d, unless_unwritten, str(d)) for d in decks]
    return dict(enumerate(sources)), None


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


def copy_decks(options: InitOptions, sources: dict[int, DeckSource]) -> list[DeckCopy]:
    """Copy each realization's deck into the study, and return the copies."""
    shutil.rmtree(options.study, ignore_errors=True)
    decks: list[DeckCopy] = []
    large_files: dict[Path, Path] = {}
    for index, (path, swap, _) in sources.items():
        number = None if list(sources) == [0] else index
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
            in_verify = bool(options.report_times)
            flag = "" if in_verify else "add --skip-failed to "
            raise SimulationError(
                f"{message}\nRealization {numbers} cannot be simulated. Mend that, or "
                f"{flag}leave it out."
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

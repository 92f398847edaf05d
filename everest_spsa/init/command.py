"""`everest-spsa init`: from the user's decks to a study that runs as it stands."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from everest_spsa.init.actions import named_wells, propose_actions
from everest_spsa.init.base_case import simulate_base_cases
from everest_spsa.init.coarse import add_coarse_models
from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.earlier import Earlier
from everest_spsa.init.field import shared_field
from everest_spsa.init.files import write_files
from everest_spsa.init.history import read_history, simulate_history
from everest_spsa.init.options import InitOptions
from everest_spsa.init.own_prices import take_prices
from everest_spsa.init.proof import expected_simulations, prove
from everest_spsa.init.proposal import Proposal, propose_wells
from everest_spsa.init.realization import Realization, copy_decks, deck_sources
from everest_spsa.init.restart import UNBROKEN
from everest_spsa.init.well_flow import wells_in_the_forecast
from everest_spsa.lock import locked
from everest_spsa.maps import quality_picture
from everest_spsa.study.queue import avoid_spaces, require_shared_run_paths
from everest_spsa.study.runs import Runner, Runs
from forward_models.errors import InputError, SimulationError
from forward_models.plan.timelines import field_timeline
from forward_models.reservoir.records import readable
from forward_models.simulator.programs import default_simulator

WORTH_KEEPING_SECONDS = 60  # of simulation, which a refusal does not throw away
_MARK = "unfinished-init"  # an empty file that marks the work folder as ours


def init(
    decks: Sequence[Path], output: Path, earlier: Path | None = None, **flags: Any
) -> None:
    """Write the study. It is built beside `output` and appears there only if whole.

    `flags` are the other fields of `InitOptions`, and override what an `earlier` study
    searched. If the work is interrupted, the same call goes on with what is left.
    """
    old = Earlier(earlier, flags) if earlier else None
    options = InitOptions(output=output, **(old.flags if old else {}) | flags)
    _require_unused(output)
    sources, of_ert = deck_sources(decks, options.realizations, options.say)
    if of_ert:
        options.queue = of_ert.under(options.queue)
        options.ert_config = str(decks[0].absolute())
    require_shared_run_paths(output, options.queue)
    output, work = output.resolve(), options.work
    simulator = options.simulator or default_simulator()
    runner = Runner(options.queue, options.say)
    runs = Runs(runner, simulator, options.simulator_options)
    if not (is_resumed := (work / _MARK).exists()):
        _require_unused(work)
    work.mkdir(parents=True, exist_ok=True)
    (work / _MARK).touch()
    with locked(work / _MARK):
        try:
            _require_unused(output)  # another `init` may have ended meanwhile
            _build_study(options, runs, copy_decks(options, sources), old)
        except SimulationError as error:
            raise SimulationError(
                f"{error}\nThe simulations are kept in {work}, and the same command "
                "goes on from there."
            ) from None
        except InputError:
            if not is_resumed and runs.seconds < WORTH_KEEPING_SECONDS:
                _clear_away(work)
            raise
        options.study.replace(output)
        _clear_away(work)
        avoid_spaces(output / "config.yml")


def _build_study(
    options: InitOptions, runs: Runs, decks: list[DeckCopy], old: Earlier | None
) -> None:
    """Run the stages that follow the copying of the decks."""
    options.say(_forecast_begins(decks[0], options))
    if not decks[0].has("RESTART"):  # the text then has every well, so refuse early
        named_wells(options, list(map(readable, decks[0].timeline.states[-1].wells)))
    if old:
        old.carry_wells(options, decks[0])
    take_prices(options, decks[0], old)
    runs.runner.announce(expected_simulations(options, decks))
    runs, decks = simulate_history(options, runs, decks)
    realizations = [read_history(options, deck) for deck in decks]
    proposal = _propose_wells(options, runs, realizations)
    steps, starts = prove(runs, realizations, proposal)
    seconds = simulate_base_cases(options, runs, steps, starts)
    if len(seconds) < len(realizations):  # one has failed, which changes the field
        realizations = list(seconds)
        proposal = _propose_wells(options, runs, realizations)
    start = starts[realizations[0]]
    is_screened = add_coarse_models(runs, realizations, proposal, steps.days, start)
    if options.existing:
        proposal = propose_actions(realizations, proposal)
    if old:
        old.complete(proposal, (one.deck.folder / "BASE" for one in realizations))
    first_plans = list(old.carry_plans(proposal)) if old else []
    numbers = [one.deck.number for one in realizations if one.deck.number is not None]
    slowest, folder = max(seconds.values()), options.study
    write_files(
        proposal, folder, numbers, slowest, runs.simulator, first_plans, is_screened
    )
    start_plan = proposal.plan(proposal.field)
    quality_picture(proposal.field, start_plan, options.study / "quality.png")


def _propose_wells(
    options: InitOptions, runs: Runs, realizations: Sequence[Realization]
) -> Proposal:
    """Return the new wells, which go by the first realization's existing ones."""
    first, wells = realizations[0], realizations[0].wells
    if first.deck.has_forecast:
        base = first.base_case(runs, UNBROKEN, None)  # the proof needs this run too
        runs.require("simulating the deck's own forecast", [base])
        wells = wells_in_the_forecast(wells, base.case, field_timeline(first.field))
    for note in dict.fromkeys(note for one in realizations for note in one.notes):
        options.say(note)
    field = shared_field([one.field for one in realizations], options.study / "model")
    return propose_wells(field, wells, options)


def _forecast_begins(deck: DeckCopy, options: InitOptions) -> str:
    """Return the sentence that tells the user when the forecast begins."""
    what, verb = "The new wells are drilled", "drill"
    if not options.count:
        what, verb = "The forecast begins", "begin"
    text = f"{what} on {deck.drilling.date()}"
    prediction = deck.prediction_start()
    if deck.has_forecast:
        text += ", and the deck's own schedule is the forecast"
        if deck.has("WCONHIST") and deck.drilling < (prediction or deck.times[-1]):
            text += (
                ". Wells are in history mode after that date, so their rates do not "
                "respond to the new wells"
            )
    elif prediction:
        text += (
            f", where the deck ends. Its own prediction begins on {prediction.date()}; "
            f"to {verb} then, add --date {prediction.date()}"
        )
    elif not options.date:
        text += f", where the deck ends. To {verb} earlier, give --date"
    return f"{text}."


def _require_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: exists, and is left as it is. Give a new --output."
        )


def _clear_away(work: Path) -> None:
    """Delete the work folder, but for anything that the user has put beside ours."""
    for folder in ("study", "runs"):
        shutil.rmtree(work / folder, ignore_errors=True)
    for name in (_MARK, f"{_MARK}.lock"):
        (work / name).unlink(missing_ok=True)
    with suppress(OSError):
        work.rmdir()

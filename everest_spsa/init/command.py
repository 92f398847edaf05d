"""`everest-spsa init`: from the user's decks to a study that runs as it stands."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from everest_spsa.init.actions import named_wells, propose_actions
from everest_spsa.init.base_case import simulate_base_cases
from everest_spsa.init.copy import copy_decks, sources
from everest_spsa.init.field import shared_field
from everest_spsa.init.files import write_files
from everest_spsa.init.history import (
    facts_in_the_forecast,
    read_history,
    simulate_history,
)
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proof import expected_simulations, prove
from everest_spsa.init.proposal.wells import Proposal, propose
from everest_spsa.init.realization import Copied, Realization
from everest_spsa.lock import locked
from everest_spsa.maps import quality_picture
from everest_spsa.study import provenance
from everest_spsa.study.queue import avoid_spaces, require_shared_run_paths
from everest_spsa.study.runs import Runner, Runs
from forward_models.errors import InputError, SimulationError
from forward_models.reservoir.records import readable
from forward_models.simulator.programs import default_simulator

WORTH_KEEPING_SECONDS = 60  # of simulation, which a refusal does not throw away
_MARK = "unfinished-init"  # an empty file that marks the work folder as ours


def require_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: exists, and is left as it is. Give a new --output."
        )


def init(decks: Sequence[Path], output: Path, **flags: Any) -> None:
    """Write the study. It is built beside `output` and appears there only if whole.

    `flags` are the other fields of `InitOptions`. If the work is interrupted, the same
    call goes on with the simulations that are left.
    """
    options = InitOptions(output=output, **flags)
    require_unused(output)
    require_shared_run_paths(output, options.queue)
    cases = sources(decks, options.realizations)
    output, work = output.resolve(), options.work
    simulator = options.simulator or default_simulator()
    runner = Runner(options.queue, options.say)
    runs = Runs(runner, simulator, options.simulator_options)
    if not (resumed := (work / _MARK).exists()):
        require_unused(work)
    work.mkdir(parents=True, exist_ok=True)
    (work / _MARK).touch()
    with locked(work / _MARK):
        try:
            require_unused(output)  # another `init` may have ended meanwhile
            _build_study(options, runs, copy_decks(options, cases))
        except SimulationError as error:
            raise SimulationError(
                f"{error}\nThe simulations are kept in {work}, and the same command "
                "goes on from there."
            ) from None
        except InputError:
            if not resumed and runs.seconds < WORTH_KEEPING_SECONDS:
                _clear_away(work)
            raise
        options.study.replace(output)
        _clear_away(work)
        avoid_spaces(output / "config.yml")


def _build_study(options: InitOptions, runs: Runs, copies: list[Copied]) -> None:
    """Run the stages that follow the copying of the decks."""
    if not copies[0].model.has("RESTART"):  # the deck's text then has every well
        named_wells(options, list(map(readable, copies[0].timeline.states[-1].wells)))
    runs.runner.announce(expected_simulations(options, copies))
    runs, copies = simulate_history(options, runs, copies)
    realizations = [read_history(options, one) for one in copies]
    proposal = _propose_wells(options, runs, realizations)
    steps, starts = prove(runs, realizations, proposal)
    records = simulate_base_cases(options, runs, steps, starts)
    if len(records) < len(realizations):  # the shared field has changed
        proposal = _propose_wells(options, runs, list(records))
    if options.existing:
        proposal = propose_actions(list(records), proposal)
    for one, record in records.items():
        final = options.output.resolve() / one.model.folder.relative_to(options.study)
        provenance.write(one.model.folder, one.model.sources, record, final)
    numbers = [one.number for one in records if one.label]
    seconds = max(record.seconds or 0 for record in records.values())
    write_files(proposal, options.study, numbers, seconds, runs.simulator)
    start_plan = proposal.plan(proposal.field)
    quality_picture(proposal.field, start_plan, options.study / "quality.png")


def _propose_wells(
    options: InitOptions, runs: Runs, realizations: Sequence[Realization]
) -> Proposal:
    field = shared_field([one.field for one in realizations], options.study / "model")
    proposal = propose(field, facts_in_the_forecast(realizations[0], runs), options)
    of_decks = dict.fromkeys(note for one in realizations for note in one.notes)
    for note in (*of_decks, *proposal.notes):
        options.say(note)
    return proposal


def _clear_away(work: Path) -> None:
    """Delete the work folder, but for anything that the user has put beside ours."""
    for folder in ("study", "runs"):
        shutil.rmtree(work / folder, ignore_errors=True)
    for name in ("prices.yml", _MARK, f"{_MARK}.lock"):
        (work / name).unlink(missing_ok=True)
    with suppress(OSError):
        work.rmdir()

"""`everest-spsa init`: from the user's decks to a study that runs as it stands."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from everest_spsa.init.deck.sources import sources
from everest_spsa.init.options import InitOptions
from everest_spsa.init.stages.base_case import simulate_base_cases
from everest_spsa.init.stages.copy import copy_decks
from everest_spsa.init.stages.existing import propose_actions, require_named_wells
from everest_spsa.init.stages.field import read_field
from everest_spsa.init.stages.files import write_study
from everest_spsa.init.stages.history import simulate_history
from everest_spsa.init.stages.proof import prove
from everest_spsa.init.stages.proposal import propose_wells
from everest_spsa.lock import locked
from everest_spsa.study.run_paths import avoid_spaces, require_shared_run_paths
from everest_spsa.study.runs import Runs
from everest_spsa.study.simulations import Runner
from forward_models.errors import InputError, SimulationError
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
            copies = copy_decks(options, cases)
            require_named_wells(options, copies[0])
            runs, copies = simulate_history(options, runs, copies)
            realizations = [read_field(options, one) for one in copies]
            proposal = propose_wells(options, runs, realizations)
            proof = prove(options, runs, realizations, proposal)
            records = simulate_base_cases(options, runs, proof)
            if len(records) < len(realizations):  # the shared field has changed
                proposal = propose_wells(options, runs, list(records))
            proposal = propose_actions(options, list(records), proposal)
            write_study(options, runs.simulator, proposal, proof, records)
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


def _clear_away(work: Path) -> None:
    """Delete the work folder, but for anything that the user has put beside ours."""
    for folder in ("study", "runs"):
        shutil.rmtree(work / folder, ignore_errors=True)
    for name in ("prices.yml", _MARK, f"{_MARK}.lock"):
        (work / name).unlink(missing_ok=True)
    with suppress(OSError):
        work.rmdir()

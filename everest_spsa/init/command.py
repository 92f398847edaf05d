"""`everest-spsa init`: from the user's decks to a study that runs as it stands."""

from __future__ import annotations

import datetime as dt
import shutil
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from everest_spsa.init.deck.forecast import Period
from everest_spsa.init.deck.sources import sources
from everest_spsa.init.proposal.request import Wanted
from everest_spsa.init.request import Request
from everest_spsa.init.stages.base_case import simulate_base_cases
from everest_spsa.init.stages.copy import copy_decks
from everest_spsa.init.stages.existing import propose_actions, require_named_wells
from everest_spsa.init.stages.field import read_field
from everest_spsa.init.stages.files import write_study
from everest_spsa.init.stages.history import simulate_history
from everest_spsa.init.stages.proof import prove
from everest_spsa.init.stages.proposal import propose_wells
from everest_spsa.lock import locked
from everest_spsa.study.queue import Queue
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


def init(
    decks: Sequence[Path],
    output: Path,
    producers: int = 1,
    injectors: int = 0,
    years: float | None = None,
    step_months: int = 1,
    variants: Sequence[Path] = (),
    restart: bool = True,
    simulator: str | None = None,
    options: Sequence[str] = (),
    say: Callable[[str], None] = partial(print, flush=True),  # noqa: B008
    *,
    date: dt.date | None = None,
    algorithm: str = "spsa/default",
    shape: str = "vertical",
    laterals: int = 0,
    optimize: Collection[str] = (),
    per_layer: bool = False,
    existing: Collection[str] = (),
    existing_wells: Collection[str] = (),
    queue: Queue | None = None,
    skip_failed: bool = False,
) -> None:
    """Write the study. It is built beside `output` and appears there only if whole.

    If that is interrupted, the same call goes on with the simulations that are left.
    """
    new_wells = (producers, injectors, algorithm, shape, laterals, optimize, per_layer)
    wanted = Wanted(*new_wells, existing, existing_wells)
    if simulator and "/" in simulator:
        simulator = str(Path(simulator).absolute())
    if simulator and len(simulator.split()) > 1:
        raise InputError(
            "--simulator: Everest cannot pass a path with spaces. Use PATH."
        )
    require_unused(output)
    require_shared_run_paths(output, queue)
    cases = sources(decks, variants)
    output = output.resolve()
    work = output.with_name(f"{output.name}-unfinished")
    period = Period(years, step_months)
    how = (restart, simulator, options, queue, skip_failed)
    request = Request(wanted, period, date, *how, work, output, say)
    runs = Runs(Runner(queue, say), simulator or default_simulator(), options)
    if not (resumed := (work / _MARK).exists()):
        require_unused(work)
    work.mkdir(parents=True, exist_ok=True)
    (work / _MARK).touch()
    with locked(work / _MARK):
        try:
            require_unused(output)  # another `init` may have ended meanwhile
            copies = copy_decks(request, cases)
            require_named_wells(request, copies[0])
            runs, copies = simulate_history(request, runs, copies)
            realizations = [read_field(request, one) for one in copies]
            proposal = propose_wells(request, runs, realizations)
            proof = prove(request, runs, realizations, proposal)
            records = simulate_base_cases(request, runs, proof)
            if len(records) < len(realizations):  # the shared field has changed
                proposal = propose_wells(request, runs, list(records))
            proposal = propose_actions(request, list(records), proposal)
            write_study(request, runs.simulator, proposal, proof, records)
        except SimulationError as error:
            raise SimulationError(
                f"{error}\nThe simulations are kept in {work}, and the same command "
                "goes on from there."
            ) from None
        except InputError:
            if not resumed and runs.seconds < WORTH_KEEPING_SECONDS:
                _clear_away(work)
            raise
        request.study.replace(output)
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

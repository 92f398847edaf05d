"""Simulates each base case as its candidates will run, and completes the models."""

import shutil
from pathlib import Path

import numpy as np

from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proof import Start, TimeSteps
from everest_spsa.init.realization import Realization, survivors
from everest_spsa.plugin.features import EndState, write_end_state
from everest_spsa.search.problem import Array
from everest_spsa.study import provenance
from everest_spsa.study.runs import Runs
from forward_models.files import case_file
from forward_models.reservoir.grid import active_cells
from forward_models.reservoir.restart_file import Arrays, read_arrays, report_steps
from forward_models.simulator import run_info


def simulate_base_cases(
    options: InitOptions, runs: Runs, steps: TimeSteps, starts: dict[Realization, Start]
) -> dict[Realization, float]:
    """Complete each realization's folder, and return the seconds that a plan takes.

    A realization whose base case fails is left out, if `options` allow that.
    """
    stage, modes = "simulating the base case", {r: s.mode for r, s in starts.items()}
    runs.simulate(stage, [r.base_run(mode, steps.days) for r, mode in modes.items()])
    bases = [r.base_case(runs, mode, steps.days) for r, mode in modes.items()]
    outcomes = runs.simulate(f"{stage} with no restart file", bases)
    left, seconds = survivors(options, [r.deck for r in starts], outcomes), {}
    for realization, base, outcome in zip(starts, bases, outcomes, strict=True):
        deck, start = realization.deck, starts[realization]
        if deck not in left:
            continue
        for ending in ("SMSPEC", "UNSMRY", run_info.ENDING):
            shutil.copy(case_file(base.case, ending), deck.folder / f"BASE.{ending}")
        _keep_end_state(deck, base.case)
        _write_model(realization, start, steps.days)
        seconds[realization] = max(outcome.seconds, start.seconds)
        written = deck.run_folder.glob(f"{base.case.name}.*")
        results = (path for path in written if path.suffix not in (".DATA", ".UNRST"))
        record = provenance.Provenance(
            date=deck.drilling.isoformat(),
            restart=start.mode.restarts,
            why=start.why,
            simulator=runs.simulator,
            simulator_version=runs.version,
            step_days=realization.forecast.longest_step(steps.days),
            time_step_volumes=steps.error,
            seconds=seconds[realization],
            disk_bytes=sum(path.stat().st_size for path in results),
            ert_config=options.ert_config,
            own_prices=bool(options.prices),
        )
        final = options.output.resolve() / deck.folder.relative_to(options.study)
        provenance.write(deck.folder, deck.sources, record, final)
    return seconds


def _write_model(realization: Realization, start: Start, days: float | None) -> None:
    """Write the deck that candidates run, and delete the files that it leaves out."""
    folder = realization.deck.folder
    realization.deck.write("forecast", realization.forecast.text(days))
    realization.write_candidate(start.mode, days)
    if not start.mode.restarts:
        for path in list(folder.glob("HISTORY.*")):
            path.unlink()
    if not start.mode.capillary:
        (folder / "capillary.inc").unlink(missing_ok=True)
    if start.rejected:
        lines = (f"Rejected: {mode}.\n" for mode in start.rejected)
        (folder / "restart.log").write_text("".join(lines), "utf-8")


def _keep_end_state(deck: DeckCopy, base: Path) -> None:
    """Store the base case's last pressures and oil, if it wrote them for every cell."""
    if not case_file(base, "UNRST").exists():
        return
    first, last = _last_step(deck.history_case), _last_step(base)
    egrid, shape = read_arrays(case_file(deck.history_case, "EGRID")), deck.info.shape
    active = active_cells(egrid, int(np.prod(shape)))
    if "PRESSURE" not in last or len(last["PRESSURE"]) != active.sum():
        return
    cells = np.zeros((2, len(active)), np.float32)
    cells[:, active] = last["PRESSURE"], _oil(last) - _oil(first)
    state = EndState(*(row.reshape(shape, order="F") for row in cells))
    write_end_state(deck.folder, state)


def _last_step(case: Path) -> Arrays:
    steps = report_steps(case_file(case, "UNRST"))
    return steps[max(steps)]


def _oil(step: Arrays) -> Array:
    others = (step[name] for name in ("SWAT", "SGAS") if name in step)
    return np.asarray(1 - sum(others, np.zeros_like(step["PRESSURE"])))

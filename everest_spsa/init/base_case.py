"""Simulates each base case as its candidates will run, and completes the models."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from everest_spsa.init.options import InitOptions
from everest_spsa.init.proof import Start, TimeSteps
from everest_spsa.init.realization import Realization, survivors
from everest_spsa.plugin.features import EndState, write_end_state
from everest_spsa.study.provenance import Provenance
from everest_spsa.study.runs import Runs
from forward_models.files import case_file
from forward_models.reservoir.restart_file import Arrays, read_arrays, report_steps
from forward_models.simulator import run_info


def simulate_base_cases(
    options: InitOptions, runs: Runs, steps: TimeSteps, starts: dict[Realization, Start]
) -> dict[Realization, Provenance]:
    """Keep each base case in the study, and return the record of how it was made."""
    stage = "simulating the base case"
    runs.simulate(
        stage, [one.base_run(s.mode, steps.days) for one, s in starts.items()]
    )
    bases = [one.base_case(runs, s.mode, steps.days) for one, s in starts.items()]
    outcomes = runs.simulate(f"{stage} with no restart file", bases)
    left, records = survivors(options, list(starts), outcomes), {}
    for (one, start), base, outcome in zip(
        starts.items(), bases, outcomes, strict=True
    ):
        if one not in left:
            continue
        for ending in ("SMSPEC", "UNSMRY", run_info.ENDING):
            shutil.copy(
                case_file(base.case, ending), one.model.folder / f"BASE.{ending}"
            )
        _keep_end_state(one, base.case)
        _write_candidate(one, start, steps.days)
        written = one.bench.glob(f"{base.case.name}.*")
        results = (path for path in written if path.suffix not in (".DATA", ".UNRST"))
        records[one] = Provenance(
            date=one.model.drilling.isoformat(),
            restart=start.mode.restarts,
            why=start.why,
            simulator=runs.simulator,
            simulator_version=runs.version,
            step_days=one.forecast.longest_step(steps.days),
            time_step_volumes=steps.error,
            seconds=max(outcome.seconds, start.value.seconds),
            disk_bytes=sum(path.stat().st_size for path in results),
        )
    return records


def _write_candidate(one: Realization, start: Start, days: float | None) -> None:
    """Write the deck that candidates run, and delete the files that it leaves out."""
    folder = one.model.folder
    one.model.write("forecast", one.forecast.text(days))
    one.write_candidate(folder / "CASE", start.mode, days)
    for path in () if start.mode.restarts else list(folder.glob("HISTORY.*")):
        path.unlink()
    if not start.mode.capillary:
        (folder / "capillary.inc").unlink(missing_ok=True)
    if start.rejected:
        lines = (f"Rejected: {mode}.\n" for mode in start.rejected)
        (folder / "restart.log").write_text("".join(lines), "utf-8")


def _keep_end_state(one: Realization, base: Path) -> None:
    """Store the base case's last pressures and oil, if it wrote them for every cell."""
    if not case_file(base, "UNRST").exists():
        return
    first, last = (
        steps[max(steps)]
        for steps in (report_steps(case_file(c, "UNRST")) for c in (one.history, base))
    )
    egrid, shape = read_arrays(case_file(one.history, "EGRID")), one.meaning.shape
    active = egrid["ACTNUM"] > 0 if "ACTNUM" in egrid else np.ones(np.prod(shape), bool)
    if "PRESSURE" not in last or len(last["PRESSURE"]) != active.sum():
        return
    cells = np.zeros((2, len(active)), np.float32)
    cells[0, active] = last["PRESSURE"]
    cells[1, active] = _oil(last) - _oil(first)
    state = EndState(*(row.reshape(shape, order="F") for row in cells))
    write_end_state(one.model.folder, state)


def _oil(step: Arrays) -> NDArray[Any]:
    return np.asarray(1 - sum(step[name] for name in ("SWAT", "SGAS") if name in step))

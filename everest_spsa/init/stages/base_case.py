"""Stage 6: simulates each realization with no new wells, as its candidates will run."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from everest_spsa.init.ensemble import survivors
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import Realization
from everest_spsa.init.stages.proof import Proof
from everest_spsa.plugin.features.end_state import EndState, write_end_state
from everest_spsa.study.provenance import Provenance
from everest_spsa.study.runs import Runs
from forward_models.files import case_file
from forward_models.reservoir.restart_file import Arrays, read_arrays, report_steps
from forward_models.simulator import run_info


def simulate_base_cases(
    options: InitOptions, runs: Runs, proof: Proof
) -> dict[Realization, Provenance]:
    """Keep each base case in the study, and give the record of how it was made."""
    starts, steps = proof
    realizations = sorted(starts, key=lambda one: one.number)
    bases = [
        one.trial(starts[one].way, steps.days, "final base case", last_state=True)
        for one in realizations
    ]
    # A simulator may run a schedule of which it cannot write a restart file.
    for n, outcome in enumerate(runs.simulate("simulating the base case", bases)):
        if outcome.error:
            bases[n] = realizations[n].trial(starts[realizations[n]].way, steps.days)
    outcomes = runs.simulate("simulating the base case with no restart file", bases)
    left, records = survivors(options, realizations, outcomes), {}
    for one, base, outcome in zip(realizations, bases, outcomes, strict=True):
        if one in left:
            _keep(one, base.case)
            _keep_end_state(one, base.case)
            start, written = starts[one], one.bench.glob(f"{base.case.name}.*")
            records[one] = Provenance(
                date=one.model.drilling.isoformat(),
                restart=start.way.restarts,
                why=start.why,
                simulator=runs.simulator,
                simulator_version=runs.version,
                step_days=one.forecast.longest_step(steps.days),
                time_step_volumes=steps.error,
                seconds=max(outcome.seconds, start.value.seconds),
                disk_bytes=sum(
                    p.stat().st_size
                    for p in written
                    if p.suffix not in (".DATA", ".UNRST")
                ),
            )
    return records


def _keep(one: Realization, base: Path) -> None:
    for ending in ("SMSPEC", "UNSMRY", run_info.ENDING):
        shutil.copy(case_file(base, ending), one.model.folder / f"BASE.{ending}")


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

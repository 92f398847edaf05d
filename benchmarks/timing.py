"""The CPU time of each command and step, on a small study and one ten times as large.

It needs Linux, `flow` and GNU `time`. The simulator's own time is left out.
"""

import ctypes
import os
import re
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import resfo

from benchmarks import page
from benchmarks.models.flow import field_deck
from benchmarks.models.reservoirs import Reservoir, Well, layered
from forward_models.npv.volumes import read_run
from forward_models.npv.witness import CONTROL_VECTORS, require_held
from forward_models.reservoir.outline import Outline

SIMULATIONS, BATCH_SIZE = 12, 2
REPEATS = 3  # of `check`, `report` and each step
PR_SET_CHILD_SUBREAPER = 36
TIMED_FLOW = '#!/bin/sh\nexec env time -qa -o {log} -f "%U %S" flow "$@"\n'
STEPS = {
    "infill-wells": "--wells study/wells.yml --field model/field.npz",
    "infill-flow": "--case CASE --simulator {simulator}",
    "infill-npv": "--case CASE --base model/BASE --prices study/prices.yml",
}


def flood(patterns: int) -> Reservoir:
    """Return a row of `patterns`, each with 600 cells and six wells."""
    rock = layered(0, (10, 15 * patterns), [150, 60, 300, 80], 0.8)
    producers = [(i, j, -100) for i in (2, 12) for j in (1, 8)]
    injectors = [(4, 5, 200), (10, 4, 200)]
    wells = tuple(
        Well(15 * pattern + i, j, rate, (1.0,) * 4)
        for pattern in range(patterns)
        for i, j, rate in producers + injectors
    )
    return Reservoir(rock, wells, 0, cell=100)


def cpu_seconds(command: str, folder: Path, log: Path) -> float:
    """Run `command` in `folder`, and return its CPU time less that noted in `log`."""
    log.write_text("")
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    # The `everest run` of ert 23 waits for Enter.
    subprocess.run(command.split(), cwd=folder, input=b"\n", check=True)
    with suppress(ChildProcessError):
        while True:  # Everest's server counts too, and outlives the command
            os.wait()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    total = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return total - sum(map(float, log.read_text().split()))


def time_study(patterns: int, folder: Path) -> dict[str, float]:
    """Take a study of one new well in each pattern from `init` to its report."""
    log, simulator = folder / "flow.log", folder / "flow-timed"
    simulator.write_text(TIMED_FLOW.format(log=log))
    simulator.chmod(0o755)
    (folder / "FLOOD.DATA").write_text(field_deck(flood(patterns), days=730))

    def once(command: str) -> float:
        return cpu_seconds(command, folder, log)

    def median(command: str, where: Path = folder) -> float:
        return statistics.median(
            cpu_seconds(command, where, log) for _ in range(REPEATS)
        )

    seconds = {}
    seconds["`init`"] = once(
        f"everest-spsa init FLOOD.DATA --output study --producers {patterns} --years 1 "
        f"--step-months 3 --jobs {BATCH_SIZE} --simulator {simulator}"
    )
    config = folder / "study" / "config.yml"
    text = re.sub(
        r"evaluations: \d+", f"evaluations: {SIMULATIONS}", config.read_text()
    )
    config.write_text(text.replace("delete_run_path: true", "delete_run_path: false"))
    seconds["`check`"] = median(f"everest-spsa check {config}")
    search = once(f"everest run {config}")
    run_path = min(folder.glob("study/**/batch_1/*/*/infill.sch")).parent
    for step, arguments in STEPS.items():
        command = f"{step} {arguments.format(simulator=simulator)}"
        seconds[f"`{step}`"] = median(command, run_path)
    steps = sum(seconds[f"`{step}`"] for step in STEPS)
    start_and_stop = once(f"everest run {config}")  # its budget is spent
    seconds["`everest run`, to start and stop"] = start_and_stop
    overhead = (search - start_and_stop) / SIMULATIONS - steps
    seconds["`everest run`, each batch of two"] = BATCH_SIZE * overhead
    seconds["`verify`"] = once(f"everest-spsa verify {config}")
    seconds["`report`"] = median(f"everest-spsa report {config}")
    return seconds


def write_summary(case: Path, wells: list[str], steps: int) -> None:
    """Write a summary in which each of `wells` is open, and its totals grow evenly."""
    vectors = [(key, "") for key in ("TIME", "FOPT", "FWPT", "FWIT", "FGPT", "FGIT")]
    of_wells = ("WSTAT", "WOPT", "WWPT", "WWIT", *CONTROL_VECTORS)
    vectors += [(key, well) for key in of_wells for well in wells]
    header: dict[str, Any] = {
        "DIMENS  ": np.array([len(vectors), 1, 1, 1, 0, 0], np.int32),
        "KEYWORDS": np.array([f"{key:8}" for key, _ in vectors], "S8"),
        "WGNAMES ": np.array([f"{well:8}" for _, well in vectors], "S8"),
        "UNITS   ": np.array(["DAYS    "] * len(vectors), "S8"),
        "STARTDAT": np.array([1, 1, 2025], np.int32),
    }
    resfo.write(f"{case}.SMSPEC", list(header.items()))

    def records() -> Iterator[tuple[str, Any]]:
        for step in range(steps):
            yield "SEQHDR  ", np.array([step], np.int32)
            yield "MINISTEP", np.array([step], np.int32)
            yield "PARAMS  ", np.full(len(vectors), 2 * (step + 1), np.float32)

    resfo.write(f"{case}.UNSMRY", records())


def time_witness(well_count: int, folder: Path) -> float:
    """Return the CPU time of checking that every well kept a rate for 2,000 steps."""
    wells, case = [f"W{n}" for n in range(well_count)], folder / "LONG"
    write_summary(case, wells, 2000)
    limit = {"what": "rate", "from": "2025-01-01", "to": None}
    facts = [limit | {"well": well, "volume": "liquid", "rate": 5} for well in wells]
    facts += [limit | {"well": w, "control": "liquid", "target": 5} for w in wells]
    case.with_suffix(".RUNINFO").write_text('{"format": 2, "simulator": "flow"}')
    run = read_run(case, (), Outline())
    before = time.process_time()
    require_held(case, run, {"wells": wells, "facts": facts})
    return time.process_time() - before


def main() -> None:
    ctypes.CDLL(None).prctl(
        PR_SET_CHILD_SUBREAPER, 1
    )  # so that we can wait for orphans
    columns = []
    for scale in (1, 10):
        with tempfile.TemporaryDirectory() as name:
            seconds = time_study(scale, Path(name))
            witness = time_witness(50 * scale, Path(name))
        columns.append(seconds | {"Checking that a plan held": witness})
    small, large = columns
    rows = [[task, f"{small[task]:.2f}", f"{large[task]:.2f}"] for task in small]
    page.publish(
        "timing", page.table(["CPU seconds", "small", "large"], rows), "decks.md"
    )

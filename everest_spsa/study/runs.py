"""Simulations that are kept on disk, so that an interrupted command repeats none."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from everest_spsa.study.config import Config
from everest_spsa.study.provenance import joint_digest
from everest_spsa.study.queue import Queue, configured_queue, machine_cores
from everest_spsa.study.simulations import Runner
from forward_models.errors import SimulationError
from forward_models.files import case_file, write_atomic
from forward_models.reservoir.outline import read_outline
from forward_models.reservoir.restart_file import report_steps
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.logs import case_files
from forward_models.simulator.options import threads_in
from forward_models.simulator.programs import (
    default_simulator,
    simulator_version,
    starts_mpi_itself,
)
from forward_models.simulator.queued import Job, Outcome

_FINISHED = "FINISHED"  # the ending of the file that marks a complete simulation
_RESULTS = re.compile(r"\.(F?(SMSPEC|UNSMRY|UNRST|EGRID|INIT)|[SAXF]\d{4})")


@dataclass(frozen=True)
class Run:
    """A deck that is written and ready to simulate.

    Attributes:
        inputs: Stands for the content of the files that the deck includes.
    """

    case: Path
    label: str
    inputs: str = ""


class Runs:
    """Simulates with one simulator, and skips what that has simulated before.

    Attributes:
        seconds: The simulator's time in all the complete runs that were asked for.
    """

    def __init__(self, runner: Runner, simulator: str, options: Sequence[str]) -> None:
        self.runner, self.simulator, self.options = runner, simulator, tuple(options)
        self.version = simulator_version(simulator)
        self.seconds = 0.0
        self._cores = runner.queue.cores
        self._failed: dict[tuple[Path, str], Outcome] = {}

    def simulate(self, stage: str, runs: Sequence[Run]) -> list[Outcome]:
        """Return the outcome of each of `runs`. `stage` is printed if any must run."""
        keys = {run.case: self.key(run) for run in runs}
        outcomes = {case: self._known(case, key) for case, key in keys.items()}
        labels = {run.case: run.label for run in runs if not outcomes[run.case]}

        def done(job: Job, outcome: Outcome) -> None:
            outcome = replace(outcome, error=outcome.error or _incomplete(job.case))
            outcomes[job.case] = outcome
            if outcome.error:
                self._failed[job.case, keys[job.case]] = outcome
            else:
                record = {"key": keys[job.case], "seconds": outcome.seconds}
                record["sizes"] = _result_sizes(job.case)
                write_atomic(case_file(job.case, _FINISHED), json.dumps(record))

        if labels:
            many = len(labels) > 1
            self.runner.say(f"{stage} ({len(labels)} simulations)" if many else stage)
            for case in labels:
                case_file(case, _FINISHED).unlink(missing_ok=True)
            jobs = [
                Job(case, label, self.simulator, self.options, self._cores)
                for case, label in labels.items()
            ]
            self.runner.run(jobs, done)
        found = [outcome for run in runs if (outcome := outcomes[run.case])]
        self.seconds += sum(outcome.seconds for outcome in found if not outcome.error)
        return found

    def require(self, stage: str, runs: Sequence[Run]) -> list[Outcome]:
        """Return the outcomes as `simulate` does, but raise the first failure."""
        outcomes = self.simulate(stage, runs)
        for run, outcome in zip(runs, outcomes, strict=True):
            if outcome.error:
                raise SimulationError(f"{run.label}: {outcome.error}")
        return outcomes

    def key(self, run: Run) -> str:
        """Return a digest of all that decides the result of `run`."""
        deck = joint_digest([case_file(run.case, "DATA")])
        parts = [deck, run.inputs, self.simulator, self.version, self.options]
        if self._cores > 1:  # a grid that is split differently solves differently
            parts.append(str(self._cores))
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def _known(self, case: Path, key: str) -> Outcome | None:
        try:
            record = json.loads(case_file(case, _FINISHED).read_bytes())
        except (OSError, ValueError):
            return self._failed.get((case, key))
        intact = record["key"] == key and record.get("sizes") == _result_sizes(case)
        return Outcome(record["seconds"]) if intact else None


def _incomplete(case: Path) -> SimulationError | None:
    """Return why a finished run's summary or restart file is not whole, if so."""
    try:
        read_summary(case, ()).require_reports(read_outline(case).reports)
        if (restart := case_file(case, "UNRST")).exists():
            report_steps(restart)
    except SimulationError as error:
        return error
    return None


def _result_sizes(case: Path) -> dict[str, int]:
    files = case_files(case_file(case, "DATA"), _RESULTS)
    return {path.name: path.stat().st_size for path in files}


def study_runs(config: Config, queue: Queue | None, say: Callable[[str], None]) -> Runs:
    """Return runs like those of the search in `config`, with `queue` laid over it."""
    queue, flow = queue or Queue(), config.step("infill_flow")
    simulator = (flow and flow.simulator) or default_simulator()
    options = flow.options if flow else []
    settings: dict[str, object] = {}
    searched = configured_queue(config.data.get("simulator", {}))
    if searched.name == queue.name:
        # A run of the whole history takes longer than a candidate's limit allows for.
        settings = {k: v for k, v in searched.options.items() if k != "max_runtime"}
    cores = searched.cores
    if flow and not starts_mpi_itself(simulator):
        cores = max(flow.cores, threads_in(options))
    settings["num_cpu"] = cores if queue.is_cluster else min(cores, machine_cores())
    runner = Runner(Queue(queue.name, {**settings, **queue.options}), say)
    return Runs(runner, simulator, options)


def write_deck(case: Path, text: str) -> None:
    """Write a deck, unless it is there already: a summary must be newer than it."""
    path, content = case_file(case, "DATA"), text.encode("latin-1")
    if not path.is_file() or path.read_bytes() != content:
        write_atomic(path, content)

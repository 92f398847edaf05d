"""Runs the simulations of `init` and `verify`, on this machine or through a queue.

They are kept on disk, so that an interrupted command repeats none. The queues are ERT's
internals, and tests/init/test_queues.py fails when a release changes them.
"""

import asyncio
import hashlib
import json
import os
import re
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import chdir, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from everest_spsa.study.config import Config
from everest_spsa.study.provenance import joint_digest
from everest_spsa.study.queue import Queue, configured_queue, machine_cores
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, write_atomic
from forward_models.reservoir.outline import read_outline
from forward_models.reservoir.restart_file import report_steps
from forward_models.reservoir.summary import read_summary
from forward_models.simulator import logs, queued
from forward_models.simulator.logs import case_files
from forward_models.simulator.options import threads_in
from forward_models.simulator.programs import (
    default_simulator,
    simulator_version,
    starts_mpi_itself,
)
from forward_models.simulator.queued import Job, Outcome, run_here

_FINISHED = "FINISHED"  # the ending of the file that marks a complete simulation
_RESULTS = re.compile(r"\.(F?(SMSPEC|UNSMRY|UNRST|EGRID|INIT)|[SAXF]\d{4})")
PROGRESS_SECONDS = 10.0  # between two lines of progress, however many jobs run
JOBS_SHOWN = 3
ATTEMPTS = 2  # a job that ends without a word has lost its node, and is sent again
_WAKE_SECONDS = 1.0

Done = Callable[[Job, Outcome], None]
Progress = Callable[[Sequence[Job]], None]


@dataclass(frozen=True)
class Run:
    """A deck that is written and ready to simulate.

    Attributes:
        inputs: Stands for the content of the files that the deck includes.
    """

    case: Path
    label: str
    inputs: str = ""


class Runner:
    """Runs jobs side by side, and says now and then which dates they have reached."""

    def __init__(
        self, queue: Queue | None = None, say: Callable[[str], None] = print
    ) -> None:
        self.queue, self.say = queue or Queue(), say
        self._last_line = 0.0
        self._done = self._expected = 0

    def announce(self, count: int) -> None:
        """Say beforehand that about `count` simulations are to be run."""
        self._expected, at_once = self._done + count, self.queue.at_once
        limit = f", {at_once} at a time (see --jobs)" if at_once else ""
        self.say(f"This takes about {count} simulations{limit}.")

    def run(self, jobs: Sequence[Job], on_done: Done) -> None:
        """Call `on_done` as each job ends. A failed one does not stop the others."""
        self._last_line = time.monotonic()
        self._expected = max(self._expected, self._done + len(jobs))

        def done(job: Job, outcome: Outcome) -> None:
            self._done += 1
            on_done(job, outcome)

        if self.queue.name:
            asyncio.run(_run_queued(jobs, self.queue, done, self._progress))
        else:
            _run_in_threads(jobs, self.queue, done, self._progress)

    def _progress(self, running: Sequence[Job]) -> None:
        if time.monotonic() - self._last_line < PROGRESS_SECONDS:
            return
        self._last_line = time.monotonic()
        parts = []
        for job in running[:JOBS_SHOWN]:
            day = logs.simulated_date(case_file(job.case, "LOG"))
            parts.append(f"{job.label}: at {day}" if day else f"{job.label}: starting")
        if len(running) > JOBS_SHOWN:
            parts.append(f"and {len(running) - JOBS_SHOWN} more")
        state = "; ".join(parts) or "waiting in the queue"
        self.say(f"  {self._done} of about {self._expected} done; {state}")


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
        known = {case: self._known(case, key) for case, key in keys.items()}
        outcomes = {case: outcome for case, outcome in known.items() if outcome}
        jobs = {
            run.case: Job(
                run.case, run.label, self.simulator, self.options, self._cores
            )
            for run in runs
            if run.case not in outcomes
        }

        def done(job: Job, outcome: Outcome) -> None:
            outcome = replace(outcome, error=outcome.error or _incomplete(job.case))
            outcomes[job.case] = outcome
            if outcome.error:
                self._failed[job.case, keys[job.case]] = outcome
            else:
                record = {"key": keys[job.case], "seconds": outcome.seconds}
                record["sizes"] = _result_sizes(job.case)
                write_atomic(case_file(job.case, _FINISHED), json.dumps(record))

        if jobs:
            count = f" ({len(jobs)} simulations)" if len(jobs) > 1 else ""
            self.runner.say(stage + count)
            for case in jobs:
                case_file(case, _FINISHED).unlink(missing_ok=True)
            self.runner.run(list(jobs.values()), done)
        in_order = [outcomes[run.case] for run in runs]
        self.seconds += sum(
            outcome.seconds for outcome in in_order if not outcome.error
        )
        return in_order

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
        """Return the outcome of an earlier run of `case` with this `key`, if whole."""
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


def _run_in_threads(
    jobs: Sequence[Job], queue: Queue, on_done: Done, progress: Progress
) -> None:
    """Run `jobs` on this machine. ERT's local driver would add a process to each."""
    cancelled = threading.Event()

    def tick() -> None:
        if cancelled.is_set():
            raise CancelledError

    pool = ThreadPoolExecutor(queue.at_once)
    try:
        pending = {pool.submit(run_here, job, tick): job for job in jobs}
        while pending:
            progress([job for future, job in pending.items() if future.running()])
            for future in wait(pending, _WAKE_SECONDS, FIRST_COMPLETED).done:
                on_done(pending.pop(future), future.result())
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


@dataclass
class _Attempt:
    """One attempt at a job. Its name is also that of the queue's output files."""

    job: Job
    number: int = 1
    name: str = field(default_factory=lambda: f"infill-{os.urandom(4).hex()}")
    started: bool = False
    exit_code: int | None = None
    ended_at: float = 0.0

    @property
    def is_lost(self) -> bool:
        """Whether an ended job's report can no longer come."""
        waited = time.monotonic() - self.ended_at
        return self.exit_code != 0 or waited > queued.DISK_SECONDS

    def failure(self) -> Outcome:
        """Return the outcome of a lost job, with what the queue and the log say."""
        case = self.job.case.absolute()
        if self.exit_code == 0:
            cause = (
                f"the job ended, and {queued.DISK_SECONDS:g} s later its files had not "
                f"shown in {case.parent}. The nodes must share that disk."
            )
        else:
            cause = (
                f"the queue ended the job with exit code {self.exit_code}, before the "
                f"simulator had finished in {case.parent}."
            )
        outputs = [*sorted(case.parent.glob(f"*{self.name}.*")), case_file(case, "LOG")]
        for path in outputs:
            if path.is_file() and (text := logs.read_ends(path)).strip():
                cause += f"\nFrom {path}:\n{logs.error_lines(text)}"
        return Outcome(0.0, SimulationError(f"{case.name}: {cause}"))


async def _run_queued(
    jobs: Sequence[Job], queue: Queue, on_done: Done, progress: Progress
) -> None:
    """Run `jobs` through the driver that ERT has for `queue`."""
    from ert.scheduler import create_driver

    driver = create_driver(queue.settings, max_runtime=queue.wall_time)
    polling = asyncio.create_task(driver.poll())
    waiting = [_Attempt(job) for job in reversed(jobs)]
    sent: dict[int, _Attempt] = {}
    at_once, count = queue.at_once or len(jobs), 0
    try:
        while waiting or sent:
            while waiting and len(sent) < at_once:
                count += 1
                await _submit(driver, queue, count, waiting[-1])
                sent[count] = waiting.pop()
            await _note_events(driver, sent)
            if polling.done() and (error := polling.exception()):
                raise SimulationError(f"--queue {queue.name}: {error}")
            for number, attempt in list(sent.items()):
                if attempt.exit_code is None:
                    continue
                if outcome := queued.reported_outcome(attempt.job, attempt.name):
                    on_done(sent.pop(number).job, outcome)
                elif attempt.is_lost and attempt.number < ATTEMPTS:
                    waiting.append(_Attempt(sent.pop(number).job, attempt.number + 1))
                elif attempt.is_lost:
                    on_done(sent.pop(number).job, attempt.failure())
            progress([attempt.job for attempt in sent.values() if attempt.started])
    finally:
        if running := [number for number in sent if sent[number].exit_code is None]:
            await driver.kill(running)
        polling.cancel()


async def _submit(driver: Any, queue: Queue, number: int, attempt: _Attempt) -> None:
    folder = attempt.job.case.parent.absolute()
    words = queued.order(attempt.job, attempt.name)
    try:
        with chdir(folder):  # PBS puts a job's output where it was submitted
            await driver.submit(
                number,
                *words,
                name=attempt.name,
                runpath=folder,
                num_cpu=queue.cores,
                realization_memory=queue.settings.realization_memory,
            )
    except (RuntimeError, OSError) as error:
        raise InputError(
            f"--queue {queue.name}: a job could not be submitted ({error}). "
            "Check the queue's name and --queue-option."
        ) from None
    await asyncio.sleep(queue.settings.submit_sleep)


async def _note_events(driver: Any, sent: dict[int, _Attempt]) -> None:
    """Wait a moment for the queue to say that a job has started or ended."""
    from ert.scheduler.event import FinishedEvent

    with suppress(TimeoutError):
        event = await asyncio.wait_for(driver.event_queue.get(), _WAKE_SECONDS)
        if attempt := sent.get(event.iens):
            attempt.started = True
            if isinstance(event, FinishedEvent):
                attempt.exit_code, attempt.ended_at = event.returncode, time.monotonic()

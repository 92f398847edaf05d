"""Runs the simulations of `init` and `verify`, on this machine or through a queue.

With queue.py, this is the one use that they make of ERT's internals, and
tests/init/test_queues.py fails when a release changes them.
"""

from __future__ import annotations

import asyncio
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from typing import Any

from everest_spsa.study.queue import Queue
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.simulator import logs, queued
from forward_models.simulator.queued import Job, Outcome, run_here

PROGRESS_SECONDS = 10.0  # between two lines of progress, however many jobs run
JOBS_SHOWN = 3
ATTEMPTS = 2  # a job that ends without a word has lost its node, and is sent again
_WAKE_SECONDS = 1.0

Done = Callable[[Job, Outcome], None]
Progress = Callable[[Sequence[Job]], None]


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
        """Tell whether an ended job's report can no longer come."""
        waited = time.monotonic() - self.ended_at
        return self.exit_code != 0 or waited > queued.DISK_SECONDS

    def failure(self) -> Outcome:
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
            for number, one in list(sent.items()):
                if one.exit_code is None:
                    continue
                if outcome := queued.reported_outcome(one.job, one.name):
                    on_done(sent.pop(number).job, outcome)
                elif one.is_lost and one.number < ATTEMPTS:
                    waiting.append(_Attempt(sent.pop(number).job, one.number + 1))
                elif one.is_lost:
                    on_done(sent.pop(number).job, one.failure())
            progress([one.job for one in sent.values() if one.started])
    finally:
        if running := [n for n, one in sent.items() if one.exit_code is None]:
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
        if one := sent.get(event.iens):
            one.started = True
            if isinstance(event, FinishedEvent):
                one.exit_code, one.ended_at = event.returncode, time.monotonic()

"""Sends simulations through one of ERT's queue drivers.

With queue.py, this is the one use that `init` and `verify` make of ERT's internals,
and tests/init/test_queues.py fails when a release changes them.
"""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Callable, Sequence
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from typing import Any

from everest_spsa.study.queue import Queue
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.simulator import logs, queued
from forward_models.simulator.queued import Job, Outcome

ATTEMPTS = 2  # a job that ends without a word has lost its node, and is sent again
_WAKE_SECONDS = 1.0

Done = Callable[[Job, Outcome], None]
Progress = Callable[[Sequence[Job]], None]


@dataclass
class _Sending:
    """One attempt at a job. Its name is also that of the queue's output files."""

    job: Job
    attempt: int = 1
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


class Cluster:
    def __init__(self, queue: Queue) -> None:
        self._queue, self._settings = queue, queue.settings

    def run(self, jobs: Sequence[Job], on_done: Done, progress: Progress) -> None:
        asyncio.run(self._run(jobs, on_done, progress))

    async def _run(
        self, jobs: Sequence[Job], on_done: Done, progress: Progress
    ) -> None:
        from ert.scheduler import create_driver

        driver = create_driver(self._settings, max_runtime=self._queue.wall_time)
        polling = asyncio.create_task(driver.poll())
        waiting = [_Sending(job) for job in reversed(jobs)]
        sent: dict[int, _Sending] = {}
        at_once, count = self._queue.at_once or len(jobs), 0
        try:
            while waiting or sent:
                while waiting and len(sent) < at_once:
                    count += 1
                    await self._submit(driver, count, waiting[-1])
                    sent[count] = waiting.pop()
                await _note_events(driver, sent)
                if polling.done() and (error := polling.exception()):
                    raise SimulationError(f"--queue {self._queue.name}: {error}")
                for number, one in list(sent.items()):
                    if one.exit_code is None:
                        continue
                    if outcome := queued.reported_outcome(one.job, one.name):
                        on_done(sent.pop(number).job, outcome)
                    elif one.is_lost and one.attempt < ATTEMPTS:
                        waiting.append(_Sending(sent.pop(number).job, one.attempt + 1))
                    elif one.is_lost:
                        on_done(sent.pop(number).job, one.failure())
                progress([one.job for one in sent.values() if one.started])
        finally:
            if running := [n for n, one in sent.items() if one.exit_code is None]:
                await driver.kill(running)
            polling.cancel()

    async def _submit(self, driver: Any, number: int, sending: _Sending) -> None:
        folder = sending.job.case.parent.absolute()
        words = queued.order(sending.job, sending.name)
        try:
            with chdir(folder):  # PBS puts a job's output where it was submitted
                await driver.submit(
                    number,
                    *words,
                    name=sending.name,
                    runpath=folder,
                    num_cpu=self._queue.cores,
                    realization_memory=self._settings.realization_memory,
                )
        except (RuntimeError, OSError) as error:
            raise InputError(
                f"--queue {self._queue.name}: a job could not be submitted ({error}). "
                "Check the queue's name and --queue-option."
            ) from None
        await asyncio.sleep(self._settings.submit_sleep)


async def _note_events(driver: Any, sent: dict[int, _Sending]) -> None:
    """Wait a moment for the queue to say that a job has started or ended."""
    from ert.scheduler.event import FinishedEvent

    with suppress(TimeoutError):
        event = await asyncio.wait_for(driver.event_queue.get(), _WAKE_SECONDS)
        if one := sent.get(event.iens):
            one.started = True
            if isinstance(event, FinishedEvent):
                one.exit_code, one.ended_at = event.returncode, time.monotonic()

"""Sends simulations through one of ERT's queue drivers.

This is the one use that `init` and `verify` make of ERT's internals, and
the queue tests in tests/init/test_interruptions.py fail when a release changes them.
"""

from __future__ import annotations

import asyncio
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from everest_spsa.study.simulations import Done, Job, Outcome, Queue, cores
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.simulator.queued import OUTCOME

ATTEMPTS = 2  # a job that ends without a word has lost its node, and is sent again
_WAKE_SECONDS = 1.0

Progress = Callable[[Sequence[Job]], None]


class Cluster:
    def __init__(self, queue: Queue) -> None:
        from ert.config import queue_config
        from pydantic import ValidationError

        model = getattr(queue_config, f"{queue.name.title()}QueueOptions")
        try:
            self._options: Any = model.model_validate(dict(queue.options))
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"--queue-option {fault['loc'][-1]}: {fault['msg']}. Use the options "
                f"that Everest takes under queue_system for {queue.name}."
            ) from None
        self._name = queue.name
        everything = cores() if queue.name == "local" else sys.maxsize
        self._width = self._options.max_running or everything

    def run(self, jobs: Sequence[Job], on_done: Done, progress: Progress) -> None:
        asyncio.run(self._run(list(jobs), on_done, progress))

    async def _run(self, jobs: list[Job], on_done: Done, progress: Progress) -> None:
        from ert.scheduler import create_driver
        from ert.scheduler.event import FinishedEvent, StartedEvent

        driver = create_driver(self._options)
        polling = asyncio.create_task(driver.poll())
        waiting = [(job, 1) for job in reversed(jobs)]
        sent: dict[int, tuple[Job, int]] = {}
        started: set[int] = set()
        number = 0
        try:
            while waiting or sent:
                while waiting and len(sent) < self._width:
                    number += 1
                    job, attempt = waiting.pop()
                    await self._submit(driver, number, job)
                    sent[number] = job, attempt
                event = None
                with suppress(TimeoutError):
                    next_event = driver.event_queue.get()
                    event = await asyncio.wait_for(next_event, _WAKE_SECONDS)
                if polling.done() and (error := polling.exception()):
                    raise SimulationError(f"--queue {self._name}: {error}")
                if isinstance(event, StartedEvent):
                    started.add(event.iens)
                elif isinstance(event, FinishedEvent) and event.iens in sent:
                    job, attempt = sent.pop(event.iens)
                    if (outcome := _outcome(job)) or attempt == ATTEMPTS:
                        on_done(job, outcome or _lost(job, event.returncode))
                    else:
                        waiting.append((job, attempt + 1))
                progress([job for n, (job, _) in sent.items() if n in started])
        finally:
            if sent:
                await driver.kill(list(sent))
            polling.cancel()

    async def _submit(self, driver: Any, number: int, job: Job) -> None:
        case_file(job.case, OUTCOME).unlink(missing_ok=True)
        words = [str(job.case.absolute()), job.simulator or "", *job.options]
        try:
            await driver.submit(
                number,
                sys.executable,
                *("-m", "forward_models.simulator.queued", *words),
                name=f"infill-{number}",
                runpath=job.case.parent.absolute(),
                num_cpu=self._options.num_cpu,
                realization_memory=self._options.realization_memory,
            )
        except (RuntimeError, OSError) as error:
            raise InputError(
                f"--queue {self._name}: a job could not be submitted ({error}). Check "
                "the queue's name and --queue-option."
            ) from None
        await asyncio.sleep(self._options.submit_sleep)


def _outcome(job: Job) -> Outcome | None:
    try:
        record = json.loads(case_file(job.case, OUTCOME).read_bytes())
    except FileNotFoundError:
        return None
    return Outcome(
        record["seconds"], record["error"] and SimulationError(record["error"])
    )


def _lost(job: Job, code: int) -> Outcome:
    message = (
        f"{job.case.name}: the queue ended the job with exit code {code}, before the "
        f"simulator had finished. See the job's output in {job.case.parent}."
    )
    return Outcome(0.0, SimulationError(message))

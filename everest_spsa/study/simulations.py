"""Runs the simulations of `init` and `verify`, on this machine or through a queue."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from forward_models.errors import SimulationError
from forward_models.files import case_file
from forward_models.simulator.logs import simulated_date
from forward_models.simulator.run import simulate

PROGRESS_SECONDS = 10.0  # between two lines of progress, however many jobs run


@dataclass(frozen=True)
class Queue:
    """One of ERT's queue systems, with options as in Everest's `queue_system`."""

    name: str
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    case: Path
    label: str
    simulator: str | None = None
    options: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    seconds: float  # in the simulator, without the wait for a core or a node
    error: SimulationError | None = None


def run_here(job: Job, tick: Callable[[], None] = lambda: None) -> Outcome:
    began, error = time.monotonic(), None
    try:
        simulate(job.case, job.simulator, options=job.options, tick=tick)
    except SimulationError as failure:
        error = failure
    return Outcome(time.monotonic() - began, error)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Runner:
    """Runs up to `width` jobs at once, however many threads call `run`."""

    def __init__(
        self, queue: Queue | None = None, say: Callable[[str], None] = print
    ) -> None:
        self._say = say
        self._run = run_here
        self.width = _cores()
        self._slots = threading.Semaphore(self.width)
        self._cancelled = threading.Event()
        self._lock = threading.Lock()
        self._last_line = time.monotonic()
        self._running: dict[int, Job] = {}  # by thread

    def run(
        self,
        jobs: Sequence[Job],
        on_done: Callable[[Job, Outcome], None] | None = None,
    ) -> list[Outcome]:
        """Give each job's outcome. A failed simulation does not stop the others.

        `on_done` is called as each job ends, from another thread but one at a time.
        """
        turn = threading.Lock()

        def finish(job: Job) -> Outcome:
            outcome = self._one(job)
            if on_done:
                with turn:
                    on_done(job, outcome)
            return outcome

        with ThreadPoolExecutor(self.width) as pool:
            try:
                return list(pool.map(finish, jobs))
            except KeyboardInterrupt:
                self.cancel()
                raise

    def cancel(self) -> None:
        """Kill the running jobs. Every call of `run` then raises CancelledError."""
        self._cancelled.set()

    def _one(self, job: Job) -> Outcome:
        with self._slots:
            if self._cancelled.is_set():
                raise CancelledError
            with self._lock:
                if not self._running:
                    self._last_line = time.monotonic()
                self._running[threading.get_ident()] = job
            try:
                return self._run(job, self._tick)
            finally:
                with self._lock:
                    del self._running[threading.get_ident()]

    def _tick(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        with self._lock:
            if time.monotonic() - self._last_line < PROGRESS_SECONDS:
                return
            self._last_line = time.monotonic()
            jobs = list(self._running.values())
        self._say(_progress(jobs))


def _progress(jobs: list[Job], most: int = 3) -> str:
    """Say which date the oldest jobs have reached, on one line."""
    parts = []
    for job in jobs[:most]:
        day = simulated_date(case_file(job.case, "LOG"))
        parts.append(f"{job.label}: {f'at {day}' if day else 'starting'}")
    if len(jobs) > most:
        parts.append(f"and {len(jobs) - most} more")
    return "  " + "; ".join(parts)

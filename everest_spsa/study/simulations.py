"""Runs the simulations of `init` and `verify`, on this machine or through a queue."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed

from everest_spsa.study.cluster import Cluster, Done
from everest_spsa.study.queue import Queue
from forward_models.files import case_file
from forward_models.simulator.logs import simulated_date
from forward_models.simulator.queued import Job, Outcome, run_here

__all__ = ["Outcome", "Queue", "Runner"]

PROGRESS_SECONDS = 10.0  # between two lines of progress, however many jobs run
JOBS_SHOWN = 3


class Runner:
    """Runs jobs side by side, and says now and then which dates they have reached."""

    def __init__(
        self, queue: Queue | None = None, say: Callable[[str], None] = print
    ) -> None:
        self.queue, self.say = queue or Queue(), say
        self._cluster = Cluster(self.queue) if self.queue.name else None
        self._running: list[Job] = []
        self._lock = threading.Lock()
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

        if self._cluster:
            self._cluster.run(jobs, done, self._progress)
            return
        cancelled = threading.Event()

        def tick() -> None:
            if cancelled.is_set():
                raise CancelledError
            self._progress(self._running)

        def one(job: Job) -> Outcome:
            self._running.append(job)
            try:
                return run_here(job, tick)
            finally:
                self._running.remove(job)

        with ThreadPoolExecutor(self.queue.at_once) as pool:
            futures = {pool.submit(one, job): job for job in jobs}
            try:
                for future in as_completed(futures):
                    done(futures[future], future.result())
            except BaseException:
                cancelled.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _progress(self, running: Sequence[Job]) -> None:
        with self._lock:
            if time.monotonic() - self._last_line < PROGRESS_SECONDS:
                return
            self._last_line = time.monotonic()
        parts = []
        for job in running[:JOBS_SHOWN]:
            day = simulated_date(case_file(job.case, "LOG"))
            parts.append(f"{job.label}: at {day}" if day else f"{job.label}: starting")
        if len(running) > JOBS_SHOWN:
            parts.append(f"and {len(running) - JOBS_SHOWN} more")
        state = "; ".join(parts) or "waiting in the queue"
        self.say(f"  {self._done} of about {self._expected} done; {state}")

"""`report --watch`: follows a run, with a line for each batch and a current page."""

from __future__ import annotations

import gc
import os
import time
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from everest_spsa.lock import locked
from everest_spsa.plugin.journal import History
from everest_spsa.report.wording import counted
from everest_spsa.results.current import Current, stored_history
from everest_spsa.results.money import Money
from everest_spsa.study.config import Config, Study
from forward_models.errors import InputError
from forward_models.files import stamp

PAUSE = 2.0  # seconds between two looks at the journal
REST = 5  # times as long as a page took, in which the processor is left to the run

Write = Callable[[Config, bool], str]
"""Writes the report, as a page that reloads itself or not, and gives the answer."""


class _Mark(NamedTuple):
    """A moment, and the simulations that had been spent by then."""

    time: float
    simulations: int


def watch(config: Config, write: Write) -> str:
    """Follow the run of `config`, or wait for it, and return its final answer."""
    before = stamp(config.journal)
    history = stored_history(Current.of(Study(config)))
    shown = max(history.simulations - 1, 0)  # all but the latest batch
    if not _is_running(config):
        if _has_finished(config, history):
            return write(config, False)
        print("No run is going. Waiting for its first results; Ctrl-C ends this.")
        while stamp(config.journal) == before or not config.journal.exists():
            time.sleep(PAUSE)
        config, shown = Config(config.path), history.simulations
    page = config.path.parent / "result" / "report.html"
    print(f"Keeping {page} current. Ctrl-C leaves the run going.", flush=True)
    _Follower(config, write, shown).follow()
    return write(config, False)


class _Follower:
    def __init__(self, config: Config, write: Write, shown: int) -> None:
        self._config, self._write, self._shown = config, write, shown
        self._current = Current.of(Study(config))
        self._since: _Mark | None = None
        self._complaint = ""

    def follow(self) -> None:
        seen, is_stale, next_page = None, False, 0.0
        while True:
            running = _is_running(self._config)  # first, so that no batch is missed
            if (latest := stamp(self._config.journal)) != seen:
                seen, is_stale = latest, True
                with suppress(InputError):  # the page says what is wrong
                    self._print_news(written=latest[1] / 1e9)
            if not running:
                return
            if is_stale and (began := time.monotonic()) >= next_page:
                self._write_page()
                gc.collect()  # figures hold megabytes, in cycles of references
                now = time.monotonic()
                is_stale, next_page = False, now + REST * (now - began)
            time.sleep(PAUSE)

    def _write_page(self) -> None:
        try:
            if self._shown:
                self._write(self._config, True)
        except (InputError, OSError) as error:
            if str(error) != self._complaint:
                print(f"The page is not renewed. {error}", flush=True)
            self._complaint = str(error)

    def _print_news(self, written: float) -> None:
        if any(self._current.inputs.edited()):
            self._current = Current.of(Study(self._config))
        history = stored_history(self._current)
        # The journal of a resumed run is older than the run.
        begun = stamp(self._config.output / "optimization_output")[1] / 1e9
        now = _Mark(max(written, begun), history.simulations)
        if now.simulations < self._shown:  # a new journal, or a revised one
            self._shown, self._since = 0, None
        self._since = self._since or now
        done = now.simulations - self._since.simulations
        seconds_each = (now.time - self._since.time) / done if done else None
        for line in self._lines(history, seconds_each):
            print(f"{datetime.fromtimestamp(written):%b %d %H:%M}  {line}", flush=True)
        self._shown = history.simulations

    def _lines(self, history: History, seconds_each: float | None) -> Iterator[str]:
        spent = failed = 0
        for batch in history.log:
            spent += len(batch.simulations) + batch.left_out
            failed += sum(bool(simulation.failure) for simulation in batch.simulations)
            evaluations = bisect(history.simulations_at, spent)
            if spent <= self._shown:
                continue
            left = _left(self._config, spent, evaluations)
            used = counted(spent, "simulation")
            used += " and no limit" if left is None else f", {left} left"
            parts = [self._best(history, evaluations), used, f"{failed} failed"]
            if left and seconds_each:
                parts.append(f"about {_duration(left * seconds_each)} to go")
            yield "; ".join(parts)

    def _best(self, history: History, evaluations: int) -> str:
        known = history.evaluations[:evaluations]
        best = min(known, key=lambda evaluation: evaluation.score, default=None)
        if best is None or best.objective is None or best.violation > 0:
            return "no answer yet"
        stored = self._current.stored
        if len(history.ranking.objectives) > 1 or not stored:
            return f"best objective {best.objective:.6g}"
        name = "CVaR" if self._config.optimization.get("cvar") else "NPV"
        money = Money.of(best.objective, stored.prices)
        return f"best {name} {money(best.objective)} {money.unit}"


def _is_running(config: Config) -> bool:
    """Tell whether the journal is locked. Never poll a free lock: a run needs it."""
    if not os.access(config.journal.parent, os.W_OK):
        return False
    try:
        with locked(config.journal, patience=0):
            return False
    except InputError:
        return True


def _has_finished(config: Config, history: History) -> bool:
    """Tell whether the last run came to its end, and no budget was added since."""
    if not (history.stop_reason or "").startswith("the budget"):
        return bool(history.stop_reason)
    left = _left(config, history.simulations, len(history.evaluations))
    searched = sum(batch.purpose == "search" for batch in history.log)
    if searched >= (config.limit("max_batch_num") or searched + 1):
        return True
    # The ensemble search stops short of its budget by less than two whole plans.
    count = len(config.realizations)
    return left is not None and left < (2 * count if history.partial else count)


def _left(config: Config, simulations: int, evaluations: int) -> int | None:
    """Return how many more simulations the budget allows, or None if there is none."""
    options, limits = config.options, []
    if options and options.max_simulations:
        limits.append(options.max_simulations - simulations)
    if most := config.limit("max_function_evaluations"):
        count = sum(weight > 0 for weight in Study(config).weights.values())
        spent = simulations if limits and count > 1 else evaluations * count
        limits.append(most * count - spent)
    return max(min(limits), 0) if limits else None


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"

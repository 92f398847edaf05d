"""Runs a deck, watches the simulator, and makes sure that it does not outlive us."""

import ctypes
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, stamp
from forward_models.reservoir.deck import runspec_keywords, scan
from forward_models.reservoir.outline import read_outline
from forward_models.simulator import logs, oil_water, run_info
from forward_models.simulator.logs import LOGS, SUMMARIES, case_files
from forward_models.simulator.options import THREADS, deck_options, merged
from forward_models.simulator.programs import WHEEL, Launch, command_for, launch

LICENCE_PAUSES = (90.0, 270.0, 810.0)  # seconds before each new attempt, as in ERT
# A healthy simulator writes kilobytes of log for each time step.
MAX_BYTES_WITHOUT_A_STEP = 100 * 10**6
# Flow can cut its time step to a fraction of a second and go on so for ever. It has
# stalled after this many steps in one report step, if all the latest are tiny.
STALLED_AFTER, TINY_DAYS = 2000, 1e-4
_LATEST_BYTES = 20_000  # of the log; about a hundred time steps
_STEP = re.compile(rb"Starting time step (\d+), stepsize (\d[\d.]*(?:e-\d+)?) days")
_NO_LICENCE = re.compile("LICENSE (ERROR|FAILURE)|not allowed in license")
_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>
_POLL_SECONDS = 0.2  # a runaway log grows by tens of megabytes in this time
_LENIENT = "--parsing-strictness=low"


def simulate(
    case: Path,
    simulator: str | None = None,
    cores: int = 1,
    timeout: float | None = None,
    options: Sequence[str] = (),
    tick: Callable[[], None] = lambda: None,
) -> None:
    """Run `case` in its own folder; the simulator's output goes to `CASE.LOG`.

    `tick` is called several times a second. If it raises, the simulator is killed.
    The other arguments are those of infill_flow.
    """
    deck = case_file(case, "DATA")
    if not deck.is_file():
        raise InputError(f"{deck}: no such deck. Check --case and install_data.")
    program, outline = command_for(deck, simulator), read_outline(deck)
    history = outline.restart and case_file(outline.restart, "DATA").resolve()
    if history == deck.resolve():
        raise InputError(
            f"{deck}: RESTART names this case itself, so the run would overwrite its "
            "own history. Give the deck another name."
        )
    options, runnable = merged(deck_options(deck), options), deck
    if program == WHEEL and "GAS" not in runspec_keywords(deck):
        options, runnable = merged(oil_water.OPTIONS, options), oil_water.convert(deck)
    command = launch(program, runnable.name, options, cores)
    for pause in (*LICENCE_PAUSES, None):
        fault = _run_once(command, deck, timeout, tick)
        log = logs.read_ends(case_file(deck, "LOG"))
        if logs.eclipse_failed(deck):
            fault = f"reported errors in {deck.stem}.PRT"
            log = f"{logs.print_file(deck)}\n{log}"
        if not (fault and pause and _NO_LICENCE.search(log)):
            break
        _wait_for_licence(pause, tick)
    _require_success(command, deck, log, fault)
    if runnable != deck:
        oil_water.remove(deck)
    run_info.write(deck, log, outline.model)


def simulate_batch(case: Path, seconds: int, tick: Callable[[], None]) -> None:
    """Run the decks in `case`, as batch.py describes. `tick` is as in `simulate`."""
    batch = case_file(case, "DATA")
    words = [sys.executable, "-m", "forward_models.simulator.batch", batch.name]
    command = launch(WHEEL, batch.name, ())._replace(words=[*words, str(seconds)])
    if fault := _run_once(command, batch, None, tick):
        log = logs.read_ends(case_file(batch, "LOG"))
        raise SimulationError(f"a batch of runs {fault}:\n{logs.error_lines(log)}")


def exit_on_signals() -> None:
    """Leave by an exception when told to stop, which takes the simulator along."""
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))


def _run_once(
    command: Launch, deck: Path, timeout: float | None, tick: Callable[[], None]
) -> str | None:
    """Run `command` to its end, or stop it, and return what went wrong, if anything."""
    for old in case_files(deck, SUMMARIES) + case_files(deck, LOGS):
        old.unlink()  # lest it pass for this run's
    case_file(deck, run_info.ENDING).unlink(missing_ok=True)
    process = _start(command, case_file(deck, "LOG"))
    guard, began = LogGuard(deck), time.monotonic()
    try:
        while True:
            with suppress(subprocess.TimeoutExpired):
                code = process.wait(_POLL_SECONDS)
                return f"ended with exit code {code}" if code else None
            tick()
            if timeout and time.monotonic() - began > timeout:
                return f"was stopped at the time limit of {timeout:g} s (--timeout)"
            if reason := guard.fault():
                break
    finally:
        _kill_tree(process)
    for log in case_files(deck, LOGS):
        log.write_text(logs.read_ends(log))  # to free the disk
    return f"was stopped, because {reason}"


def _start(command: Launch, log: Path) -> subprocess.Popen[bytes]:
    die_with_parent = None
    if sys.platform == "linux":
        # Looked up here: loading a library after fork() can deadlock under threads.
        prctl = ctypes.CDLL(None).prctl
        die_with_parent = partial(prctl, _PR_SET_PDEATHSIG, signal.SIGKILL)
    with log.open("wb") as stream:
        return subprocess.Popen(
            command.words,
            cwd=log.parent,
            env=command.environment,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=subprocess.STDOUT,
            preexec_fn=die_with_parent,
        )


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
    """Kill a running simulator, and its children if it is a wrapper script."""
    if process.poll() is None:
        import psutil

        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        process.kill()
        process.wait()


def _wait_for_licence(seconds: float, tick: Callable[[], None]) -> None:
    print(f"No licence is free. Trying again in {seconds:g} s.", file=sys.stderr)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        tick()
        time.sleep(_POLL_SECONDS)


class LogGuard:
    """Notices a simulation of `deck` that stands still, or whose logs fill the disk.

    A fixed limit would not do: a long run of a large model writes gigabytes.
    """

    def __init__(self, deck: Path) -> None:
        self._deck = deck
        self._summary_bytes = self._bytes_at_last_step = 0

    def fault(self) -> str | None:
        """Return why the simulation must be stopped now, if it must."""
        if self._has_stalled():
            return "its time steps had shrunk to seconds and did not recover"
        size, summary = self._size(LOGS), self._size(SUMMARIES)
        if summary != self._summary_bytes:
            self._summary_bytes, self._bytes_at_last_step = summary, size
        if size < MAX_BYTES_WITHOUT_A_STEP:
            return None
        if size > shutil.disk_usage(self._deck.parent).free:
            return f"its {size // 10**6} MB of log files were filling the disk"
        grown = size - self._bytes_at_last_step
        if grown > MAX_BYTES_WITHOUT_A_STEP + self._echoed_bytes:
            return f"it wrote {grown // 10**6} MB of log without finishing a time step"
        return None

    def _has_stalled(self) -> bool:
        log = case_file(self._deck, "LOG")
        with suppress(OSError), log.open("rb") as stream:
            stream.seek(max(log.stat().st_size - _LATEST_BYTES, 0))
            if steps := _STEP.findall(stream.read(_LATEST_BYTES)):
                are_tiny = all(float(days) < TINY_DAYS for _, days in steps)
                return are_tiny and int(steps[-1][0]) >= STALLED_AFTER
        return False

    @cached_property
    def _echoed_bytes(self) -> int:
        """Eclipse echoes the whole deck to two of its logs."""
        return 2 * sum(len(piece.text) for piece in scan(self._deck))

    def _size(self, endings: re.Pattern[str]) -> int:
        return sum(stamp(path)[0] for path in case_files(self._deck, endings))


def _require_success(command: Launch, deck: Path, log: str, fault: str | None) -> None:
    """Refuse a run that had a `fault`, or whose `log` or files show one."""
    if "EXIT was triggered" in log:  # Flow then ends as if all were well
        raise SimulationError(
            f"{deck.name}: the deck stopped its own run, with EXIT in an ACTIONX, "
            "before the end of its schedule. Remove the EXIT, or let the action shut "
            "wells instead."
        )
    used = logs.processes_used(log)
    if command.processes > 1 and used not in (None, command.processes):
        fault = (
            f"was started as {command.processes} processes and used {used}, so "
            f"{command.words[0]} is not of the MPI that it was built with"
        )
    if not fault and not case_files(deck, SUMMARIES):
        fault = "wrote no summary; the deck needs a SUMMARY section, and no NOSIM"
    if fault:
        raise SimulationError(
            f"{deck.name}: the simulator {fault}. From "
            f"{case_file(deck, 'LOG').absolute()}:\n"
            f"{logs.error_lines(log)}{_advice(command, log)}"
        )


def _advice(command: Launch, log: str) -> str:
    """Return a simulator option that may mend the failure in `log`, as a new line."""
    is_recent_flow = WHEEL[-1] in command.words or "parsing-strictness" in log
    is_strict = is_recent_flow and _LENIENT not in command.words
    if is_strict and "Unsupported keywords" in log:
        return (
            f"\nIf the results do not depend on these, the simulator option {_LENIENT} "
            f"ignores them (for `init`: --simulator-options={_LENIENT})."
        )
    if command.processes > 1:
        return (
            f"\nIt ran as {command.processes} MPI processes. If the deck runs on one "
            f"core, use threads instead, with the simulator option {THREADS} set to "
            "the number of cores."
        )
    return ""

"""Runs a deck, watches the simulator, and makes sure that it does not outlive us."""

from __future__ import annotations

import ctypes
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.reservoir.deck import phases
from forward_models.reservoir.outline import read_outline
from forward_models.simulator import logs, oil_water, run_info
from forward_models.simulator.options import deck_options, merged
from forward_models.simulator.programs import WHEEL, Launch, command_for, launch

LICENCE_PAUSES = (90.0, 270.0, 810.0)  # seconds before each new attempt, as in ERT
_NO_LICENCE = re.compile("LICENSE (ERROR|FAILURE)|not allowed in license")
_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>
_POLL_SECONDS = 0.2  # a runaway log grows by tens of megabytes in this time
_EXIT_NOTICE = "EXIT was triggered"  # Flow's words; it then ends as if all were well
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
    options = merged(deck_options(deck), options)
    log = case_file(deck, "LOG")
    runnable = deck
    if program == WHEEL and "GAS" not in phases(deck):
        runnable = oil_water.convert(deck)
        options = merged(oil_water.OPTIONS, options)
    command = launch(program, runnable.name, options, cores)
    for pause in (*LICENCE_PAUSES, None):
        _delete_results(deck)
        fault = _watch(_start(command, log), deck, timeout, tick)
        text = logs.read_ends(log)
        if logs.eclipse_failed(deck):
            fault = f"reported errors in {deck.stem}.PRT"
            text = f"{logs.print_file(deck)}\n{text}"
        if not (fault and pause and _NO_LICENCE.search(text)):
            break
        _wait(pause, tick)
    fault = command.fault(text) or fault
    if _EXIT_NOTICE in text:
        raise SimulationError(
            f"{deck.name}: the deck stopped its own run, with EXIT in an ACTIONX, "
            "before the end of its schedule. Remove the EXIT, or let the action shut "
            "wells instead."
        )
    if not fault and not logs.case_files(deck, logs.SUMMARIES):
        fault = "wrote no summary; the deck needs a SUMMARY section, and no NOSIM"
    if fault:
        raise SimulationError(
            f"{deck.name}: the simulator {fault}. From {log.absolute()}:\n"
            + logs.error_lines(text)
            + (_advice(text, program, options) or command.advice())
        )
    if runnable != deck:
        oil_water.remove(deck)
    run_info.write(deck, text, outline.model)


def exit_on_signals() -> None:
    """Leave by an exception when told to stop, which takes the simulator along."""
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda number, _: sys.exit(128 + number))


def _delete_results(deck: Path) -> None:
    """Delete what an earlier run of this deck wrote, lest it pass for the new run's."""
    for old in logs.case_files(deck, logs.SUMMARIES) + logs.case_files(deck, logs.LOGS):
        old.unlink()
    case_file(deck, run_info.ENDING).unlink(missing_ok=True)


def _wait(seconds: float, tick: Callable[[], None]) -> None:
    print(f"No licence is free. Trying again in {seconds:g} s.", file=sys.stderr)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        tick()
        time.sleep(_POLL_SECONDS)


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


def _watch(
    process: subprocess.Popen[bytes],
    deck: Path,
    timeout: float | None,
    tick: Callable[[], None],
) -> str | None:
    """Wait for `process` to end, or stop it, and return what went wrong, if so."""
    guard, began = logs.LogGuard(deck), time.monotonic()
    try:
        while True:
            with suppress(subprocess.TimeoutExpired):
                code = process.wait(_POLL_SECONDS)
                return f"ended with exit code {code}" if code else None
            tick()
            if timeout and time.monotonic() - began > timeout:
                return f"was stopped at the time limit of {timeout:g} s (--timeout)"
            if reason := guard.fault():
                _kill_tree(process)
                guard.shorten()
                return f"was stopped, because {reason}"
    finally:
        _kill_tree(process)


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


def _advice(log: str, program: list[str], options: Sequence[str]) -> str:
    """Return advice on the option with which a recent Flow ignores what it lacks."""
    recent = program == WHEEL or "parsing-strictness" in log
    if recent and "Unsupported keywords" in log and _LENIENT not in options:
        return (
            f"\nIf the results do not depend on these, the simulator option {_LENIENT} "
            f"ignores them (for `init`: --simulator-options={_LENIENT})."
        )
    return ""

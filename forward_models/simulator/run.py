"""Choosing a simulator, running it and making sure that it does not outlive us."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.reservoir.deck import Swap, phases

_INSTALL = (
    "Install Flow (Debian and Ubuntu: apt install libopm-simulators-bin; elsewhere "
    "see opm-project.org), or name a simulator with --simulator."
)
# Open MPI otherwise spends a small deck's whole run time looking for a network.
_SINGLE_PROCESS = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_btl": "self",
    "OMPI_MCA_pml": "ob1",
}
_RESULTS = re.compile(r"\.(F?SMSPEC|F?UNSMRY|ESMRY|[SA]\d{4})", re.IGNORECASE)
_PR_SET_PDEATHSIG = 1


def command_for(deck: Path, simulator: str | None, swap: Swap = Path) -> list[str]:
    """Give the program for this deck: the one named, else `flow`, else the wheel."""
    if simulator != "wheel":
        if program := shutil.which(simulator or "flow"):
            return [str(Path(program).absolute())]
        if simulator:
            raise InputError(
                f"--simulator {simulator}: no such program to run {deck}. {_INSTALL}"
            )
    if not (importlib.util.find_spec("opm") and _has_wheel()):
        raise InputError(f"{deck}: there is no simulator to run it. {_INSTALL}")
    if len(found := phases(deck, swap)) < 3:
        raise InputError(
            f"{deck}: the opm-simulators wheel needs oil, water and gas, and this "
            f"deck is {'-'.join(sorted(found)).lower() or 'none of them'}. {_INSTALL}"
        )
    return [sys.executable, "-m", "forward_models.simulator.wheel"]


def _has_wheel() -> bool:
    return importlib.util.find_spec("opm.simulators") is not None


def simulate(
    case: Path,
    simulator: str | None = None,
    threads: int = 1,
    timeout: float | None = None,
    options: Sequence[str] = (),
) -> None:
    """Run `case` in its own folder; the simulator's output goes to `CASE.LOG`."""
    deck = case_file(case, "DATA")
    if not deck.is_file():
        raise InputError(f"{deck}: no such deck. Check --case and install_data.")
    for old in _results(deck):
        old.unlink()
    program = command_for(deck, simulator)
    log = case_file(case, "LOG")
    environment = _SINGLE_PROCESS | dict(os.environ) | {"OMP_NUM_THREADS": str(threads)}
    if threads > 1:
        options = [f"--threads-per-process={threads}", *options]
    with log.open("wb") as stream:
        process = subprocess.Popen(
            [*program, deck.name, *options],
            cwd=deck.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=subprocess.STDOUT,
            preexec_fn=_die_with_parent if sys.platform == "linux" else None,
        )
    try:
        code = process.wait(timeout)
        fault = f"ended with exit code {code}" if code else ""
    except subprocess.TimeoutExpired:
        fault = f"was stopped at the time limit of {timeout:g} s (--timeout)"
    finally:
        _kill_tree(process)
    if not fault and not _results(deck):
        fault = "wrote no summary; the deck needs a SUMMARY section, and no NOSIM"
    if fault:
        raise SimulationError(
            f"{deck.name}: the simulator {fault}. From {log.absolute()}:\n"
            + _error_lines(log)
        )


def _results(deck: Path) -> list[Path]:
    return [
        path
        for path in deck.parent.iterdir()
        if path.stem.upper() == deck.stem.upper() and _RESULTS.fullmatch(path.suffix)
    ]


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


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


def _error_lines(log: Path, most: int = 15) -> str:
    """Give the log from its first error on, and its last error; or else its end.

    Flow recovers from some errors, so the first need not be what ended the run.
    """
    text = log.read_text(errors="replace")
    lines = [line for line in text.splitlines() if line.strip()]
    error = re.compile(r"\W*(error|fatal|program threw|simulation aborted)\b", re.I)
    errors = [n for n, line in enumerate(lines) if error.match(line)] or [-most]
    shown = lines[errors[0] :][:most]
    if errors[-1] >= errors[0] + most:
        shown = [*shown[:-5], "...", *lines[errors[-1] :][:4]]
    return "\n".join(f"  {line:.300}" for line in shown) or "  (empty)"

"""Finds the simulator to run: a named program, `flow`, or the opm-simulators wheel."""

from __future__ import annotations

import importlib.util
import re
import shutil
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

from forward_models.errors import InputError
from forward_models.reservoir.deck import Swap, phases, scan

INSTALL = (
    "Install Flow (Debian and Ubuntu: apt install libopm-simulators-bin; elsewhere "
    "see opm-project.org), or name a simulator with --simulator."
)
WHEEL = [sys.executable, "-m", "forward_models.simulator.wheel"]
UNKNOWN_VERSION = "unknown"

_VERSION_SECONDS = 60  # enough for a cold start from a network disk


def has_wheel() -> bool:
    find = importlib.util.find_spec
    return bool(find("opm") and find("opm.simulators"))


def default_simulator() -> str:
    """Name the simulator that runs a deck when the user names none."""
    return "flow" if shutil.which("flow") else "wheel"


def command_for(deck: Path, simulator: str | None, swap: Swap = Path) -> list[str]:
    """Give the program for this deck: the one named, else `flow`, else the wheel."""
    simulator = simulator or default_simulator()
    if simulator == "wheel" or Path(simulator).name.startswith("flow"):
        _refuse_pvt_m(deck, swap)
    if simulator != "wheel":
        if program := shutil.which(simulator):
            words = [str(Path(program).absolute())]
            return [*words, "eclipse"] if is_eclrun(program) else words
        raise InputError(
            f"--simulator {simulator}: no such program to run {deck}. {INSTALL}"
        )
    if not has_wheel():
        raise InputError(f"{deck}: there is no simulator to run it. {INSTALL}")
    if not {"OIL", "WATER"} <= (found := phases(deck, swap)):
        raise InputError(
            f"{deck}: the opm-simulators wheel needs oil and water, and this deck is "
            f"{'-'.join(sorted(found)).lower() or 'neither'}. {INSTALL}"
        )
    return WHEEL


def is_eclrun(program: str) -> bool:
    """Tell whether a program is Eclipse's launcher, which must be told what to run."""
    return Path(program).name == "eclrun"


def _refuse_pvt_m(deck: Path, swap: Swap) -> None:
    runspec = takewhile(lambda piece: piece.section == "RUNSPEC", scan(deck, swap))
    if any(re.search(r"(?mi)^[ \t]*PVT-M\s*(--|$)", piece.text) for piece in runspec):
        raise InputError(
            f"{deck}: Flow cannot run a deck in PVT-M units. Convert it to METRIC, or "
            "run Eclipse with `--simulator eclrun`."
        )


def simulator_version(simulator: str | None) -> str:
    """Ask the simulator for its release, such as "flow 2022.10", or else "unknown"."""
    from importlib.metadata import version
    from tempfile import TemporaryDirectory

    simulator = simulator or default_simulator()
    if simulator == "wheel" and has_wheel():
        year, month, *_ = version("opm-simulators").split(".")
        return f"flow {year}.{month:0>2}"
    if not (program := shutil.which(simulator)):
        return UNKNOWN_VERSION
    try:
        # A wrapper script may take the flag for a deck and write files.
        with TemporaryDirectory() as folder:
            answer = subprocess.run(
                [Path(program).absolute(), "--version"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_VERSION_SECONDS,
                check=True,
            ).stdout.decode(errors="replace")
    except (OSError, subprocess.SubprocessError):
        return UNKNOWN_VERSION
    release = re.search(r"(?m)^[A-Za-z][\w ]{0,30} \d{4}\.\d+\S*", answer)
    return release[0] if release else UNKNOWN_VERSION

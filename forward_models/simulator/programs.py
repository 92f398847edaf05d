"""Finds the simulator, and the command line that starts it on a number of cores."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from forward_models.errors import InputError
from forward_models.reservoir.deck import Swap, runspec_keywords
from forward_models.simulator.options import THREADS, merged, threads_in

INSTALL = (
    "Install Flow (Debian and Ubuntu: apt install libopm-simulators-bin; elsewhere "
    "see opm-project.org), or name a simulator with --simulator."
)
WHEEL = [sys.executable, "-m", "forward_models.simulator.wheel"]
UNKNOWN_VERSION = "unknown"

_VERSION_SECONDS = 60  # enough for a cold start from a network disk
# Open MPI otherwise spends a small deck's whole run time looking for a network.
# These settings kill a run of several processes, and any wrapper may start one.
_ONE_PROCESS = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_btl": "self",
    "OMPI_MCA_pml": "ob1",
    # All such runs on a machine would share one folder, which each deletes as it ends.
    "OMPI_MCA_orte_create_session_dirs": "0",
}
# Open MPI otherwise pins every run on a machine to the same first cores, and counts
# two hardware threads as one core, where a queue counts two.
_SHARED_MACHINE = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}
_ROOT_CONSENT = ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM")
_LAUNCHER = re.compile(r"(?m)^[^#\n]*\b(mpirun|mpiexec|srun)\b")


def has_wheel() -> bool:
    find = importlib.util.find_spec
    return bool(find("opm") and find("opm.simulators"))


def default_simulator() -> str:
    """Return the simulator that runs a deck when the user names none."""
    return "flow" if shutil.which("flow") else "wheel"


def command_for(deck: Path, simulator: str | None, swap: Swap = Path) -> list[str]:
    """Return the program for `deck`: `simulator`, else `flow`, else the wheel."""
    simulator = simulator or default_simulator()
    is_flow = simulator == "wheel" or Path(simulator).name.startswith("flow")
    runspec = runspec_keywords(deck, swap) if is_flow else set()
    if "PVT-M" in runspec:
        raise InputError(
            f"{deck}: Flow cannot run a deck in PVT-M units. Convert it to METRIC, or "
            "run Eclipse with `--simulator eclrun`."
        )
    if simulator != "wheel":
        if program := shutil.which(simulator):
            words = [str(Path(program).absolute())]
            return [*words, "eclipse"] if _is_eclrun(program) else words
        raise InputError(
            f"--simulator {simulator}: no such program to run {deck}. {INSTALL}"
        )
    if not has_wheel():
        raise InputError(f"{deck}: there is no simulator to run it. {INSTALL}")
    if not runspec >= {"OIL", "WATER"}:
        phases = "-".join(sorted(runspec & {"OIL", "WATER", "GAS"})).lower()
        raise InputError(
            f"{deck}: the opm-simulators wheel needs oil and water, and this deck is "
            f"{phases or 'neither'}. {INSTALL}"
        )
    return WHEEL


def simulator_version(simulator: str | None) -> str:
    """Return the release that `simulator` reports, as "flow 2022.10", or "unknown"."""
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


class Launch(NamedTuple):
    """A command line, and the number of processes that it should start."""

    words: list[str]
    environment: dict[str, str]
    processes: int


def launch(
    program: list[str], deck: str, options: Sequence[str], cores: int = 1
) -> Launch:
    """Return the command by which `program` runs `deck` with `options` on `cores`.

    The threads that `options` ask for count among the cores.
    """
    if _is_eclrun(program[0]):  # it takes the cores from the deck's PARALLEL keyword
        return Launch([*program, *options, deck], dict(os.environ), 1)
    threads, processes = threads_in(options), 1
    if cores > threads and not starts_mpi_itself(program[0]):
        if mpirun := _mpirun_for(program[0]):
            processes = cores // threads
        else:
            threads = cores
    if threads > 1:
        options = merged(options, [f"{THREADS}={threads}"])
    words, defaults = [*program, deck, *options], {}
    if processes > 1:
        words, defaults = [mpirun, "-np", str(processes), *words], _SHARED_MACHINE
    elif program == WHEEL or is_flow_itself(program[0]):
        defaults = _ONE_PROCESS
    environment = defaults | dict(os.environ) | {"OMP_NUM_THREADS": str(threads)}
    return Launch(words, environment, processes)


def starts_mpi_itself(program: str) -> bool:
    """Return whether `program` is eclrun, or a script that calls an MPI launcher."""
    return _is_eclrun(program) or bool(_LAUNCHER.search(_script(program)))


def is_flow_itself(program: str) -> bool:
    """Return whether `program` is Flow, and no script around it."""
    return Path(program).name.startswith("flow") and not _script(program)


def _is_eclrun(program: str) -> bool:
    return Path(program).name == "eclrun"


def _script(program: str) -> str:
    """Return the text of `program` if it is a script, and else nothing."""
    path = Path(shutil.which(program) or program)
    with suppress(OSError), path.open("rb") as stream:
        if stream.read(2) == b"#!":
            return stream.read().decode("latin-1")
    return ""


def _mpirun_for(program: str) -> str:
    """Return mpirun if `program` is a Flow with MPI, and this user may run it."""
    is_refused = os.geteuid() == 0 and not all(map(os.environ.get, _ROOT_CONSENT))
    if is_refused or not is_flow_itself(program) or not shutil.which("ldd"):
        return ""
    libraries = subprocess.run(["ldd", program], capture_output=True).stdout
    return (shutil.which("mpirun") or "") if b"libmpi" in libraries else ""

"""Starts a simulator on the cores that it is given: as MPI processes, or as threads."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from forward_models.simulator.logs import processes_used
from forward_models.simulator.options import THREADS, merged, threads_in
from forward_models.simulator.programs import WHEEL, is_eclrun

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


@dataclass(frozen=True)
class Launch:
    """A command line, and the number of processes that it should start."""

    words: list[str]
    environment: dict[str, str]
    processes: int

    def advice(self) -> str:
        """Say how to do without MPI, which some decks and machines fail under."""
        if self.processes == 1:
            return ""
        return (
            f"\nIt ran as {self.processes} MPI processes. If the deck runs on one "
            f"core, use threads instead, with the simulator option {THREADS} set to "
            "the number of cores."
        )

    def fault(self, log: str) -> str | None:
        """Notice copies of Flow that each ran the whole deck, into the same files."""
        used = processes_used(log)
        if self.processes == 1 or used in (None, self.processes):
            return None
        return (
            f"was started as {self.processes} processes and used {used}, so "
            f"{self.words[0]} is not of the MPI that it was built with"
        )


def launch(
    program: list[str], deck: str, options: Sequence[str], cores: int = 1
) -> Launch:
    """Spread a run over `cores`. Threads that `options` ask for count among them."""
    if is_eclrun(program[0]):  # it takes the cores from the deck's PARALLEL keyword
        return Launch([*program, *options, deck], dict(os.environ), 1)
    threads, processes = threads_in(options), 1
    if cores > threads and not starts_mpi_itself(program[0]):
        if mpirun := _mpirun_for(program):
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
    """Tell whether a program is eclrun, or a script that calls an MPI launcher."""
    return is_eclrun(program) or bool(_LAUNCHER.search(_script(program)))


def _script(program: str) -> str:
    """Give the text of a script, and none for a compiled program."""
    path = Path(shutil.which(program) or program)
    with suppress(OSError), path.open("rb") as stream:
        if stream.read(2) == b"#!":
            return stream.read().decode("latin-1")
    return ""


def is_flow_itself(program: str) -> bool:
    return Path(program).name.startswith("flow") and not _script(program)


def _mpirun_for(program: list[str]) -> str:
    """Find the launcher for a Flow that is built with MPI, if this user may run it."""
    flow = program[0]
    refused = os.geteuid() == 0 and not all(map(os.environ.get, _ROOT_CONSENT))
    if refused or not is_flow_itself(flow) or not shutil.which("ldd"):
        return ""
    if b"libmpi" not in subprocess.run(["ldd", flow], capture_output=True).stdout:
        return ""
    return shutil.which("mpirun") or ""

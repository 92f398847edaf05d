"""Checks that the queue books what the simulator uses, and spares the search."""

from __future__ import annotations

import shutil
from collections.abc import Iterator

from everest_spsa.check.finding import Advice
from everest_spsa.study.files import Study
from everest_spsa.study.queue import configured_queue, machine_cores
from forward_models.simulator.launch import is_flow_itself, launch, starts_mpi_itself
from forward_models.simulator.options import threads_in
from forward_models.simulator.run_info import processes_of


def cores(study: Study) -> Iterator[str]:
    flow = study.config.step("infill_flow")
    if not flow or starts_mpi_itself(flow.simulator or "flow"):
        return
    queue = configured_queue(study.config.data.get("simulator", {}))
    used = max(flow.cores, threads_in(flow.options))
    place = f"{study.name}: simulator.queue_system"
    if queue.cores > used:
        yield Advice(
            f"{place}: each simulation books {queue.cores} cores and uses {used}. "
            f"Give infill_flow `--cores {queue.cores}`, or set `num_cpu: {used}`."
        )
    elif queue.is_cluster and queue.cores < used:
        yield Advice(
            f"{place}: each simulation uses {used} cores and books {queue.cores}. "
            f"Set `num_cpu: {used}`."
        )
    if queue.is_cluster or used == 1:
        return
    at_once, here = queue.settings.max_running, machine_cores()
    if not at_once or at_once * used > here:
        fix = f"Set `max_running: {here // used}`"
        yield Advice(
            f"{place}: simulations of {used} cores each would take more than this "
            f"machine's {here}, which slows them greatly. "
            f"{fix if used <= here else 'Give infill_flow fewer'}."
        )


def base_processes(study: Study) -> Iterator[str]:
    """A grid that is split differently solves differently, all over the field."""
    flow = study.config.step("infill_flow")
    base = study.file("infill_npv", "base", study.config.realizations[0])
    program = flow and shutil.which(flow.simulator or "flow")
    # What a script starts, or a cluster's node, shows only when infill_npv compares.
    if not (flow and base and program and is_flow_itself(program)):
        return
    possible = {launch([program], "", flow.options, flow.cores).processes}
    if configured_queue(study.config.data.get("simulator", {})).is_cluster:
        possible = {1, max(flow.cores // threads_in(flow.options), 1)}
    if (recorded := processes_of(base)) and recorded not in possible:
        yield (
            f"{study.name}: infill_flow: the base case ran with a process count of "
            f"{recorded}, and the candidates would run with {max(possible)}. The small "
            "difference in the field's production would count as gain. Restore "
            "--cores, or run `init` again with the cores that you want."
        )


def server_time_limit(study: Study) -> Iterator[str]:
    """With no queue of its own, Everest's server is submitted like a simulation."""
    data = study.config.data
    simulations = configured_queue(data.get("simulator", {}))
    if simulations.name != "slurm" or not (limit := simulations.settings.max_runtime):
        return
    server = (data.get("server") or {}).get("queue_system")
    server = server or data.get("simulator", {}).get("queue_system")
    # Everest lays the site's options under a queue that it chose, not a named one.
    server_limit = float(server.get("max_runtime") or 0) if server else limit
    if server_limit and server_limit <= limit:
        yield Advice(
            f"{study.name}: server: Everest's server holds the whole search, and gets "
            f"no more time than one simulation (max_runtime {server_limit:g} s). Add "
            "`server: {queue_system: {name: local}}`."
        )

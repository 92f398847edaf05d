"""Checks of the config: the optimizer's settings, the queue and the journal."""

import shutil
from collections.abc import Iterator
from functools import lru_cache

from everest_spsa.check.deck import SIMULATOR_STEPS
from everest_spsa.check.finding import Advice
from everest_spsa.migrate import journal_in_output
from everest_spsa.plugin.journal import Journal
from everest_spsa.results.current import Current, is_kept, stored_history
from everest_spsa.study.config import Study
from everest_spsa.study.identity import OtherStudy
from everest_spsa.study.plan_file import read_plan_file
from everest_spsa.study.queue import configured_queue, machine_cores, spaces_refused
from forward_models.errors import InputError
from forward_models.simulator.options import threads_in
from forward_models.simulator.programs import is_flow_itself, launch, starts_mpi_itself
from forward_models.simulator.run_info import processes_of

_WRITE_NO_OBJECTIVE = ("infill_wells", *SIMULATOR_STEPS)


def run_paths(study: Study) -> Iterator[str]:
    """Where ERT refuses the run path, `everest run` does nothing and exits with 0."""
    if spaces_refused(folder := study.config.run_paths):
        yield (
            f"{study.name}: environment.simulation_folder: this ERT allows no "
            f"spaces in {folder}. Set it to a full path that has none."
        )


def config_path(study: Study) -> Iterator[str]:
    """Everest fills in `configpath` as plain YAML, where ` #` begins a comment."""
    config = study.config
    if " #" in str(config.folder) and b"configpath" in config.path.read_bytes():
        yield (
            f"{study.name}: Everest cuts each path with `configpath` short at the "
            f"` #` in {config.folder}. Write relative paths, or rename the folder."
        )


def time_limit(study: Study) -> Iterator[str]:
    flow = study.config.step("infill_flow")
    of_everest = study.config.data.get("simulator", {}).get("max_runtime")
    if flow and not (flow.timeout or of_everest):
        yield Advice(
            f"{study.name}: infill_flow: a hung run would block. Add --timeout."
        )


def objective(study: Study) -> Iterator[str]:
    """A step of the user's own may make the objective, from the NPV or otherwise."""
    config = study.config
    npv = config.step("infill_npv")
    others = [job for job, *_ in config.jobs if job not in _WRITE_NO_OBJECTIVE]
    if npv and others == ["infill_npv"]:
        wanted = {entry["name"] for entry in config.data["objective_functions"]}
        if str(npv.output) not in wanted:
            yield (
                f"{study.name}: infill_npv writes {npv.output}, which is no objective. "
                "Give --output the objective's name."
            )


def cvar(study: Study) -> Iterator[str]:
    """A `cvar` that our optimizer refuses is only a warning under another one."""
    try:
        study.config.ranking()
    except InputError as error:
        yield str(error) if study.config.options else Advice(error)


def budget(study: Study) -> Iterator[str]:
    options, count = study.config.options, sum(map(bool, study.weights.values()))
    if options and options.max_simulations and options.max_simulations <= 2 * count:
        finding = (
            f"{study.name}: options.max_simulations: the start and the answer each "
            f"take {count}, which leaves none to search with. Give it {5 * count} or "
            "more."
        )
        yield finding if options.max_simulations < count else Advice(finding)


def first_plans(study: Study) -> Iterator[str]:
    options = study.config.options
    for path in options.first_plans if options else ():
        read_plan_file(path, study)
    yield from ()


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
    base = study.file("infill_npv", "base")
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


def resumable(study: Study) -> Iterator[str]:
    config = study.config
    if config.options is None:
        return
    if config.journal.resolve().is_relative_to(config.output.resolve()):
        yield (
            f"{study.name}: options.journal: Everest moves its output folder aside at "
            f"each run, so a stopped run could not resume. Move {config.journal.name} "
            "out of it, and name it there."
        )
    if not (config.journal.exists() or journal_in_output(config)):
        return
    try:
        _, notes = open_journal(study)
    except InputError as error:
        cause, journal = error.__cause__, Journal(config.journal)
        if not isinstance(cause, OtherStudy) or is_kept(journal, config):
            raise
        notes = [f"the run sets it aside and starts afresh, since {cause}."]
    yield from (Advice(f"{config.journal}: {note}") for note in notes)


@lru_cache(maxsize=1)  # new prices have every stored simulation valued again
def open_journal(study: Study) -> tuple[int, list[str]]:
    """Return how many simulations the journal holds, and what a run will say of it."""
    current = Current.of(study)
    return stored_history(current).simulations, current.notes

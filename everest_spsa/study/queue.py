"""Where simulations run: in which queue, on how many cores, and in which folder."""

import json
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.files import write_atomic


@dataclass(frozen=True)
class Queue:
    """One of ERT's queue systems, with options as in Everest's `queue_system`.

    With no name, simulations run on this machine without ERT, and the only options
    are `num_cpu` and `max_running`.
    """

    name: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def settings(self) -> Any:
        """ERT's form of the options, laid over the site's as Everest lays them."""
        from ert.config.queue_config import KnownQueueOptionsAdapter
        from ert.plugins import get_site_plugins
        from pydantic import ValidationError

        plugins, options = get_site_plugins(), {"name": self.name, **self.options}
        if self.wall_time is not None:
            del options["max_runtime"]
        site = plugins.queue_options
        if site and site.name == self.name:
            options = site.model_dump(exclude_unset=True) | options
        if self.name == "torque":  # PBS would discard the cause of a lost job
            options.setdefault("keep_qsub_output", True)
        try:
            return KnownQueueOptionsAdapter.validate_python(options, context=plugins)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"--queue-option {fault['loc'][-1]}: {fault['msg']}. Use the options "
                f"that Everest takes under queue_system for {self.name}."
            ) from None

    @property
    def wall_time(self) -> int | None:
        """The seconds that LSF or PBS gives a job. ERT has no queue option for it."""
        given = self.options.get("max_runtime")
        if given is None or self.name not in ("lsf", "torque"):
            return None
        if not str(given).isdecimal():
            raise InputError(f"--queue-option max_runtime={given}: give whole seconds.")
        return int(given)

    @property
    def is_cluster(self) -> bool:
        return self.name not in (None, "local")

    @property
    def cores(self) -> int:
        """The cores that each simulation books and uses."""
        booked = self.settings.num_cpu if self.name else self.options.get("num_cpu")
        return int(booked or 1)

    @property
    def at_once(self) -> int | None:
        """The most simulations that run side by side, if there is a limit."""
        given = self.options.get("max_running")
        if limit := self.settings.max_running if self.name else given:
            return int(limit)
        return None if self.is_cluster else max(machine_cores() // self.cores, 1)

    def for_one_core(self) -> "Queue":
        """Return the queue that runs jobs of one core on the same cores."""
        if self.is_cluster:
            return Queue(self.name, {**self.options, "num_cpu": 1})
        cores = min((self.at_once or 1) * self.cores, machine_cores())
        return Queue(None, {"max_running": cores})

    def under(self, flags: "Queue | None") -> "Queue":
        """Return this queue with the command line's `flags` laid over it."""
        flags = flags or Queue()
        name, kept = self.name, list(self.options)
        if flags.name not in (None, self.name):  # the options are another system's
            name, kept = flags.name, ["num_cpu"]
        elif not (flags.name or self.is_cluster):  # this machine needs no queue
            name, kept = None, ["num_cpu", "max_running"]
        options = {key: value for key, value in self.options.items() if key in kept}
        return Queue(name, {**options, **flags.options})


def configured_queue(simulator: Mapping[str, Any]) -> Queue:
    """Return the queue that Everest makes of a config's `simulator` section."""
    options = dict(simulator.get("queue_system") or _default_queue())
    if simulator.get("cores_per_node"):
        options.setdefault("num_cpu", simulator["cores_per_node"])
    if simulator.get("max_memory"):
        options["realization_memory"] = simulator["max_memory"]
    return Queue(str(options.pop("name")), options)


def _default_queue() -> dict[str, Any]:
    from ert.plugins import get_site_plugins

    site = get_site_plugins().queue_options
    return {"name": site.name} if site else {"name": "local", "max_running": 8}


def machine_cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spaces_refused(folder: Path) -> bool:
    """Return whether `folder` has spaces that this ERT allows in no run path."""
    if not any(map(str.isspace, str(folder))):
        return False
    from ert.config import ModelConfig

    try:
        ModelConfig(runpath_format_string=f"{folder}/<IENS>/<ITER>")
    except ValueError:
        return True
    return False


def require_shared_run_paths(study: Path, queue: Queue | None) -> None:
    """Refuse a folder whose run paths would have to go where no node sees them."""
    if queue and queue.is_cluster and spaces_refused(study.resolve()):
        raise InputError(
            f"--output {study.resolve()}: this ERT allows no spaces in a run path, and "
            "a cluster needs those on the shared disk. Give a folder without spaces."
        )


def avoid_spaces(config: Path) -> None:
    """Point the run paths of a config of ours at a temporary folder, if need be."""
    if spaces_refused(config.resolve().parent):
        folder = json.dumps(tempfile.mkdtemp(prefix="everest-spsa-runs-"))
        setting = (
            "  # ERT allows no spaces in run paths. On a cluster, use a shared one.\n"
            f"  simulation_folder: {folder}\n"
        )
        section = "\nenvironment:\n"
        write_atomic(
            config, config.read_text("utf-8").replace(section, section + setting)
        )

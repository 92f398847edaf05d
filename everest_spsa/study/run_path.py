"""Runs a config's forward model on one plan, in a run path like Everest's."""

import json
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from everest_spsa.study.config import Study
from everest_spsa.study.run_deck import RunDeck
from forward_models.arguments import PARSERS
from forward_models.errors import InputError, SimulationError
from forward_models.npv import job as npv_job
from forward_models.plan.decode import Controls
from forward_models.wells import job as wells_job

_PLAN, _READY = "own_plan.json", "READY"


class RunPath:
    """The `folder` in which a plan runs on the realization of that `number`.

    The simulator's step is left to the caller, who runs `case` through a queue.
    """

    def __init__(self, study: Study, number: int, folder: Path) -> None:
        self._study, self._number, self.folder = study, number, folder.resolve()
        config, names = study.config, [job[0] for job in study.config.jobs]
        installed = config.data.get("install_jobs", [])
        self._programs = {job["name"]: job.get("executable") for job in installed}
        others = [name for name in names if name not in ("flow", *PARSERS)]
        unknown = [name for name in others if not self._programs.get(name)]
        unknown += [k for k in ("install_templates", "workflows") if config.data.get(k)]
        simulators = [name for name in names if name in ("flow", "infill_flow")]
        if unknown or len(simulators) != 1:
            raise InputError(
                f"{config.path}: only Everest can run {(unknown or ['its steps'])[0]}. "
                "Make your plan the initial_guess, and run that."
            )
        place = names.index(simulators[0])
        self._before, self._after = config.jobs[:place], config.jobs[place + 1 :]
        self.case = self.folder / RunDeck(config, number).target.with_suffix("")

    def prepare(self, plan: dict[str, Any], controls: Controls) -> None:
        """Run the steps before the simulator, unless they have run on this `plan`."""
        if (self.folder / _READY).exists():
            return
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        config = self._study.config
        files: dict[str, Any] = {_PLAN: plan}
        for name, value in controls.items():
            group, *keys, last = name.split(".")
            tree = files.setdefault(f"{group}.json", {})
            for key in keys:
                tree = tree.setdefault(key, {})
            tree[last] = value
        for item in config.data.get("install_data", []):
            target = self.folder / item["target"]
            target.parent.mkdir(parents=True, exist_ok=True)
            if "data" in item:
                files[item["target"].removesuffix(".json") + ".json"] = item["data"]
                continue
            source = config.origin(item["source"], self._number)
            if item.get("link"):
                target.symlink_to(source)
            elif source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy(source, target)
        for name, content in files.items():
            (self.folder / name).write_text(json.dumps(content))
        self._run(self._before)
        (self.folder / _READY).touch()

    def finish(self, outputs: Iterable[str]) -> list[float]:
        """Run the steps after the simulator, and return the values of `outputs`."""
        self._run(self._after)
        try:
            return [float((self.folder / name).read_text()) for name in outputs]
        except (OSError, ValueError) as error:
            raise SimulationError(f"no step gave a value: {error}") from None

    def _run(self, jobs: Sequence[list[str]]) -> None:
        config, number = self._study.config, self._number
        for name, *given in jobs:
            if name == "infill_npv":
                given += self._study.profile_arguments
            words = [config.filled_in(word, number) for word in given]
            with chdir(self.folder):
                if name == "infill_wells":
                    wells_job.run(PARSERS[name]().parse_args([*words, "--plan", _PLAN]))
                elif name == "infill_npv":
                    npv_job.run(PARSERS[name]().parse_args(words))
                elif subprocess.call(
                    [config.origin(self._programs[name], number), *words]
                ):
                    raise SimulationError(f"{self.folder}: the step {name} failed.")

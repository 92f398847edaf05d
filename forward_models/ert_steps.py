"""Registers the three steps with ERT, and so with Everest.

In an ERT config they take the <KEYS> below. Everest replaces the argument list
with the words of the job line. Every start of ert imports this module.

It uses two of ERT's internals, which tests/forward_models/test_upstream.py watches.
"""

import shutil
import sys
import sysconfig
from typing import ClassVar

import ert
from ert import (
    ForwardModelStepDocumentation,
    ForwardModelStepJSON,
    ForwardModelStepPlugin,
    ForwardModelStepValidationError,
)
from ert.config import ErtConfig

from forward_models.arguments import PARSERS
from forward_models.errors import InputError

# Each step's keys with their defaults. None marks a key that must have a value;
# ECLBASE has one from the config's own keyword.
KEYS: dict[str, dict[str, str | None]] = {
    "infill_wells": {
        "WELLS": None,
        "PLAN": "",
        "FIELD": "",
        "OUTPUT": "infill.sch",
        "DECK": "",
    },
    "infill_flow": {
        "ECLBASE": None,
        "SIMULATOR": "",
        "CORES": "1",
        "THREADS": "1",
        "TIMEOUT": "",
        "OPTIONS": "",
    },
    "infill_npv": {
        "ECLBASE": None,
        "PRICES": None,
        "OUTPUT": "npv",
        "BASE": "",
        "DISCOUNTING": "steps",
    },
}
_FLAGS = {"ECLBASE": "--case", "OPTIONS": "--"}


class _Step(ForwardModelStepPlugin):
    STEP: ClassVar[str]
    EXAMPLE: ClassVar[str]  # of its arguments, for ERT's documentation

    def __init__(self) -> None:
        name = self.STEP
        program = name.replace("_", "-")
        command = [shutil.which(program, path=sysconfig.get_path("scripts")) or program]
        for key in KEYS[name]:
            command += [_FLAGS.get(key, f"--{key.lower()}"), f"<{key}>"]
        defaults = {f"<{k}>": v for k, v in KEYS[name].items() if v is not None}
        super().__init__(name=name, command=command, default_mapping=defaults)

    def validate_pre_experiment(self, fm_step_json: ForwardModelStepJSON) -> None:
        from forward_models.lint import check_step_files

        known, words = [f"<{key}>" for key in KEYS[self.name]], fm_step_json["argList"]
        unknown = [key for key in self.private_args if key not in known]
        try:
            if unknown:
                raise InputError(
                    f"unknown argument {unknown[0]}. Known: {', '.join(known)}"
                )
            if missing := [key for key in known if key in words]:
                raise InputError(f"{missing[0]} has no value. Give it one.")
            check_step_files(self.name, PARSERS[self.name]().parse_args(words))
        except InputError as error:
            raise ForwardModelStepValidationError(f"{self.name}: {error}") from None

    @classmethod
    def documentation(cls) -> ForwardModelStepDocumentation:
        name, usage = cls.STEP, f"FORWARD_MODEL {cls.STEP}({cls.EXAMPLE})"
        keys = ", ".join(f"``<{key}>``" for key in KEYS[name])
        return ForwardModelStepDocumentation(
            category="modelling.reservoir",
            source_package="everest-spsa",
            source_function_name=name,
            description=f"{PARSERS[name]().description} Arguments: {keys}.",
            examples=f".. code-block:: text\n\n    {usage}\n",
        )


class InfillWells(_Step):
    STEP = "infill_wells"
    EXAMPLE = "<WELLS>=<CONFIG_PATH>/wells.yml, <PLAN>=<CONFIG_PATH>/best.json"


class InfillFlow(_Step):
    STEP = "infill_flow"
    EXAMPLE = "<TIMEOUT>=3600"


class InfillNpv(_Step):
    STEP = "infill_npv"
    EXAMPLE = "<PRICES>=<CONFIG_PATH>/prices.yml"


@ert.plugin(name="everest_spsa")
def installable_forward_model_steps() -> list[type[ForwardModelStepPlugin]]:
    # `ert lint` reads the config with no plugin's steps, not even ERT's own, and would
    # call ours unknown in place of checking them.
    if sys.argv[1:2] == ["lint"] and not ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS:
        made = [InfillWells(), InfillFlow(), InfillNpv()]
        ErtConfig.PREINSTALLED_FORWARD_MODEL_STEPS = {step.name: step for step in made}
    return [InfillWells, InfillFlow, InfillNpv]

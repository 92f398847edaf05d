"""Registers the three steps with ERT, and so with Everest.

In an ERT config they take the <KEYS> below. Everest replaces the argument list
with the words of the job line. Every start of ert imports this module.
"""

from __future__ import annotations

import re
import shutil
import sysconfig

import ert
from ert import (
    ForwardModelStepDocumentation,
    ForwardModelStepJSON,
    ForwardModelStepPlugin,
    ForwardModelStepValidationError,
)

from forward_models.arguments import PARSERS
from forward_models.errors import InputError

# Each step's keys with their defaults; None marks a key that must be given.
KEYS: dict[str, dict[str, str | None]] = {
    "infill_wells": {
        "WELLS": None,
        "PLAN": "",
        "FIELD": "",
        "OUTPUT": "infill.sch",
    },
    "infill_flow": {
        "CASE": "<ECLBASE>",
        "SIMULATOR": "",
        "THREADS": "1",
        "TIMEOUT": "",
        "OPTIONS": "",
    },
    "infill_npv": {
        "CASE": "<ECLBASE>",
        "PRICES": None,
        "OUTPUT": "npv",
        "BASE": "",
        "DISCOUNTING": "steps",
    },
}


class _Step(ForwardModelStepPlugin):
    def __init__(self, name: str) -> None:
        program = name.replace("_", "-")
        command = [shutil.which(program, path=sysconfig.get_path("scripts")) or program]
        for key in KEYS[name]:
            command += ["--" if key == "OPTIONS" else f"--{key.lower()}", f"<{key}>"]
        keys = {f"<{key}>": default for key, default in KEYS[name].items()}
        super().__init__(
            name=name,
            command=command,
            default_mapping={k: v for k, v in keys.items() if v is not None},
            required_keywords=[k for k, v in keys.items() if v is None],
        )

    def validate_pre_experiment(self, fm_step_json: ForwardModelStepJSON) -> None:
        from forward_models.lint import check_step_files

        known = [f"<{key}>" for key in KEYS[self.name]]
        if unknown := [key for key in self.private_args if key not in known]:
            raise ForwardModelStepValidationError(
                f"{self.name}: unknown argument {unknown[0]}. Known: {', '.join(known)}"
            )
        # What differs from one realization to the next cannot be judged yet.
        words = fm_step_json["argList"]
        pairs = zip(words[::2], words[1::2], strict=True)
        pairs_known = [
            (flag, "CASE" if flag == "--case" else value)
            for flag, value in pairs
            if flag in ("--case", "--wells") or not re.search("<.*>", value)
        ]
        try:
            flat = [word for pair in pairs_known for word in pair]
            check_step_files(self.name, PARSERS[self.name]().parse_args(flat))
        except InputError as error:
            raise ForwardModelStepValidationError(f"{self.name}: {error}") from None


def _documentation(name: str, example: str) -> ForwardModelStepDocumentation:
    keys = ", ".join(f"``<{key}>``" for key in KEYS[name])
    return ForwardModelStepDocumentation(
        category="modelling.reservoir",
        source_package="everest-spsa",
        source_function_name=name,
        description=f"{PARSERS[name]().description} Arguments: {keys}.",
        examples=f".. code-block:: text\n\n    FORWARD_MODEL {name}({example})\n",
    )


class InfillWells(_Step):
    def __init__(self) -> None:
        super().__init__("infill_wells")

    @staticmethod
    def documentation() -> ForwardModelStepDocumentation:
        example = "<WELLS>=<CONFIG_PATH>/wells.yml, <PLAN>=<CONFIG_PATH>/best.json"
        return _documentation("infill_wells", example)


class InfillFlow(_Step):
    def __init__(self) -> None:
        super().__init__("infill_flow")

    @staticmethod
    def documentation() -> ForwardModelStepDocumentation:
        return _documentation("infill_flow", "<TIMEOUT>=3600")


class InfillNpv(_Step):
    def __init__(self) -> None:
        super().__init__("infill_npv")

    @staticmethod
    def documentation() -> ForwardModelStepDocumentation:
        return _documentation("infill_npv", "<PRICES>=<CONFIG_PATH>/prices.yml")


@ert.plugin(name="everest_spsa")
def installable_forward_model_steps() -> list[type[ForwardModelStepPlugin]]:
    return [InfillWells, InfillFlow, InfillNpv]

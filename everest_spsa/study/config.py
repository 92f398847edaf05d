"""A study: an Everest config, and the files that its steps are given."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from everest_spsa.plugin.options import Options, parse_options
from everest_spsa.plugin.problem import Domain
from everest_spsa.plugin.ranking import (
    NO_PERCENTILE,
    UNEQUAL_WEIGHTS,
    Constraint,
    Objective,
    Ranking,
)
from forward_models.arguments import PARSERS
from forward_models.errors import InputError
from forward_models.limits import MAX_REALIZATIONS
from forward_models.npv.prices import Prices, load_prices
from forward_models.plan.completion import open_field
from forward_models.plan.decode import Controls
from forward_models.plan.spec import WellsFile, load_wells
from forward_models.reservoir.field import Field
from forward_models.schema import read_yaml

_YES_OR_NO = TypeAdapter(bool)  # reads a quoted "false" as Everest does


@dataclass(frozen=True)
class Control:
    """One variable of the config, in the user's units."""

    name: str
    guess: float
    min: float
    max: float
    integer: bool
    enabled: bool
    own_type: str | None  # a control_type on the variable, which Everest ignores


class Config:
    """A config with its templates filled in.

    It reads the plain data and not an `EverestConfig`, because the lint hook needs it
    before Everest has validated the file.
    """

    def __init__(self, path: Path) -> None:
        from everest.config_file_loader import yaml_file_to_substituted_config_dict

        self.path = path
        self.folder = path.resolve().parent
        self.data = yaml_file_to_substituted_config_dict(str(path.resolve()))
        self.optimization: dict[str, Any] = self.data.get("optimization", {})
        self.controls = [c for g in self.data["controls"] for c in _controls(g)]
        self.realizations = realization_numbers(self.data["model"]["realizations"])
        jobs = self.data.get("forward_model", [])
        self.jobs: list[list[str]] = [
            (job["job"] if isinstance(job, dict) else job).split() for job in jobs
        ]

    @classmethod
    def load(cls, path: Path) -> Self:
        """Return the config at `path`, once Everest has validated it as in its lint."""
        from everest.config import EverestConfig, EverestValidationError
        from jinja2 import TemplateError
        from ruamel.yaml.error import YAMLError

        if not isinstance(read_yaml(path), dict):  # also keeps to the size limits
            raise InputError(f"{path}: not an Everest config. Give the config.yml.")
        config = None
        try:
            with suppress(LookupError, TypeError, AttributeError):
                config = cls(path)  # first, to refuse sizes that take Everest long
            EverestConfig.load_file(str(path))
        except EverestValidationError as error:
            lines = [
                f"{path}: {'.'.join(map(str, e['loc'])) or 'config'}: "
                + e["msg"].removeprefix("Value error, ")
                for e in error.errors
            ]
            raise InputError("\n".join(lines)) from None
        except (ValueError, YAMLError, TemplateError) as error:
            raise InputError(f"{path}: {str(error).strip()}") from None
        return config or cls(path)

    def limit(self, name: str) -> int:
        """Return a count under `optimization`, such as max_batch_num; 0 if unset."""
        return int(float(self.optimization.get(name) or 0))

    @property
    def output(self) -> Path:
        """Everest's output folder."""
        environment = self.data.get("environment", {})
        return self.folder / str(environment.get("output_folder", "everest_output"))

    @property
    def run_paths(self) -> Path:
        environment = self.data.get("environment", {})
        name = environment.get("simulation_folder", "simulation_folder")
        return self.output / str(name)

    @property
    def start(self) -> Controls:
        return {control.name: control.guess for control in self.controls}

    @property
    def options(self) -> Options | None:
        """Our optimizer's options, or None if the config uses another."""
        backend = self.optimization.get("backend")
        algorithm = self.optimization.get("algorithm", "")
        method = f"{backend}/{algorithm}" if backend else algorithm
        if not method.startswith("spsa/"):
            return None
        older_name = self.optimization.get("backend_options")
        given = self.optimization.get("options", older_name)
        return self.completed(parse_options(method, given))

    def completed(self, options: Options) -> Options:
        """Return the options with full paths, and their default journal and wells."""
        options = options.under(self.folder, self.output.parent)
        step, wells = self.step("infill_wells"), options.wells
        if step and not wells:
            path = self.source(step.wells, self.realizations[0])
            content = read_yaml(path) if path and path.is_file() else None
            wells = path if isinstance(content, dict) and content.get("field") else None
        journal = options.journal or self.default_journal
        return options.model_copy(update={"journal": journal, "wells": wells})

    @property
    def default_journal(self) -> Path:
        return self.folder / f"{self.path.stem}.journal.jsonl"

    @cached_property
    def journal(self) -> Path:
        options = self.options
        return (options and options.journal) or self.default_journal

    @property
    def weights(self) -> dict[int, float]:
        """The weight of each realization, by its number."""
        given = self.data["model"].get("realizations_weights")
        weights = map(float, given or [1] * len(self.realizations))
        return dict(zip(self.realizations, weights, strict=False))

    def domain(self) -> Domain:
        """Return the controls and the input constraints, in the user's units."""
        names, rules = list(self.start), self.data.get("input_constraints", [])
        matrix = np.zeros((len(rules), len(names)))
        for row, rule in zip(matrix, rules, strict=True):
            for name, weight in rule["weights"].items():
                dotted = name if name in names else ".".join(name.rsplit("-", 1))
                row[names.index(dotted)] = weight
        lower, upper = np.reshape(list(map(_bounds, rules)), (-1, 2)).T
        parts = ("guess", "min", "max", "integer", "enabled")
        columns = ([getattr(c, part) for c in self.controls] for part in parts)
        guess, low, high, integer, enabled = map(np.array, columns)
        linear = (matrix, lower, upper) if rules else None
        return Domain(names, guess, low, high, integer, enabled, linear)

    def ranking(self) -> Ranking:
        """Return how Everest ranks plans under this config."""
        weights = {str(number): weight for number, weight in self.weights.items()}
        cvar = self.optimization.get("cvar") or {}
        percentile = float(cvar.get("percentile") or 0) or None
        if cvar and not percentile:
            raise InputError(f"{self.path}: {NO_PERCENTILE}")
        if cvar and len(set(filter(None, weights.values()))) > 1:
            raise InputError(f"{self.path}: {UNEQUAL_WEIGHTS}")
        objectives = {
            entry["name"]: Objective(
                1.0 if entry.get("weight") is None else float(entry["weight"]),
                -1 / float(entry.get("scale") or 1),
                entry.get("type") == "stddev",
            )
            for entry in self.data["objective_functions"]
        }
        constraints = {}
        for entry in self.data.get("output_constraints", []):
            scale = float(entry.get("scale") or 1)
            constraints[entry["name"]] = Constraint.of(*_bounds(entry), scale)
        return Ranking(weights, objectives, constraints, percentile)

    def step(self, name: str) -> Namespace | None:
        """Return the parsed arguments of our step `name`, if the config has it."""
        for job, *words in self.jobs:
            if job == name:
                try:
                    return PARSERS[name]().parse_args(words)
                except InputError as error:
                    raise InputError(
                        f"{self.path}: forward_model: {name}: {error}"
                    ) from None
        return None

    def source(self, target: Path, realization: int) -> Path | None:
        """Return the study's file that `install_data` puts at a run path's `target`."""
        target = Path(str(target).replace("<REALIZATION_ID>", str(realization)))
        if target.is_absolute():
            return target
        for item in reversed(self.data.get("install_data", [])):
            if "source" in item:
                origin = self.origin(item["source"], realization)
                place = Path(item["target"])
                place = place if place.name else Path(origin.name)
                if target.is_relative_to(place):
                    return origin / target.relative_to(place)
        return None

    def origin(self, name: str, realization: int) -> Path:
        """Return the file that the config names as a source, template or program."""
        return self.folder / self.filled_in(name, realization)

    def filled_in(self, text: str, realization: int) -> str:
        """Return `text` with the substitutions that Everest makes in a run path."""
        text = text.replace("<REALIZATION_ID>", str(realization))
        return text.replace("<CONFIG_PATH>", str(self.folder))


def _bounds(constraint: dict[str, Any]) -> tuple[float, float]:
    """Return the lower and upper bound of a `constraint`. A target is both."""
    given = {key: value for key, value in constraint.items() if value is not None}
    lower = given.get("target", given.get("lower_bound", -np.inf))
    return float(lower), float(given.get("target", given.get("upper_bound", np.inf)))


def _controls(group: dict[str, Any]) -> Iterator[Control]:
    for variable in group["variables"]:
        settings = group | variable
        name, guesses = f"{group['name']}.{variable['name']}", settings["initial_guess"]
        if isinstance(guesses, list):
            named = {f"{name}.{n}": guess for n, guess in enumerate(guesses, 1)}
        else:
            index = f".{variable['index']}" if "index" in variable else ""
            named = {name + index: guesses}
        for key, guess in named.items():
            yield Control(
                name=key,
                guess=float(guess),
                min=float(settings["min"]),
                max=float(settings["max"]),
                integer=group.get("control_type") == "integer",
                enabled=_YES_OR_NO.validate_python(settings.get("enabled", True)),
                own_type=variable.get("control_type"),
            )


def realization_numbers(given: list[int] | str) -> list[int]:
    """Return the numbers in `given`, which is a list or a text such as `0-4, 7`."""
    numbers: list[int] = []
    for part in given if isinstance(given, list) else str(given).split(","):
        first, _, last = str(part).partition("-")
        span = range(int(first), int(last or first) + 1)
        if len(numbers) + len(span) > MAX_REALIZATIONS:
            raise InputError(
                f"model.realizations: more than the limit of {MAX_REALIZATIONS}. "
                "Use fewer."
            )
        numbers += span
    return numbers


class Study:
    """A config with the files that its steps will see in a run path."""

    def __init__(self, config: Config, prices: Path | None = None) -> None:
        """`prices` is a file to take in the place of the study's own."""
        self.config, self.other_prices = config, prices
        self.name = config.path.name

    def file(
        self, step: str, argument: str, realization: int | None = None
    ) -> Path | None:
        """Return the file that `argument` of `step` names, if the study has it."""
        target = getattr(self.config.step(step), argument, None)
        if realization is None:
            realization = self.config.realizations[0]
        return target and self.config.source(target, realization)

    @cached_property
    def spec(self) -> WellsFile | None:
        path = self.file("infill_wells", "wells")
        return load_wells(path) if path else None

    @cached_property
    def prices(self) -> Prices | None:
        path = self.other_prices or self.file("infill_npv", "prices")
        return load_prices(path) if path else None

    @property
    def profiles(self) -> Path:
        """The folder of the volumes: that of --profiles, if it is in the study."""
        given = self.file("infill_npv", "profiles")
        return given or self.config.folder / "profiles"

    @property
    def profile_arguments(self) -> list[str]:
        """What a run adds to the line of infill_npv, so that no volumes are lost."""
        return ["--profiles", str(self.profiles), "--realization", "<REALIZATION_ID>"]

    @property
    def weights(self) -> dict[int, float]:
        """The weight of each realization, by its number."""
        return self.config.weights

    def allows(self, name: str, value: float) -> bool:
        """Return whether the search may give the control `name` this `value`."""
        # A list of one value may be written as that value alone.
        names = (name, name.removesuffix(".1"))
        return any(
            control.enabled and control.min <= value <= control.max
            for control in self.config.controls
            if control.name in names
        )

    def field(
        self, realization: int | None = None, shared: bool = False
    ) -> Field | None:
        """Return the field of `realization`, or with `shared` the one of wells.yml."""
        given = self.file("infill_wells", "field", realization)
        named = self.spec.field if self.spec else None
        return open_field((named or given) if shared else (given or named))

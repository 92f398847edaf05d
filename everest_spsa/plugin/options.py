"""The settings under `optimization.options`. docs/config.md describes them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from everest_spsa.search.base import Search
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.model import Screening
from everest_spsa.search.paper import PaperSettings, PaperSPSA, Strategy
from everest_spsa.search.problem import Problem
from forward_models.errors import InputError
from forward_models.schema import Model, validate


class CommonOptions(Model):
    journal: Path | None = None
    model_files: list[Path] = Field(default_factory=list)
    first_plans: list[Path] = Field(default_factory=list)
    wells: Path | None = None
    target_tolerance: NonNegativeFloat = 1e-6
    max_simulations: PositiveInt | None = None
    retries: Annotated[int, Field(ge=0, le=100)] | None = None
    coarse: bool = True
    min_action_gain: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None

    def of_algorithm(self) -> dict[str, Any]:
        """Return the settings that belong to the algorithm."""
        return self.model_dump(exclude=set(CommonOptions.model_fields))

    def under(self, folder: Path, other: Path | None = None) -> Self:
        """Return a copy whose relative paths count from `folder`.

        A file that exists only in the `other` folder is taken from there.
        """

        def located(path: Path) -> Path:
            if other and (other / path).exists() and not (folder / path).exists():
                return other / path
            return folder / path

        update = {
            "journal": self.journal and located(self.journal),
            "wells": self.wells and located(self.wells),
            "model_files": list(map(located, self.model_files)),
            "first_plans": list(map(located, self.first_plans)),
        }
        return self.model_copy(update=update)


class DefaultOptions(CommonOptions):
    batch_size: Annotated[int, Field(gt=0, le=1000)] = DefaultSettings.batch_size
    max_blocked: PositiveInt | None = DefaultSettings.max_blocked
    initial_design: Annotated[int, Field(ge=0, le=1000)] | None = (
        DefaultSettings.initial_design
    )

    def search(
        self,
        problem: Problem,
        seed: Sequence[int],
        limit: int | None,
        gain: float = 0,
        screen: Screening | None = None,
    ) -> Search:
        """Return the search. `gain` is `min_action_gain` in the unit of its scores."""
        settings = DefaultSettings(**self.of_algorithm(), min_action_gain=gain)
        return DefaultSPSA(problem, seed, limit, settings, screen)


class PaperOptions(CommonOptions):
    strategy: Strategy = PaperSettings.strategy
    gradients: Annotated[int, Field(gt=0, le=1000)] = PaperSettings.gradients
    step_size: PositiveFloat = PaperSettings.step_size
    step_rule: Literal["first_step", "as_printed"] = PaperSettings.step_rule
    step_decay: NonNegativeFloat = PaperSettings.step_decay
    stability: NonNegativeFloat = PaperSettings.stability
    min_perturbation: PositiveFloat = PaperSettings.min_perturbation
    perturbation_decay: NonNegativeFloat = PaperSettings.perturbation_decay
    line_search_steps: NonNegativeInt = PaperSettings.line_search_steps
    line_search_factor: Annotated[float, Field(gt=0, lt=1)] = (
        PaperSettings.line_search_factor
    )
    max_blocked: PositiveInt = PaperSettings.max_blocked
    planned_iterations: PositiveInt = PaperSettings.planned_iterations
    iterate: Literal["continuous", "rounded"] = PaperSettings.iterate
    probe_distance: Literal["actual", "nominal"] = PaperSettings.probe_distance

    def search(
        self, problem: Problem, seed: Sequence[int], limit: int | None, *_: object
    ) -> Search:
        """Return the search. It goes by the objective alone."""
        return PaperSPSA(problem, seed, limit, PaperSettings(**self.of_algorithm()))


Options = DefaultOptions | PaperOptions
METHODS: dict[str, type[Options]] = {"default": DefaultOptions, "paper": PaperOptions}


def parse_options(method: str, options: dict[str, Any] | list[str] | None) -> Options:
    """Return the validated `options` of a `method` such as spsa/default."""
    name = method.rpartition("/")[2].lower()
    source = f"optimization.options of spsa/{name}"
    if options and not isinstance(options, dict):
        raise InputError(f"{source}: write them as `name: value`, not as a list.")
    parsed: Options = validate(METHODS[name], options or {}, source)
    return parsed

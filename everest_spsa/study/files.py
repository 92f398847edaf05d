"""The files of a study, traced from the arguments of its steps."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path

from everest_spsa.study.config import Config
from forward_models.npv.prices import Prices, load_prices
from forward_models.plan.completion import open_field
from forward_models.plan.spec import WellsFile, load_wells
from forward_models.reservoir.field import Field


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
        realization = (
            self.config.realizations[0] if realization is None else realization
        )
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
        """Tell whether the search may give a control this value."""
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
        own = self.file("infill_wells", "field", realization)
        named = self.spec.field if self.spec else None
        return open_field((named or own) if shared else (own or named))

"""The realizations of a new study taken together."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from everest_spsa.init.field.quality import quality_map
from everest_spsa.init.field.reservoir_state import MeanField
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import Copied
from everest_spsa.study.deck_text import link_or_copy
from forward_models.errors import SimulationError
from forward_models.reservoir.field import ExistingWell, Field, write_field
from forward_models.reservoir.grid_file import GRID_FILE
from forward_models.simulator.queued import Outcome

Member = TypeVar("Member", bound=Copied)


def survivors(
    options: InitOptions, realizations: Sequence[Member], outcomes: Sequence[Outcome]
) -> list[Member]:
    """Leave out the realizations whose simulation failed, if the user allows it."""
    pairs = list(zip(realizations, outcomes, strict=True))
    failed = [(one, outcome.error) for one, outcome in pairs if outcome.error]
    left = [one for one, outcome in pairs if not outcome.error]
    numbers = ", ".join(str(one.number) for one, _ in failed)
    if failed and not (options.skip_failed and left):
        one, error = failed[0]
        advice = (
            f"\nRealization {numbers} cannot be simulated. Mend that, or add "
            "--skip-failed to leave it out."
        )
        message = f"{one.label}{one.model.deck}, run as {error}"
        raise SimulationError(message + advice if left else message)
    for one, error in failed:
        options.say(
            f"Realization {one.number} is left out: {str(error).splitlines()[0]}"
        )
        shutil.rmtree(one.model.folder)
    return left


def shared_field(realizations: Sequence[Copied], folder: Path) -> Field:
    """Give the field that the optimizer goes by; an ensemble's is written here."""
    first = realizations[0].model.folder
    if first != folder:
        ensemble = MeanField()
        wells: dict[str, ExistingWell] = {}
        for one in realizations:
            field = Field(one.model.folder / "field.npz")
            ensemble.add(field.arrays())
            for well in field.wells:
                cells = wells.setdefault(well.name, well).cells
                cells += [cell for cell in well.cells if cell not in cells]
        arrays = ensemble.arrays()
        arrays["quality"] = quality_map(arrays["oil"], arrays["kh"])
        field = Field(first / "field.npz")
        write_field(
            folder / "field.npz",
            field.units,
            field.room,
            list(wells.values()),
            arrays,
            field.report_dates,
            field.limited_groups,
        )
        if (first / GRID_FILE).exists():
            link_or_copy(first / GRID_FILE, folder / GRID_FILE)
    return Field(folder / "field.npz")

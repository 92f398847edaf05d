"""A plan: all the new wells together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forward_models.errors import InputError
from forward_models.plan import controls
from forward_models.plan.connections import Well, connect
from forward_models.plan.spec import WellsFile

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field


def open_field(path: Path | None) -> Field | None:
    if path is None:
        return None
    from forward_models.reservoir.field import Field  # NumPy loads only if needed

    return Field(path)


def build(
    spec: WellsFile, values: controls.Controls, field: Field | None
) -> list[Well]:
    """Turn control values into wells, refusing what cannot be drilled."""
    if field and len(spec.wells) > field.room:
        raise InputError(
            f"wells.yml: wells: the deck's WELLDIMS has room for {field.room} new "
            "wells. Remove some, or run `everest-spsa init` with more."
        )
    pairs = zip(spec.wells, controls.placements(spec, values), strict=True)
    return [connect(well, placement, field) for well, placement in pairs]


def describe(wells: Sequence[Well], field: Field | None) -> dict[str, Any]:
    """Give the plan with what infill_npv needs to charge for it."""
    drilled = {
        well.spec.name: _depth_km(well, field) for well in wells if well.connections
    }
    return {
        "format": controls.PLAN_FORMAT,
        "wells": [asdict(well.placement) for well in wells],
        "drilled_km": drilled,
    }


def _depth_km(well: Well, field: Field | None) -> float | None:
    if field is None:
        return None
    from forward_models.reservoir.field import LENGTH_UNIT, METRES

    cell = tuple(n - 1 for n in well.connections[-1][:3])
    return float(field["bottom"][cell]) * METRES[LENGTH_UNIT[field.units]] / 1000

"""The one step from a well's controls to its connections."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from forward_models.errors import InputError
from forward_models.plan.controls import Placement
from forward_models.plan.spec import WellSpec

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field


class Connection(NamedTuple):
    """An open cell, counted from 1, and the share of it that is perforated."""

    i: int
    j: int
    k: int
    multiplier: float


@dataclass(frozen=True)
class Well:
    """A well with no connections is not drilled: it is not written, and is free."""

    spec: WellSpec
    placement: Placement
    connections: tuple[Connection, ...]


def layer_multipliers(
    spec: WellSpec, placement: Placement, field: Field | None
) -> dict[int, float]:
    """Pair the nth multiplier with the nth of the well's layers."""
    count = field.shape[2] if field else len(placement.wpimult)
    layers = spec.layers or list(range(1, count + 1))
    if not layers:
        raise InputError(
            f"well {spec.name}: nothing gives its layers. Add the control "
            f"wpimult.{spec.name}, or `layers:` in wells.yml."
        )
    multipliers = placement.wpimult or (1.0,) * len(layers)
    if len(multipliers) != len(layers):
        raise InputError(
            f"control wpimult.{spec.name}: {len(multipliers)} values for "
            f"{len(layers)} layers. Give one a layer, or list the well's `layers:` "
            "in wells.yml."
        )
    if field and layers[-1] > count:
        raise InputError(
            f"wells.yml: layers of {spec.name}: the grid has only {count} layers."
        )
    return dict(zip(layers, multipliers, strict=True))


def connect(spec: WellSpec, placement: Placement, field: Field | None) -> Well:
    """Open the layers that have a multiplier and, by `field`, can flow."""
    i, j = placement.i, placement.j
    multipliers = layer_multipliers(spec, placement, field)
    if field:
        if spec.name.upper() in (well.name.upper()[:8] for well in field.wells):
            raise InputError(
                f"wells.yml: name {spec.name}: the deck has a well of that name. "
                "Choose another."
            )
        if i > field.shape[0] or j > field.shape[1]:
            raise InputError(
                f"well {spec.name}: ({i}, {j}) is outside the {field.shape[0]} x "
                f"{field.shape[1]} grid. Lower `max` of well_i and well_j."
            )
        column = field["drillable"][i - 1, j - 1]
        multipliers = {k: m for k, m in multipliers.items() if column[k - 1]}
        if not multipliers:
            raise InputError(
                f"well {spec.name}: ({i}, {j}) has no active cell in its layers. "
                "Move it; the optimizer option `wells` keeps it off such columns."
            )
    connections = (Connection(i, j, k, m) for k, m in multipliers.items() if m > 0)
    return Well(spec, placement, tuple(connections))

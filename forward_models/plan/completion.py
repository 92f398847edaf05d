"""Lays a plan into one realization's grid: from its wells to their connections."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from forward_models.errors import InputError
from forward_models.plan.model import Connection, Plan, Well
from forward_models.plan.paths.connections import complete_path, with_floor
from forward_models.plan.paths.trajectory import require_column
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import LENGTH_UNIT, METRES, Field


def open_field(path: Path | None) -> Field | None:
    return Field(path) if path else None


def shared_field(spec: WellsFile, field: Field) -> Field:
    """Return the field that wells.yml (`spec`) names, which all realizations go by.

    That is `field` itself if wells.yml names none, or was not read from a file.
    """
    path = spec.field
    if not (path and path.is_absolute() and path.exists()) or path.samefile(field.path):
        return field
    shared = _cached_field(path, path.stat().st_mtime_ns)
    if shared.shape != field.shape:
        raise InputError(
            f"wells.yml: field: {path} has another grid size than {field.path}. Name "
            "the field.npz that `everest-spsa init` wrote for this study."
        )
    return shared


@lru_cache(maxsize=1)
def _cached_field(path: Path, _modified: int) -> Field:
    return Field(path)


def complete(plan: Plan, field: Field | None) -> Plan:
    """Return `plan` with its wells' connections in `field`, if they can be drilled.

    What is drilled and paid for is settled in the shared field, so it is the same
    in every realization. A well that finds no open cell in this one is a dry hole.
    """
    shared = field and shared_field(plan.spec, field)
    if field and len(plan.wells) > field.room:
        raise InputError(
            f"wells.yml: wells: the deck's WELLDIMS has room for {field.room} new "
            "wells. Remove some, or run `everest-spsa init` with more."
        )
    taken = {well.name.upper()[:8] for well in field.wells} if field else set()
    wells = []
    for well in plan.wells:
        if well.name.upper() in taken:
            raise InputError(
                f"wells.yml: name {well.name}: the deck has a well of that name. "
                "Choose another."
            )
        depth = None if isinstance(well.spec.datum, str) else well.spec.datum
        well = replace(
            well, completed=False, connections=(), bores=(), datum=depth, dry=False
        )
        if well.vertical:
            well = complete_vertical(well, shared)
            if field and well.connections:
                well = in_realization(well, field)
        elif well.drilled:
            assert field and shared, "wells.yml refuses a path without a field"
            well = complete_path(well, plan.spec, field, shared)
        wells.append(replace(well, completed=True))
    return replace(plan, wells=tuple(wells))


def zones(well: Well, field: Field | None) -> list[Sequence[int]]:
    """Return the layers in `field` of each multiplier of a vertical `well`.

    A well with `zones` also takes one multiplier for each layer of the grid, which
    is what best.json holds.
    """
    spec, given = well.spec, len(well.wpimult)
    count = field.shape[2] if field else given
    parts: list[Sequence[int]] = [[k] for k in spec.layers or range(1, count + 1)]
    if spec.zones and (given in (0, len(spec.zones)) or given != count):
        parts = [range(first, last + 1) for first, last in spec.zones]
    word = "zones" if spec.zones else "layers"
    if not parts:
        raise InputError(
            f"well {well.name}: nothing gives its layers. Give it multipliers, or "
            "`layers:` in wells.yml."
        )
    if given not in (0, len(parts)):
        raise InputError(
            f"the multipliers of {well.name}: {given} values for {len(parts)} {word}. "
            f"Give one for each, or change the well's `{word}:` in wells.yml."
        )
    if field and parts[-1][-1] > count:
        raise InputError(
            f"wells.yml: {word} of {well.name}: the grid has only {count} layers."
        )
    return parts


def complete_vertical(well: Well, field: Field | None) -> Well:
    """Return `well` open in each layer that has a multiplier and can flow in `field`.

    That is the shared field. A well that is left with no connection is not drilled.
    """
    parts = zones(well, field)
    pairs = zip(parts, well.wpimult or [1.0] * len(parts), strict=True)
    shares = {k: share for layers, share in pairs for k in layers}
    count = field.shape[2] if field else max(shares)
    layers = shares
    if well.spec.zones:
        layers = {k: shares.get(k, 0.0) for k in range(1, count + 1)}
    well = replace(well, layers=tuple(layers.items()))
    if not well.wanted:
        return well
    active = _active(well, list(shares), field) if field else list(shares)
    opened = [Connection(well.i, well.j, k, shares[k]) for k in active if shares[k] > 0]
    well = replace(well, connections=tuple(opened))
    if not (field and opened):
        return well
    depth = float(field["bottom"][well.i - 1, well.j - 1, opened[-1].k - 1])
    return replace(well, length_km=depth * METRES[LENGTH_UNIT[field.units]] / 1000)


def in_realization(well: Well, field: Field) -> Well:
    """Return a vertical `well` with its connections in one realization's `field`."""
    column = (well.i - 1, well.j - 1)
    active = field["drillable"][column]
    opened = tuple(c for c in well.connections if active[c.k - 1])
    well = replace(well, connections=opened, dry=not opened)
    if opened and well.spec.datum == "top":
        # The centre of the cell, as the simulator takes it when that cell is open.
        layers = well.spec.allowed_layers or range(1, len(active) + 1)
        k = next((k for k in layers if active[k - 1]), opened[0].k)
        ends = (float(field[side][column][k - 1]) for side in ("top", "bottom"))
        well = replace(well, datum=round(sum(ends) / 2, 3))
    if opened and well.spec.skin < 0:
        well = with_floor(well, field)
    return well


def _active(well: Well, layers: list[int], field: Field) -> list[int]:
    """Return those of `layers` that are active in the column of `well`."""
    require_column(well, field)
    column = field["drillable"][well.i - 1, well.j - 1]
    if active := [k for k in layers if column[k - 1]]:
        return active
    raise InputError(
        f"well {well.name}: ({well.i}, {well.j}) has no active cell in its layers. "
        "Move it; the optimizer option `wells` keeps it off such columns."
    )

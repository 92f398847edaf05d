"""Proposes the new wells, their rules and a start that keeps those rules."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np

from everest_spsa.init.deck.well_flow import Facts
from everest_spsa.init.field import choose_starts
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal import shapes
from everest_spsa.init.proposal.control_groups import (
    ControlGroup,
    campaign_groups,
    placement_groups,
)
from everest_spsa.init.proposal.inheritance import account, inherit
from everest_spsa.init.proposal.units import UNITS, rounded
from everest_spsa.init.zones import holds_oil, propose_zones
from forward_models.errors import InputError
from forward_models.plan.decode import GROUPS, Controls, build, decode
from forward_models.plan.model import Plan
from forward_models.plan.rules import lengthened
from forward_models.plan.spec import OperatingLimits, WellsFile, WellType
from forward_models.plan.values import Zone
from forward_models.reservoir.field import Field

DRILL_DAYS = 28  # the shortest month, so that one rig can start a well every month
# In a thin reservoir the shortest interval is at most this share of its thickness.
INTERVAL_SHARE = 0.25


@dataclass(frozen=True)
class Proposal:
    """A study before it is written.

    Attributes:
        content: What wells.yml holds.
        sources: By a new well's name and type, the existing well whose rules it takes.
        notes: What the user should be told of it.
    """

    field: Field
    facts: Facts
    options: InitOptions
    content: dict[str, Any]
    sources: dict[tuple[str, WellType], str | None]
    groups: Sequence[ControlGroup]
    notes: Sequence[str]

    @property
    def spec(self) -> WellsFile:
        return WellsFile.model_validate(self.content)

    @property
    def controls(self) -> Controls:
        return {k: v for group in self.groups for k, v in group.controls().items()}

    @property
    def actions(self) -> list[tuple[str, str]]:
        """The well and the kind of each action that is searched."""
        kinds = ((group, GROUPS[group.name].action) for group in self.groups)
        pairs = ((well, kind) for g, kind in kinds if kind for well in g.guesses)
        return list(dict.fromkeys(pairs))

    def plan(self, field: Field) -> Plan:
        """Give the start, completed in one realization's grid."""
        return build(self.spec, self.controls, field)

    def stress_well(self, field: Field) -> dict[str, Any]:
        """Give a well that is far from the start, and makes the field's limits bind.

        It is the first one, vertical, at twice its rate, where oil is scarcest.
        """
        first, free = self.spec.wells[0], np.array(field["drillable"].any(axis=2))
        for i, j in (cell for well in field.wells for cell in well.cells):
            free[i - 1, j - 1] = False
        depth = np.where(field["drillable"], field["bottom"] - field["top"], 0).sum(2)
        scarcity = np.where(free, field["oil"] / depth.clip(1e-9), np.inf)
        i, j = map(int, np.unravel_index(scarcity.argmin(), free.shape))
        lines = first.model_dump(
            include={*OperatingLimits.model_fields, "name", "diameter", "alternative"}
        )
        return lines | {"i": i + 1, "j": j + 1, "rate": first.rate and 2 * first.rate}


def propose(field: Field, facts: Facts, options: InitOptions) -> Proposal:
    content: dict[str, Any] = {"field": "model/field.npz", "prices": "prices.yml"}
    if not options.count:
        return Proposal(field, facts, options, content | {"wells": []}, {}, [], [])
    usable = np.asarray(field["common"].any(axis=2))
    cells, spacing = choose_starts(
        field["quality"], field["xy"], usable, field.wells, options.count
    )
    vertical = options.shape == "vertical"
    zones = propose_zones(field) if vertical and not options.per_layer else None
    content |= {
        "search_area": "oil",
        "min_spacing": spacing,
        "min_interval": 0 if options.is_paper else _min_interval(field, cells),
        "wells": [],
    }
    taken, notes = {}, []
    for (name, well_type), cell in zip(_names(field, options), cells, strict=True):
        taken[name, well_type] = own = inherit(well_type, cell, facts, field)
        well = {"name": name, **own.lines, "diameter": UNITS[field.units].diameter}
        well |= {"datum": "top"} | ({"zones": zones} if zones else {})
        well |= {} if vertical else shapes.lines(field, options, well_type)
        if "type" in options.optimize:
            other: WellType = "injector" if well_type == "producer" else "producer"
            taken[name, other] = inherit(other, cell, facts, field)
            well["alternative"] = taken[name, other].lines
        content["wells"].append(well)
    if zones:
        spans = ", ".join("-".join(map(str, dict.fromkeys(zone))) for zone in zones)
        notes.append(f"The layers are perforated in {len(zones)} zones: {spans}.")
    if "date" in options.optimize:
        _add_rigs(content, field)
    spec = WellsFile.model_validate(content)
    start = (
        _start(spec, cells, zones, field)
        if vertical
        else shapes.start(spec, cells, options, field)
    )
    # Beside actions, drilling nothing must be a choice.
    decisions = [*options.optimize, "count"] if options.existing else options.optimize
    groups = [
        *placement_groups(start, field),
        *(() if vertical else shapes.groups(start, field)),
        *campaign_groups(start, field, decisions),
    ]
    for new in start.wells:
        notes.append(f"The {new.type} {new.name} starts at ({new.i}, {new.j}).")
    for (name, _), inherited in taken.items():
        notes += account(name, inherited, facts)
    sources = {
        key: source.name if source else None for key, (_, source) in taken.items()
    }
    return Proposal(field, facts, options, content, sources, groups, notes)


def _names(field: Field, options: InitOptions) -> Iterator[tuple[str, WellType]]:
    """A name tells the well's type only if the search cannot change that."""
    taken = {well.name.upper()[:8] for well in field.wells}
    types: tuple[tuple[WellType, int], ...] = (
        ("producer", options.producers),
        ("injector", options.injectors),
    )
    for well_type, number in types:
        prefix = "NEW" if "type" in options.optimize else f"NEW{well_type[0].upper()}"
        unused = (f"{prefix}{n}" for n in count(1) if f"{prefix}{n}" not in taken)
        for name in islice(unused, number):
            taken.add(name)
            yield name, well_type


def _min_interval(field: Field, cells: Sequence[tuple[int, int]]) -> float:
    """Give a practical length, which the thinnest start column has room for."""
    heights = np.where(field["common"], field["bottom"] - field["top"], 0)
    thinnest = min(float(heights[i - 1, j - 1].sum()) for i, j in cells)
    return min(UNITS[field.units].interval, rounded(INTERVAL_SHARE * thinnest, 1))


def _add_rigs(content: dict[str, Any], field: Field) -> None:
    """Give the wells enough rigs to start in the first half of the forecast."""
    first, *dates, _ = field.report_dates
    if not dates:
        raise InputError(
            "--optimize date: the forecast has one report step, so there is no date to "
            "choose. Lower --step-months, or raise --years."
        )
    early = dates[: math.ceil(len(dates) / 2)]
    drill_time = min(DRILL_DAYS, (early[0] - first).days + (early[-1] - early[0]).days)
    slots, free = 0, first
    for day in early:
        if (day - free).days >= drill_time:
            slots, free = slots + 1, day
    content["rigs"] = math.ceil(len(content["wells"]) / slots)
    for well in content["wells"]:
        well["drill_time"] = drill_time


def _start(
    spec: WellsFile,
    cells: Sequence[tuple[int, int]],
    zones: list[Zone] | None,
    field: Field,
) -> Plan:
    """Open all that can flow, except where a producer would find no oil."""
    parts = zones or [(k, k) for k in range(1, field.shape[2] + 1)]
    oily = tuple(map(float, holds_oil(field, parts)))
    controls = {
        f"well_{axis}.{well.name}": float(number)
        for well, cell in zip(spec.wells, cells, strict=True)
        for axis, number in zip("ij", cell, strict=True)
    }
    plan = decode(spec, controls, field)
    for well in plan.wells:
        shares = oily if well.type == "producer" else (1.0,) * len(parts)
        opened = replace(well, wpimult=shares)
        plan = plan.with_well(lengthened(opened, field, spec.min_interval))
    return plan

"""Proposes the new wells, their rules and a start that keeps those rules."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, islice

import numpy as np

from everest_spsa.init import shapes
from everest_spsa.init.controls import ControlGroup, campaign_groups, placement_groups
from everest_spsa.init.field import choose_starts
from everest_spsa.init.inheritance import Entry, describe, inherit
from everest_spsa.init.options import InitOptions
from everest_spsa.init.units import UNITS, rounded
from everest_spsa.init.well_flow import BaseCaseWells, WellFlow
from everest_spsa.init.zones import holds_oil, propose_zones
from everest_spsa.plugin.rules import Placement
from forward_models.errors import InputError
from forward_models.plan import completion
from forward_models.plan.decode import Controls, build, decode
from forward_models.plan.model import Plan
from forward_models.plan.rules import DrillingRules, lengthened
from forward_models.plan.spec import OperatingLimits, WellsFile
from forward_models.reservoir.field import Field

DRILL_DAYS = 28  # the shortest month, so that one rig can start a well every month
# In a thin reservoir the shortest interval is at most this share of its thickness.
INTERVAL_SHARE = 0.25


@dataclass(frozen=True)
class Proposal:
    """A study before it is written.

    Attributes:
        content: What wells.yml holds.
        neighbours: By a new well's name and type, the well whose rules it takes.
    """

    field: Field
    wells: BaseCaseWells
    options: InitOptions
    content: Entry
    neighbours: dict[tuple[str, str], WellFlow | None]
    groups: Sequence[ControlGroup]

    @property
    def spec(self) -> WellsFile:
        return WellsFile.model_validate(self.content)

    @property
    def controls(self) -> Controls:
        return {k: v for group in self.groups for k, v in group.controls().items()}

    @property
    def actions(self) -> list[tuple[str, str]]:
        """The well and the kind of each action that is searched."""
        pairs = ((well, g.kind.action) for g in self.groups for well in g.guesses)
        return [(well, action) for well, action in dict.fromkeys(pairs) if action]

    def plan(self, field: Field) -> Plan:
        """Return the start, completed in one realization's `field`."""
        return build(self.spec, self.controls, field)

    def stress_well(self, field: Field) -> Entry:
        """Return a well that is far from the start, and makes the field's limits bind.

        It is the first one, vertical, at twice its rate, where oil is scarcest.
        """
        free = np.array(field["drillable"].any(axis=2))
        for i, j in (cell for well in field.wells for cell in well.cells):
            free[i - 1, j - 1] = False
        heights = np.where(field["drillable"], field["bottom"] - field["top"], 0)
        richness = np.where(free, field["oil"] / heights.sum(axis=2).clip(1e-9), np.inf)
        i, j = map(int, np.unravel_index(richness.argmin(), free.shape))
        entry = self._vertical_well(i + 1, j + 1)
        return entry | {"rate": 2 * entry["rate"]}

    def trial_wells(self, field: Field) -> Iterator[Entry]:
        """Yield the first well as a vertical one, on columns of falling quality."""
        quality = np.where(field["drillable"].any(axis=2), field["quality"], 0)
        for i, j in (cell for well in field.wells for cell in well.cells):
            quality[i - 1, j - 1] = 0
        ranked = np.argwhere(quality)[np.argsort(-quality[quality > 0], kind="stable")]
        for share in (0.02, 0.3, 0.1, 0.5, 0.2, 0.05) if len(ranked) else ():
            yield self._vertical_well(*(ranked[int(share * len(ranked))] + 1).tolist())

    def _vertical_well(self, i: int, j: int) -> Entry:
        kept = {*OperatingLimits.model_fields, "name", "diameter", "alternative"}
        return self.spec.wells[0].model_dump(include=kept) | {"i": i, "j": j}


def propose_wells(field: Field, wells: BaseCaseWells, options: InitOptions) -> Proposal:
    """Return the new wells among the existing `wells`, and tell the user of them."""
    content: Entry = {"field": "model/field.npz", "prices": "prices.yml", "wells": []}
    if not options.count:
        return Proposal(field, wells, options, content | options.carried, {}, [])
    usable = np.asarray(field["common"].any(axis=2))
    columns, spacing = choose_starts(
        field["quality"], field["xy"], usable, field.wells, options.count
    )
    interval = 0 if options.is_paper else _min_interval(field, columns)
    content |= {"search_area": "oil", "min_spacing": spacing, "min_interval": interval}
    is_vertical = options.shape == "vertical"
    bore: Entry = {"diameter": UNITS[field.units].diameter, "datum": "top"}
    if is_vertical and not options.per_layer and (zones := propose_zones(field)):
        bore["zones"] = zones
        spans = ", ".join("-".join(map(str, dict.fromkeys(zone))) for zone in zones)
        options.say(f"The layers are perforated in {len(zones)} zones: {spans}.")

    neighbours, notes = {}, list[str]()
    names = new_wells((well.name for well in field.wells), options)
    carried = {well["name"]: well for well in options.carried.get("wells", [])}
    for (name, well_type), column in zip(names, columns, strict=True):
        types, entries = [well_type], []
        if "type" in options.optimize:
            types.append("injector" if well_type == "producer" else "producer")
        for as_type in types:
            entry, neighbour = inherit(as_type, column, wells, field)
            entries.append(entry)
            neighbours[name, as_type] = neighbour
            if name not in carried:
                notes += describe(name, entry, neighbour, wells.deck.schedule_words)
        path = {} if is_vertical else shapes.path_entry(field, options, well_type)
        alternative = {"alternative": entries[1]} if len(entries) > 1 else {}
        entry = {"name": name} | entries[0] | bore | path | alternative
        if name in carried:  # it may lack these, as on another grid
            lacking = {"name", "alternative", "zone", "zones"}
            lacking -= {"zones"} if "layers" in carried[name] else set()
            entry = {k: entry[k] for k in entry if k in lacking} | carried[name]
        content["wells"].append(entry)
    if options.carried:
        content = options.carried | {"wells": content["wells"]}
    if "date" in options.optimize and "rigs" not in content:
        _add_rigs(content, field)

    spec, sites = WellsFile.model_validate(content), Controls()
    for well, (i, j) in zip(spec.wells, columns, strict=True):
        sites |= {f"well_i.{well.name}": i, f"well_j.{well.name}": j}
    if is_vertical:
        start, of_paths = _vertical_start(spec, sites, field), []
    else:
        start = shapes.start_plan(spec, sites, options, field)
        of_paths = shapes.path_groups(start, field, options.laterals)
    # Beside actions, drilling nothing must be a choice.
    decisions = [*options.optimize, "count"] if options.existing else options.optimize
    groups = [*placement_groups(start, field), *of_paths]
    groups += campaign_groups(start, field, decisions)
    for new in start.wells:
        options.say(f"The {new.type} {new.name} starts at ({new.i}, {new.j}).")
    for note in notes:
        options.say(note)
    return Proposal(field, wells, options, content, neighbours, groups)


def new_wells(
    existing: Iterable[str], options: InitOptions
) -> Iterator[tuple[str, str]]:
    """Yield each new well's name and type. The name tells a type that cannot change."""
    carried = options.carried.get("wells", [])
    taken = {name.upper()[:8] for name in existing} | {w["name"] for w in carried}
    producers = options.producers + options.sidetracks
    numbers = {"producer": producers, "injector": options.injectors}
    for well_type, number in numbers.items():
        prefix = "NEW" if "type" in options.optimize else f"NEW{well_type[0].upper()}"
        kept = (well["name"] for well in carried if well["type"] == well_type)
        unused = (f"{prefix}{n}" for n in count(1) if f"{prefix}{n}" not in taken)
        for name in islice(chain(kept, unused), number):
            taken.add(name)
            yield name, well_type


def _min_interval(field: Field, columns: Sequence[tuple[int, int]]) -> float:
    """Return a practical length, which the thinnest of `columns` has room for."""
    heights = np.where(field["common"], field["bottom"] - field["top"], 0)
    thinnest = min(float(heights[i - 1, j - 1].sum()) for i, j in columns)
    return min(UNITS[field.units].interval, rounded(INTERVAL_SHARE * thinnest, 1))


def _add_rigs(content: Entry, field: Field) -> None:
    """Add enough rigs for the wells to start in the first half of the forecast."""
    first, *dates, _ = field.report_dates
    if not dates:
        raise InputError(
            "--optimize date: the forecast has one report step, so there is no date to "
            "choose. Lower --step-months, or raise --years."
        )
    early = dates[: math.ceil(len(dates) / 2)]
    drill_time = min(DRILL_DAYS, (early[-1] - first).days)
    wells_a_rig, free_from = 0, first
    for day in early:
        if (day - free_from).days >= drill_time:
            wells_a_rig, free_from = wells_a_rig + 1, day
    content["rigs"] = math.ceil(len(content["wells"]) / wells_a_rig)
    for well in content["wells"]:
        well["drill_time"] = drill_time


def _vertical_start(spec: WellsFile, sites: Controls, field: Field) -> Plan:
    """Return the wells at their `sites`, open but where a producer finds no oil."""
    point, names = np.array(list(sites.values())), list(sites)
    rules, plan = DrillingRules(spec, field), decode(spec, sites, field)
    placement = Placement(rules, plan, names, 0 * point, point + max(field.shape))
    moved = placement.repair(point, point)  # an earlier study may have further rules
    plan = decode(spec, dict(zip(names, moved.tolist(), strict=True)), field)
    for well in plan.wells:
        zones = [(part[0], part[-1]) for part in completion.zones(well, field)]
        in_oil = tuple(map(float, holds_oil(field, zones)))
        shares = in_oil if well.type == "producer" else (1.0,) * len(zones)
        opened = replace(well, wpimult=shares)
        plan = plan.with_well(lengthened(opened, field, spec.min_interval))
    return plan

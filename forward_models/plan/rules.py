"""Tests a plan against the rules of wells.yml, before anything is simulated."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Self

import numpy as np

from forward_models.errors import InputError
from forward_models.npv.drilled import DrilledWell, cost
from forward_models.npv.prices import load_prices
from forward_models.plan import area, rigs
from forward_models.plan.completion import complete_vertical, zones
from forward_models.plan.model import Action, Branch, Plan, Well
from forward_models.plan.paths.rules import ROUNDING, PathRules
from forward_models.plan.paths.trajectory import multipliers_by_bore
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.field import LENGTH_UNIT, Field

# Cell depths are means over warped faces, so neighbours may seem this share of the
# least interval apart and still touch.
_TOUCHING = 0.1
SHORTENINGS = (1, 0.85, 0.7, 0.5, 0.3)  # the shares of its length that a repair tries


@dataclass
class Interval:
    """A perforated interval, of which `share` of the `full_length` is open.

    Each multiplier above 0 opens one. Those that are fully open and touch count as one.

    Attributes:
        indices: The places of its multipliers in `wpimult`.
        layers: Its active layers, in a vertical well.
    """

    indices: list[int]
    share: float
    full_length: float
    touches_previous: bool
    layers: list[int]


def _in_column(well: Well, field: Field, least: float) -> Iterator[Interval]:
    """Yield the interval of each open layer or zone of a vertical `well`."""
    column = (well.i - 1, well.j - 1)
    active, tops, bottoms = (
        field[name][column].tolist() for name in ("drillable", "top", "bottom")
    )
    previous_bottom = -math.inf
    for index, zone in enumerate(zones(well, field)):
        share = well.wpimult[index] if well.wpimult else 1.0
        layers = [k for k in zone if active[k - 1]]
        if share and layers:
            thickness = sum(bottoms[k - 1] - tops[k - 1] for k in layers)
            touches = tops[layers[0] - 1] - previous_bottom <= _TOUCHING * least
            yield Interval([index], share, thickness, touches, layers)
            previous_bottom = bottoms[layers[-1] - 1]


def _along_bores(well: Well, bore_lengths: Sequence[float]) -> Iterator[Interval]:
    """Yield the open ones of the equal intervals into which each bore is divided."""
    for bore, multipliers in enumerate(multipliers_by_bore(well, len(bore_lengths))):
        count = len(multipliers)
        for n, share in enumerate(multipliers):
            if share:
                touches = n > 0 and multipliers[n - 1] > 0
                length = bore_lengths[bore] / count
                yield Interval([bore * count + n], share, length, touches, [])


def short_intervals(
    well: Well, field: Field, least: float, paths: PathRules | None = None
) -> list[Interval]:
    """Return the intervals of `well` that are below `least`. A path needs `paths`."""
    if paths and not well.vertical:
        parts = _along_bores(well, paths.bore_lengths(well))
    else:
        parts = _in_column(well, field, least)
    joined: list[Interval] = []
    for part in parts:
        if part.touches_previous and joined[-1].share == part.share == 1:
            joined[-1].indices += part.indices
            joined[-1].full_length += part.full_length
            joined[-1].layers += part.layers
        else:
            joined.append(part)
    return [i for i in joined if i.share * i.full_length < least * (1 - ROUNDING)]


def lengthened(
    well: Well, field: Field, least: float, paths: PathRules | None = None
) -> Well:
    """Return `well` with each short interval rounded to the `least` length, or shut."""
    if not well.wpimult:
        return well
    values = list(well.wpimult)
    for short in short_intervals(well, field, least, paths):
        if short.share < 1:
            enough = min(math.ceil(100 * least / short.full_length) / 100, 1.0)
            values[short.indices[0]] = enough if 2 * short.share >= enough else 0.0
    # What is still short is fully open, and touches no other open interval.
    rounded = replace(well, wpimult=tuple(values))
    for short in short_intervals(rounded, field, least, paths):
        for index in short.indices:
            values[index] = 0.0
    return replace(well, wpimult=tuple(values))


class Costs:
    """Costs in the unit of max_capital, which is the prices file's common currency."""

    def __init__(self, path: Path, field: Field, paths: PathRules | None) -> None:
        self._prices = load_prices(path)
        self._field = field
        self._paths = paths

    def of(self, well: Well) -> float:
        """Return the cost of drilling `well`, which need only be decoded."""
        if well.vertical:
            well = complete_vertical(well, self._field)
            if not well.connections:
                return 0.0
            km, junctions = well.length_km or 0.0, 0
        else:
            assert self._paths
            km, junctions = self._paths.drilled_length(well)
        return self._cost(DrilledWell(well.name, well.type, km, junctions, well.date))

    def of_action(self, action: Action) -> float:
        paid = DrilledWell(action.well, started=action.date, action=action.kind)
        return self._cost(paid)

    def _cost(self, well: DrilledWell) -> float:
        prices = self._prices
        days = [day for day in (well.started, prices.dates.start_date) if day]
        changing = any(len(rates) > 1 for rates in prices.exchange_rates.values())
        if changing and not (days or prices.common_currency):
            raise InputError(
                f"{prices.source}: dates.start_date: missing, and max_capital needs "
                "the exchange rates of that day. Add it."
            )
        day = max(days, default=date.max)
        rate = prices.exchange_rate(prices.common_currency, day)
        return cost(prices, well, day) / rate

    def terms(self, well: Well) -> Hashable:
        """Return a key that is equal for wells that the prices file values alike."""
        if any(key.partition(":")[2] == well.name.upper() for key in self._prices.keys):
            return well.name
        entries = self._prices.costs_of(well.name, well.type)
        return tuple(entry.model_dump_json(exclude={"well"}) for entry in entries)


class DrillingRules:
    """The rules of one wells.yml in one field. Plans need only be decoded."""

    def __init__(self, spec: WellsFile, field: Field) -> None:
        self.spec = spec
        self.field = field
        self.conditions = {
            well.name: area.conditions(spec, well, field)
            for well in spec.wells
            if not well.path
        }
        has_paths = any(well.has_path for well in spec.wells)
        self.paths = PathRules(spec, field) if has_paths else None

    @classmethod
    def of(cls, plan: Plan, field: Field) -> Self:
        """Return the rules for `plan`, whose wells may have settings of their own."""
        wells = [well.spec for well in plan.wells]
        return cls(plan.spec.model_copy(update={"wells": wells}), field)

    @cached_property
    def costs(self) -> Costs | None:
        """The wells' costs, if wells.yml names the prices file."""
        prices = self.spec.prices
        return Costs(prices, self.field, self.paths) if prices else None

    @property
    def has_other_rules(self) -> bool:
        """Whether `other_faults` can find anything."""
        spec = self.spec
        timed = any(well.drill_time or well.sidetrack_of for well in spec.wells)
        timed = timed or any(entry.workover_time for entry in spec.existing)
        capped = spec.max_capital is not None
        return bool(self.paths or spec.min_interval or timed or capped)

    def faults(self, plan: Plan) -> list[str]:
        """Return in words the rules that `plan` breaks."""
        return list(self.site_faults(plan)) or list(self.other_faults(plan))

    def site_faults(self, plan: Plan) -> Iterator[str]:
        """Yield the faults of the columns that the wells of `plan` are in."""
        nx, ny, _ = self.field.shape
        placed = []
        for well in (well for well in plan.wells if well.wanted and well.i):
            inside = well.i <= nx and well.j <= ny
            for fault, allowed in self.conditions[well.name].items():
                if not (inside and allowed[well.i - 1, well.j - 1]):
                    yield f"{well.name} at ({well.i}, {well.j}) {fault}"
                    break
            if inside and well.vertical:
                placed.append((well.name, self.field["xy"][well.i - 1, well.j - 1]))
        for (one, here), (other, there) in combinations(placed, 2):
            if area.too_near(np.hypot(*(here - there)), self.spec.min_spacing):
                yield f"{one} is nearer than min_spacing to {other}"

    def other_faults(self, plan: Plan) -> Iterator[str]:
        """Yield the other faults of a `plan` whose wells stand on the grid."""
        if self.field.report_dates:
            yield from rigs.faults(plan, self.field.report_dates[0])
        if (excess := self.over_budget(plan)) > 0:
            paid = "the wells and actions" if plan.actions else "the wells"
            yield f"{paid} cost {excess:,.0f} more than max_capital"
        for well in plan.drilled:
            yield from self._well_faults(well)
        if self.paths:
            yield from self.paths.spacing_faults(plan)

    def over_budget(self, plan: Plan) -> float:
        """Return by how much `plan` exceeds max_capital; 0 or less if it does not."""
        if self.spec.max_capital is None or self.costs is None:
            return 0.0
        capital = sum(map(self.costs.of, plan.drilled))
        capital += sum(map(self.costs.of_action, plan.actions))
        # Rounded, so that costs which add up to the limit exactly are within it.
        return round(capital - self.spec.max_capital, 4)

    def lengthen_intervals(self, plan: Plan) -> Plan:
        """Return `plan` with no vertical interval shorter than min_interval."""
        least = self.spec.min_interval
        for well in (well for well in plan.drilled if well.vertical and least):
            plan = plan.with_well(lengthened(well, self.field, least))
        return plan

    def repair_paths(self, plan: Plan) -> Plan:
        """Return `plan` with each shape shortened to keep the rules, if that helps."""
        least = self.spec.min_interval
        for well in plan.drilled:
            if self.paths and well.shape and any(self._well_faults(well)):
                for factor in SHORTENINGS:
                    trial = self.paths.shortened(well, factor)
                    trial = lengthened(trial, self.field, least, self.paths)
                    if not (trial.drilled and any(self._well_faults(trial))):
                        plan = plan.with_well(trial)
                        break
        return plan

    def _well_faults(self, well: Well) -> Iterator[str]:
        """Yield the faults of the path and the intervals of one drilled `well`."""
        if self.paths and not well.vertical:
            yield from self.paths.well_faults(well)
        least, unit = self.spec.min_interval, LENGTH_UNIT[self.field.units]
        if not least:
            return
        for short in short_intervals(well, self.field, least, self.paths):
            ends = dict.fromkeys(short.layers[:1] + short.layers[-1:])
            place = f"layer {'-'.join(map(str, ends))}" if ends else "one interval"
            yield (
                f"{well.name} opens {short.share * short.full_length:.3g} {unit} in "
                f"{place}, less than the min_interval of {least:g}"
            )


def plan_key(plan: Plan, rules: DrillingRules, swappable: bool = True) -> Hashable:
    """Return a key of `plan` that is equal for plans that are one simulation.

    Every action counts, and every field of the wells and of their entries in wells.yml,
    once the wells are in their normal form. A well's name is left out where the
    prices of the `rules` treat it like any other, if wells are `swappable`.
    """
    wells: Counter[Hashable] = Counter()
    for well in (_normalized(well, rules.field) for well in plan.drilled):
        if well.connections or not well.vertical:
            name = rules.costs.terms(well) if swappable and rules.costs else well.name
            entry = well.spec.model_dump_json(exclude={"name"})
            decisions = [v for field, v in vars(well).items() if field != "spec"]
            wells[name, entry, *decisions] += 1
    return frozenset(wells.items()), plan.actions


def _normalized(well: Well, field: Field) -> Well:
    """Return `well` without what has no effect.

    That is a target that never holds, the multiplier of a layer that is active in no
    realization, and the shape of a lateral that is not drilled.
    """
    first_day = field.report_dates[0] if field.report_dates else None
    targets = tuple(well.targets_in_force(first_day))
    well = replace(well, date=well.date or first_day, targets=targets)
    if well.vertical:
        return replace(complete_vertical(well, field), wpimult=(), layers=())
    if not well.shape:
        return well
    _, *by_lateral = multipliers_by_bore(well, 1 + len(well.shape.laterals))
    laterals = tuple(
        lateral if any(multipliers) else Branch(0, 0, 0)
        for lateral, multipliers in zip(well.shape.laterals, by_lateral, strict=True)
    )
    return replace(well, shape=replace(well.shape, laterals=laterals))

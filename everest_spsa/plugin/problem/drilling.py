"""The drilling rules of a wells.yml, for the points of a search."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from everest_spsa.plugin.problem.placement import Placement
from everest_spsa.search.problem import Array, Mask
from forward_models.errors import InputError
from forward_models.plan import rigs
from forward_models.plan.actions import decide
from forward_models.plan.controls import Role, Setting, WellControls
from forward_models.plan.decode import assemble, control_name, decode, encode
from forward_models.plan.existing import Action
from forward_models.plan.identity import plan_key
from forward_models.plan.model import Plan, Well
from forward_models.plan.new_wells import decode_well
from forward_models.plan.rules import DrillingRules
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field

# The candidates of a batch differ in one well each, so most wells repeat. This holds
# those of a few batches.
REMEMBERED_WELLS = 4096


class Drilling:
    """Points hold every control of the config, in the user's units."""

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        start: Array,
        lower: Array,
        upper: Array,
        prices: Path | None = None,
    ) -> None:
        """`prices` is a file to take in the place of the one that wells.yml names."""
        spec = load_wells(path)
        if prices and spec.prices:
            spec = spec.model_copy(update={"prices": prices})
        if spec.field is None:
            raise InputError(
                f"{path}: field: missing, so the optimizer cannot know the allowed "
                "cells. Add it, or remove the option `wells`."
            )
        self._setting = Setting(spec, field := Field(spec.field))
        self._names, self._lower, self._upper = list(names), lower, upper
        self._parts = [control_name(name) for name in names]
        self._columns: dict[str, list[int]] = {well.name: [] for well in spec.wells}
        self._columns |= {entry.name: [] for entry in spec.existing}
        for column, part in enumerate(self._parts):
            if part:
                self._columns.setdefault(part.well, []).append(column)
        self._old = sorted(self._columns.keys() - {well.name for well in spec.wells})
        self._well = lru_cache(REMEMBERED_WELLS)(self._decode_well)
        self._actions = lru_cache(REMEMBERED_WELLS)(self._decide)
        first = decode(spec, dict(zip(names, start, strict=True)), field)
        self.fixed_actions = [action for action in first.actions if action.fixed]
        self.rules = DrillingRules(spec, field)
        self.placement = Placement(self.rules, first, names, lower, upper)

    def plan(self, point: Array) -> Plan:
        wells = [
            self._well(index, self._numbers(well.name, point))
            for index, well in enumerate(self._setting.spec.wells)
        ]
        actions = [action for name in self._old for action in self.actions(name, point)]
        return assemble(wells, self._setting, actions)

    def actions(self, well: str, point: Array) -> tuple[Action, ...]:
        """Return the actions that `point` takes on one existing `well`."""
        return self._actions(well, self._numbers(well, point))

    def acts(self, point: Array) -> bool:
        return any(self.actions(well, point) for well in self._old)

    def well(self, name: str, point: Array) -> Well:
        """Return well `name` as its own controls in `point` make it."""
        index = [well.name for well in self._setting.spec.wells].index(name)
        return self._well(index, self._numbers(name, point))

    def family(self, name: str) -> str:
        """Return a label that well `name` shares with those that do the same work."""
        spec = next(well for well in self._setting.spec.wells if well.name == name)
        convertible = name in self._free("choice")
        return f"{spec.shape} {'well' if convertible else spec.type}"

    def feasible(self, points: Array) -> Mask:
        good = self.placement.feasible(points)
        if self.rules.beyond_sites:
            for row in np.flatnonzero(good):
                try:
                    good[row] = not any(self.rules.other_faults(self.plan(points[row])))
                except InputError:  # such as a well for which no rig has time
                    good[row] = False
        return good

    def start(self, point: Array) -> Array:
        """Return `point` with its too short intervals mended, as for any candidate."""
        if not (
            self.rules.spec.min_interval and self.placement.feasible(point[None])[0]
        ):
            return point
        plan = self.plan(point)
        return self._moved(point, plan, self.rules.lengthen_intervals(plan))

    def faults(self, point: Array) -> list[str]:
        """Return a sentence for each rule that `point` breaks."""
        return self.rules.faults(self.plan(point))

    def suggestion(self, point: Array) -> str:
        """Return advice on how to mend the start `point`, which breaks a rule."""
        if self.placement.feasible(point[None])[0]:
            return "Change the start, or loosen that rule in wells.yml."
        moved = self.placement.repair(point, point)
        if not self.placement.feasible(moved[None])[0]:
            return "No cell is open to it; loosen the rules in wells.yml."
        cells = (f"{w.name} at ({w.i}, {w.j})" for w in self.plan(moved).wells if w.i)
        return f"The nearest allowed start is {', '.join(cells)}."

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return `point` mended rule by rule, from `anchor`. It may still break one."""
        point = self.placement.repair(point, anchor)
        if self.rules.beyond_sites:
            with suppress(InputError):
                plan = self.plan(point)
                return self._moved(point, plan, self._mended(plan, self.plan(anchor)))
        return point

    def key(self, point: Array, swappable: bool) -> Hashable:
        """Return a key that `point` shares with all that are the same simulation."""
        others = [v for v, part in zip(point, self._parts, strict=True) if not part]
        try:
            return plan_key(self.plan(point), self.rules, swappable), tuple(others)
        except InputError:  # the step will say what is wrong with it
            return tuple(point)

    def _numbers(self, well: str, point: Array) -> tuple[float, ...]:
        return tuple(point[self._columns[well]].tolist())

    def _values(self, well: str, numbers: tuple[float, ...]) -> WellControls:
        values: dict[str, dict[int, float]] = {}
        for column, number in zip(self._columns[well], numbers, strict=True):
            part = self._parts[column]
            assert part
            values.setdefault(part.group.name, {})[part.position] = number
        return values

    def _decode_well(self, index: int, numbers: tuple[float, ...]) -> Well:
        spec = self._setting.spec.wells[index]
        return decode_well(Well(spec), self._values(spec.name, numbers), self._setting)

    def _decide(self, well: str, numbers: tuple[float, ...]) -> tuple[Action, ...]:
        return decide(well, self._values(well, numbers), self._setting)

    def _mended(self, plan: Plan, anchor: Plan) -> Plan:
        rules = self.rules
        plan = rules.lengthen_intervals(plan)
        if rules.paths:
            plan = rules.paths.repair(plan)
        plan = self._within_budget(plan, anchor)
        dates = rules.field.report_dates
        if dates and rigs.faults(plan, dates[0]):
            plan = rigs.repair(plan, dates, self._free("date"))
        return plan

    def _within_budget(self, plan: Plan, anchor: Plan) -> Plan:
        """Return `plan` within max_capital. It first drops what `anchor` has too."""
        rules = self.rules
        if not rules.costs or rules.over_budget(plan) <= 0:
            return plan
        optional: list[Well | Action] = [
            *(w for w in plan.drilled if w.name in self._free("switch")),
            *(a for a in plan.actions if not a.fixed and rules.costs.of_action(a) > 0),
        ]
        unchanged = (*anchor.wells, *anchor.actions)
        optional.reverse()
        for part in sorted(optional, key=lambda part: part not in unchanged):
            if rules.over_budget(plan) <= 0:
                break
            if isinstance(part, Action):
                plan = plan.without(part)
            else:
                plan = plan.with_well(replace(part, wanted=False))
        return plan

    def _free(self, role: Role) -> set[str]:
        """Return the names of the wells that have a free control of this `role`."""
        free = zip(self._parts, self._lower < self._upper, strict=True)
        return {p.well for p, is_free in free if p and is_free and p.group.role == role}

    def _moved(self, point: Array, before: Plan, after: Plan) -> Array:
        """Return `point` with the changes that lead from plan `before` to `after`."""
        if after == before:
            return point
        old, new = (encode(plan, self.rules.field) for plan in (before, after))
        moved = [
            new[name] if name in new and new[name] != old.get(name) else value
            for name, value in zip(self._names, point, strict=True)
        ]
        return np.asarray(np.clip(moved, self._lower, self._upper))

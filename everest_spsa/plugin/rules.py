"""The rules that a point must keep: those of wells.yml, and the input constraints."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from everest_spsa.search.problem import Array, Mask
from forward_models.errors import InputError
from forward_models.plan import rigs
from forward_models.plan.actions import decode_actions
from forward_models.plan.area import search_area, too_near
from forward_models.plan.controls import (
    DRILLED,
    TYPE,
    WELL_I,
    WELL_J,
    PlanContext,
    Role,
)
from forward_models.plan.decode import (
    assemble,
    control_name,
    decode,
    decode_well,
    encode,
)
from forward_models.plan.model import Action, Plan, Well
from forward_models.plan.rules import DrillingRules, plan_key
from forward_models.plan.spec import TYPES, WellSpec, load_wells
from forward_models.reservoir.field import Field

Cells = NDArray[np.intp]
# The candidates of a batch differ in one well each, so most wells repeat. This holds
# those of a few batches.
REMEMBERED_WELLS = 4096


@dataclass(frozen=True)
class _Site:
    """One well. `columns` say where its i, j, type and switch stand in a point.

    Where one of them is no control, it has its value in `fixed`. `allowed` has a map
    for each type, with a false border, so that it is indexed from 1.
    """

    columns: tuple[int | None, ...]
    fixed: tuple[float, ...]
    allowed: Mask
    spaced: bool  # min_spacing counts between columns; a path is measured in 3D

    def read(self, points: Array) -> tuple[Cells, Cells, Mask]:
        """Return the well's cell and type in each of `points`, and if it is wanted."""
        i, j, kind, wanted = (
            np.full(len(points), fixed) if column is None else points[:, column]
            for column, fixed in zip(self.columns, self.fixed, strict=True)
        )
        whole = np.rint(np.stack([kind, i, j], axis=1)).astype(np.intp)
        whole = np.clip(whole, 0, np.array(self.allowed.shape) - 1)
        return whole[:, 1:], whole[:, 0], wanted > 0.5


class Placement:
    """Keeps wells on allowed columns and apart, for many points at a time."""

    def __init__(
        self,
        rules: DrillingRules,
        start: Plan,
        names: Sequence[str],
        lower: Array,
        upper: Array,
    ) -> None:
        field = self._field = rules.field
        self._spacing = rules.spec.min_spacing
        self._xy = np.pad(field["xy"], ((1, 1), (1, 1), (0, 0)))
        self._sites: dict[str, _Site] = {}
        values = encode(start, field)
        areas = np.ones((len(TYPES), *self._xy.shape[:2]), dtype=bool)
        if rules.spec.search_area == "oil":
            areas = np.array([np.pad(search_area(field, kind), 1) for kind in TYPES])
        for well in (well for well in start.wells if well.i):
            controls = [
                f"{g.name}.{well.name}" for g in (WELL_I, WELL_J, TYPE, DRILLED)
            ]
            columns = tuple(names.index(c) if c in names else None for c in controls)
            fixed = tuple(values[control] for control in controls)
            kind, i, j = np.indices(areas.shape)
            # The search area limits the search alone: a well may start outside it.
            allowed = areas | ((i == well.i) & (j == well.j))
            allowed &= np.pad(np.all([*rules.conditions[well.name].values()], 0), 1)
            for axis, column, value in zip((i, j, kind), columns, fixed, strict=False):
                low = value if column is None else lower[column]
                high = value if column is None else upper[column]
                allowed &= (low <= axis) & (axis <= high)
            self._sites[well.name] = _Site(columns, fixed, allowed, well.vertical)

    def choices(self, well: str) -> tuple[Array | None, Array | None]:
        """Return the allowed cells of `well`, a row each, and their quality."""
        if well not in self._sites:
            return None, None
        cells = np.argwhere(self._sites[well].allowed.any(axis=0))
        if "quality" not in self._field:
            return cells.astype(float), None
        return cells.astype(float), self._field["quality"][*(cells - 1).T].astype(float)

    def feasible(self, points: Array) -> Mask:
        """Return for each of `points` whether its wells are on allowed cells, apart."""
        good = np.ones(len(points), dtype=bool)
        spaced = []
        for site in self._sites.values():
            cells, kind, wanted = site.read(points)
            good &= site.allowed[kind, cells[:, 0], cells[:, 1]] | ~wanted
            if site.spaced:
                spaced.append((cells, wanted))
        for (one, has_one), (other, has_other) in combinations(spaced, 2):
            good &= ~(self._crowded(one, other) & has_one & has_other)
        return good

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return `point` with each well on the nearest open cell, or else `anchor`."""
        point = point.copy()

        def changed(site: _Site) -> bool:
            return any(point[c] != anchor[c] for c in site.columns if c is not None)

        placed: list[Cells] = []
        for site in sorted(self._sites.values(), key=changed):
            asked, kind, wanted = site.read(point[None])
            if not wanted[0]:
                continue
            free = np.argwhere(site.allowed[kind[0]])
            for other in placed if site.spaced else ():
                free = free[~self._crowded(free, other)]
            if not len(free):
                return anchor.copy()
            cell = free[np.square(free - asked).sum(axis=1).argmin()]
            if site.spaced:
                placed.append(cell[None])
            for column, value in zip(site.columns, cell, strict=False):
                if column is not None:
                    point[column] = value
        return point

    def _crowded(self, one: Cells, other: Cells) -> Mask:
        gap = self._xy[one[:, 0], one[:, 1]] - self._xy[other[:, 0], other[:, 1]]
        return too_near(np.hypot(gap[:, 0], gap[:, 1]), self._spacing)


class Drilling:
    """The rules of a wells.yml, for points with every control in the user's units."""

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
        self._context = PlanContext(spec, field := Field(spec.field))
        self._names, self._lower, self._upper = list(names), lower, upper
        parts = enumerate(map(control_name, names))
        self._parts = {column: part for column, part in parts if part}
        self._new = {well.name: well for well in spec.wells}
        self._columns: dict[str, list[int]] = {name: [] for name in self._new}
        self._columns |= {entry.name: [] for entry in spec.existing}
        for column, part in self._parts.items():
            self._columns.setdefault(part.well, []).append(column)
        self._existing = sorted(self._columns.keys() - self._new.keys())
        self._decoded = lru_cache(REMEMBERED_WELLS)(self._decode)
        first = decode(spec, dict(zip(names, start, strict=True)), field)
        self.fixed_actions = [action for action in first.actions if action.fixed]
        self.rules = DrillingRules(spec, field)
        self.placement = Placement(self.rules, first, names, lower, upper)

    def plan(self, point: Array) -> Plan:
        """Return the plan that `point` stands for."""
        wells = [self.well(name, point) for name in self._new]
        return assemble(wells, self._context, self.actions(point))

    def well(self, name: str, point: Array) -> Well:
        """Return the new well `name` as its own controls in `point` make it."""
        well: Well = self._decoded(name, *point[self._columns[name]].tolist())
        return well

    def actions_on(self, well: str, point: Array) -> list[Action]:
        """Return the actions that `point` takes on one existing `well`."""
        return list(self._decoded(well, *point[self._columns[well]].tolist()))

    def actions(self, point: Array) -> list[Action]:
        """Return all actions that `point` takes, with those that wells.yml fixes."""
        return [a for well in self._existing for a in self.actions_on(well, point)]

    def spec_of(self, well: str) -> WellSpec:
        """Return the entry of a new `well` in wells.yml."""
        return self._new[well]

    def family(self, well: str) -> str:
        """Return a label that a new `well` shares with those that do the same work."""
        spec, has_two_types = self._new[well], well in self._free("choice")
        return f"{spec.shape} {'well' if has_two_types else spec.type}"

    def feasible(self, points: Array) -> Mask:
        """Return for each of `points` whether it keeps all the rules."""
        good = self.placement.feasible(points)
        if self.rules.has_other_rules:
            for row in np.flatnonzero(good):
                try:
                    good[row] = not any(self.rules.other_faults(self.plan(points[row])))
                except InputError:  # such as a well for which no rig has time
                    good[row] = False
        return good

    def start(self, point: Array) -> Array:
        """Return `point` with its too short intervals mended, as for any candidate."""
        is_placed = self.placement.feasible(point[None])[0]
        if not (is_placed and self.rules.spec.min_interval):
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
        if self.rules.has_other_rules:
            with suppress(InputError):
                plan = self.plan(point)
                return self._moved(point, plan, self._mended(plan, self.plan(anchor)))
        return point

    def key(self, point: Array, swappable: bool) -> Hashable:
        """Return a key that `point` shares with all that are the same simulation."""
        others = np.delete(point, list(self._parts)).tolist()
        try:
            return plan_key(self.plan(point), self.rules, swappable), tuple(others)
        except InputError:  # the step will say what is wrong with it
            return tuple(point)

    def _decode(self, well: str, *numbers: float) -> Any:
        """Return a new `well`, or an existing one's actions, from its own controls."""
        values: dict[str, dict[int, float]] = {}
        for column, number in zip(self._columns[well], numbers, strict=True):
            group, _, position = self._parts[column]
            values.setdefault(group.name, {})[position] = number
        if well in self._new:
            return decode_well(Well(self._new[well]), values, self._context)
        return decode_actions(well, values, self._context)

    def _mended(self, plan: Plan, anchor: Plan) -> Plan:
        """Return `plan` with its intervals, paths, capital and rigs mended, in turn."""
        rules = self.rules
        plan = rules.lengthen_intervals(plan)
        plan = rules.repair_paths(plan)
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
        return {
            part.well
            for column, part in self._parts.items()
            if part.group.role == role and self._lower[column] < self._upper[column]
        }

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


@dataclass(frozen=True)
class Linear:
    """The input constraints: `low <= matrix @ x <= high`, for `lower <= x <= upper`."""

    matrix: Array
    low: Array
    high: Array
    lower: Array
    upper: Array
    integer: Mask

    def feasible(self, points: Array) -> Mask:
        """Return for each of `points` whether it keeps them, but for rounding."""
        sums = points @ self.matrix.T
        noise = 1e-12 * (1 + np.abs(points) @ np.abs(self.matrix).T)
        kept = (sums >= self.low - noise) & (sums <= self.high + noise)
        return np.asarray(kept.all(axis=1))

    def project(self, point: Array) -> Array:
        """Return the feasible point nearest `point`. Integers move only if need be."""
        if self.feasible(point[None])[0]:
            return point
        moved = self._move_reals(point)
        if self.feasible(moved[None])[0]:
            return moved
        return self._move_reals(self._move_all(point))

    def _move_reals(self, point: Array) -> Array:
        """Return the nearest x in the 2-norm that has the integers of `point`."""
        real = ~self.integer & (self.lower < self.upper) & self.matrix.any(axis=0)
        rows = self.matrix[:, real].any(axis=1)
        if not rows.any() or self.feasible(point[None])[0]:
            return point
        width = (self.upper - self.lower)[real]
        matrix, sums = self.matrix[:, real] * width, self.matrix @ point
        equal = self.low == self.high
        result = minimize(
            lambda shift: (shift @ shift / 2, shift),
            np.zeros(len(width)),
            jac=True,
            method="SLSQP",
            bounds=Bounds(
                (self.lower - point)[real] / width, (self.upper - point)[real] / width
            ),
            constraints=[
                LinearConstraint(matrix[r], (self.low - sums)[r], (self.high - sums)[r])
                for r in (rows & equal, rows & ~equal)
                if r.any()
            ],
            options={"ftol": 1e-14},
        )
        moved = point.copy()
        moved[real] += np.nan_to_num(result.x) * width
        return np.clip(moved, self.lower, self.upper)

    def _move_all(self, point: Array) -> Array:
        """Return the nearest x in the 1-norm. The unknowns are x and |x - point|."""
        size = len(point)
        eye, zeros = np.eye(size), np.zeros(size)
        width = np.where(self.upper > self.lower, self.upper - self.lower, 1)
        result = milp(
            np.concatenate([zeros, 1 / width]),
            integrality=np.concatenate(
                [self.integer & (self.upper > self.lower), zeros]
            ),
            bounds=Bounds([*self.lower, *zeros], [*self.upper, *(zeros + np.inf)]),
            constraints=[
                LinearConstraint(
                    np.hstack([self.matrix, 0 * self.matrix]), self.low, self.high
                ),
                LinearConstraint(np.hstack([eye, -eye]), ub=point),
                LinearConstraint(np.hstack([eye, eye]), lb=point),
            ],
        )
        if result.x is None:
            return point
        nearest = np.where(self.integer, np.rint(result.x[:size]), result.x[:size])
        return np.asarray(np.clip(nearest, self.lower, self.upper) + 0.0)

"""From ropt's variables to a search problem: the free ones, in blocks, with rules."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from ropt.context import EnOptContext
from ropt.enums import VariableType

from everest_spsa.plugin.linear import Linear
from everest_spsa.plugin.sites import Sites
from everest_spsa.search.problem import Array, Block, Mask, Problem
from forward_models.errors import InputError
from forward_models.plan.controls import parse_name


def integer_advice(name: str) -> str:
    group = name.partition(".")[0]
    return (
        f"control {name} is real, but a cell number must be whole. Put "
        f"`control_type: integer` on the group {group}; Everest ignores it on a "
        "single variable."
    )


class Controls:
    """All of ropt's variables, in the optimizer's domain.

    A search sees the free ones alone; this class is also its `Rules`.
    """

    def __init__(
        self, context: EnOptContext, initial: Array, wells: Path | None
    ) -> None:
        variables = context.variables
        self._transforms = context.variable_transforms
        names = context.names.get("variable") or [f"x{n}" for n in range(initial.size)]
        self.names = [str(name) for name in names]
        self.enabled = np.asarray(variables.mask, dtype=bool)
        self.integer = np.asarray(variables.types == VariableType.INTEGER)
        low, high = variables.lower_bounds, variables.upper_bounds
        low = np.where(self.integer, np.ceil(low), low)
        high = np.where(self.integer, np.floor(high), high)
        self.lower = np.where(self.enabled, low, initial)
        self.upper = np.where(self.enabled, high, initial)
        self._require_usable()
        self.free = self.lower < self.upper
        whole = np.where(self.integer, np.rint(initial), initial)
        self.start = np.clip(whole, self.lower, self.upper)
        self._linear = None
        if (linear := context.linear_constraints) is not None:
            limits = (linear.coefficients, linear.lower_bounds, linear.upper_bounds)
            self._linear = Linear(*limits, self.lower, self.upper, self.integer)
            self.start = self._linear.project(self.start)
        self._sites = None
        if wells:
            box = map(self.to_user, (self.start, self.lower, self.upper))
            self._sites = Sites(wells, self.names, *box)
        self._require_feasible_start()

    def problem(self) -> Problem:
        box = (self.lower, self.upper, self.integer, self.start)
        lower, upper, integer, start = (values[self.free] for values in box)
        rules = self if self._linear or self._sites else None
        return Problem(lower, upper, integer.astype(bool), start, self._blocks(), rules)

    def complete(self, points: Array) -> Array:
        """Add the fixed variables to rows of free ones."""
        full = np.tile(self.start, (len(points), 1))
        full[:, self.free] = points
        return full

    def to_user(self, full: Array) -> Array:
        for transform in self._transforms:
            full = transform.from_optimizer(full)
        return full

    def from_user(self, full: Array) -> Array:
        for transform in self._transforms:
            full = transform.to_optimizer(full)
        return full

    def feasible(self, points: Array) -> Mask:
        full = self.complete(points)
        good = np.ones(len(points), dtype=bool)
        if self._linear:
            good &= self._linear.feasible(full)
        if self._sites:
            good &= self._sites.feasible(self.to_user(full))
        return good

    def repair(self, point: Array, anchor: Array) -> Array:
        """Mend the point; where one rule's cure breaks another, try a shorter move."""
        wanted, safe = self.complete(np.stack([point, anchor]))
        for share in (1, 0.5, 0.25):
            full = wanted if share == 1 else safe + share * (wanted - safe)
            full = np.where(self.integer & self.free, np.rint(full), full)
            if self._linear:
                full = self._linear.project(full)
            if self._sites:
                moved = self._sites.repair(self.to_user(full), self.to_user(safe))
                full = np.where(self.integer, moved, full)
            if self.feasible(full[None, self.free])[0]:
                return np.asarray(full[self.free])
        return anchor.copy()

    def _blocks(self) -> tuple[Block, ...]:
        """Group the free variables by well: its cell, and its multipliers."""
        wells: dict[str, dict[str, list[int]]] = {}
        names = [name for name, free in zip(self.names, self.free, strict=True) if free]
        for index, name in enumerate(names):
            parts = parse_name(name)
            if parts and not (parts[0] == "wpimult" and self.integer[self.free][index]):
                wells.setdefault(parts[1], {}).setdefault(parts[0], []).append(index)
        blocks = []
        for group, (well, own) in enumerate(wells.items()):
            if len(own.get("well_i", [])) == len(own.get("well_j", [])) == 1:
                cell = (*own["well_i"], *own["well_j"])
                choices = self._sites.choices(well) if self._sites else None
                blocks.append(Block(cell, "site", group, choices))
            if "wpimult" in own:
                blocks.append(Block(tuple(own["wpimult"]), "fractions", group))
        rest = set(range(len(names))).difference(*(block.indices for block in blocks))
        if blocks and rest:
            blocks.append(Block(tuple(sorted(rest)), "plain", len(wells)))
        return tuple(blocks)

    def _require_usable(self) -> None:
        for n in np.flatnonzero(self.enabled):
            name, parts = self.names[n], parse_name(self.names[n])
            if parts and parts[0] != "wpimult" and not self.integer[n]:
                raise InputError(integer_advice(name))
            if not np.isfinite([self.lower[n], self.upper[n]]).all():
                raise InputError(f"control {name}: give it a finite min and max.")
            if self.lower[n] > self.upper[n]:
                raise InputError(
                    f"control {name}: no whole number lies from min to max. Widen them."
                )

    def _require_feasible_start(self) -> None:
        if self._linear and not self._linear.feasible(self.start[None])[0]:
            raise InputError(
                "input_constraints: no point inside the bounds keeps them all. "
                "Loosen them, or widen min and max."
            )
        if self._sites and (faults := self._sites.faults(self.to_user(self.start))):
            raise InputError(
                f"the start is not allowed: {'; '.join(faults)}. Change initial_guess "
                "of well_i and well_j. "
                + self._sites.suggestion(self.to_user(self.start))
            )

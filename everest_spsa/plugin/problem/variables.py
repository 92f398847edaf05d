"""From the controls to a search problem: the free ones, in blocks, with rules."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from everest_spsa.plugin.features.wells import with_features
from everest_spsa.plugin.problem.actions import ActionControls
from everest_spsa.plugin.problem.blocks import blocks, canonical
from everest_spsa.plugin.problem.drilling import Drilling
from everest_spsa.plugin.problem.linear import Linear
from everest_spsa.plugin.problem.setup import Domain
from everest_spsa.search.problem import Array, Mask, Problem
from forward_models.errors import InputError
from forward_models.plan.decode import control_name


def integer_advice(name: str) -> str:
    group = name.partition(".")[0]
    return (
        f"control {name} is real, but must be a whole number. Put "
        f"`control_type: integer` on the group {group}; Everest ignores it on a "
        "single variable."
    )


class Variables:
    """All the controls, scaled as the optimizer sees them.

    A search sees the free ones alone; this class is also its `Rules`.
    """

    def __init__(
        self,
        domain: Domain,
        wells: Path | None,
        swappable: bool = True,
        realizations: Sequence[str] | None = None,
        prices: Path | None = None,
    ) -> None:
        """If `swappable`, plans that differ only in their wells' names are one.

        The wells' features are of the named `realizations`, or else of all.
        `prices` replaces the prices file that wells.yml names.
        """
        self.names, self.enabled = domain.names, domain.enabled
        self.to_user, self.from_user = domain.to_user, domain.from_user
        self.integer, initial = domain.integer, domain.start
        self._swappable, self._realizations = swappable, realizations
        low = np.where(self.integer, np.ceil(domain.lower), domain.lower)
        high = np.where(self.integer, np.floor(domain.upper), domain.upper)
        self.lower = np.where(self.enabled, low, initial)
        self.upper = np.where(self.enabled, high, initial)
        self._require_usable()
        self.free = self.lower < self.upper
        whole = np.where(self.integer, np.rint(initial), initial)
        self.start = np.clip(whole, self.lower, self.upper)
        self._linear = None
        if domain.linear:
            self._linear = Linear(*domain.linear, self.lower, self.upper, self.integer)
            self.start = self._linear.project(self.start)
        self._drilling: Drilling | None = None
        if wells:
            start, lower, upper = map(
                self.to_user, (self.start, self.lower, self.upper)
            )
            self._drilling = Drilling(wells, self.names, start, lower, upper, prices)
            rounded = self._drilling.start(self.to_user(self.start))
            self.start = self._to_optimizer(self.start, rounded)
        limits = (self.start, self.lower, self.upper)
        self._actions = ActionControls(domain, limits, self._drilling)
        self._reset_wells = canonical(self.names, self.start, self.free)

    def problem(self) -> Problem:
        box = (self.lower, self.upper, self.start)
        lower, upper, start = (values[self.free] for values in box)
        rules = self if self._linear or self._drilling else None
        names = [name for name, free in zip(self.names, self.free, strict=True) if free]
        whole = self.integer[self.free]
        spans = np.abs(self.to_user(self.upper) - self.to_user(self.lower))[self.free]
        lowest = dict(zip(self.names, self.to_user(self.lower), strict=True))
        grouped = blocks(names, whole, spans, self._drilling, lowest)
        if self._drilling:
            parts = (self._drilling, self._in_full, start, self._realizations)
            grouped = with_features(grouped, names, *parts)
        next_group = max((block.group + 1 for block in grouped), default=0)
        grouped += tuple(self._actions.blocks(next_group))
        reset = self._reset if self._actions else self._reset_wells
        fixed = self._drilling and self._drilling.acts(self.to_user(self._actions.off))
        return Problem(lower, upper, whole, start, grouped, rules, reset, bool(fixed))

    def _reset(self, points: Array) -> Array:
        points = self._reset_wells(points) if self._reset_wells else points
        return self._actions.reset(self.complete(points))[:, self.free]

    def complete(self, points: Array) -> Array:
        """Return `points`, which are rows of free variables, with the fixed ones."""
        full = np.tile(self.start, (len(points), 1))
        full[:, self.free] = points
        return full

    def _in_full(self, points: Array) -> Array:
        return self.to_user(self.complete(points))

    def feasible(self, points: Array) -> Mask:
        full = self.complete(points)
        good = np.ones(len(points), dtype=bool)
        if self._linear:
            good &= self._linear.feasible(full)
        if self._drilling:
            good &= self._drilling.feasible(self.to_user(full))
        return good

    def may_stand(self, points: Array) -> Mask:
        """Return for each of `points` whether its wells are on allowed cells, apart."""
        if not self._drilling:
            return np.ones(len(points), dtype=bool)
        return self._drilling.placement.feasible(self._in_full(points))

    def allows(self, plans: Array) -> Mask:
        """Return which stored `plans`, in the user's units, may still be chosen."""
        full = self.from_user(plans)
        nearest = np.where(self.integer & self.free, np.rint(full), full)
        nearest = np.clip(nearest, self.lower, self.upper)
        inside = np.array(np.isclose(full, nearest, rtol=1e-9, atol=1e-9).all(axis=1))
        inside[inside] = self.feasible(nearest[inside][:, self.free])
        return inside

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return the nearest feasible point.

        If fixing one constraint breaks another, retry with a shorter step.
        """
        wanted, safe = self.complete(np.stack([point, anchor]))
        for share in (1, 0.5, 0.25):
            full = wanted if share == 1 else safe + share * (wanted - safe)
            full = np.where(self.integer & self.free, np.rint(full), full)
            if self._linear:
                full = self._linear.project(full)
            if self._drilling:
                moved = self._drilling.repair(self.to_user(full), self.to_user(safe))
                full = self._to_optimizer(full, moved)
            if self.feasible(full[None, self.free])[0]:
                return np.asarray(full[self.free])
        return anchor.copy()

    def plan_key(self, point: Array) -> Hashable:
        """Return a key that `point` shares with all that are the same simulation."""
        full = self.to_user(self.complete(point[None])[0])
        if self._drilling is None:
            return tuple(full)
        return self._drilling.key(full, self._swappable)

    def _to_optimizer(self, full: Array, wanted: Array) -> Array:
        """Return `full` with the changes in `wanted`, which is in the user's units."""
        changed = ~self.integer & (wanted != self.to_user(full))
        scaled = np.clip(self.from_user(wanted), self.lower, self.upper)
        return np.where(self.integer, wanted, np.where(changed, scaled, full))

    def _require_usable(self) -> None:
        for n in np.flatnonzero(self.enabled):
            name, parts = self.names[n], control_name(self.names[n])
            if parts and parts.group.integer and not self.integer[n]:
                raise InputError(integer_advice(name))
            if not np.isfinite([self.lower[n], self.upper[n]]).all():
                raise InputError(f"control {name}: give it a finite min and max.")
            if self.lower[n] > self.upper[n]:
                raise InputError(
                    f"control {name}: no whole number lies from min to max. Widen them."
                )

    def require_feasible_start(self) -> None:
        if self._linear and not self._linear.feasible(self.start[None])[0]:
            raise InputError(
                "input_constraints: no point inside the bounds keeps them all. "
                "Loosen them, or widen min and max."
            )
        if self._drilling and (
            faults := self._drilling.faults(self.to_user(self.start))
        ):
            raise InputError(
                f"the start is not allowed: {'; '.join(faults)}. Change initial_guess. "
                + self._drilling.suggestion(self.to_user(self.start))
            )

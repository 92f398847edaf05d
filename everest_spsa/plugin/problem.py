"""From the controls to a search problem: the free ones, in blocks, with rules."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from everest_spsa.plugin.features import with_features
from everest_spsa.plugin.journal import Values
from everest_spsa.plugin.ranking import Ranking
from everest_spsa.plugin.rules import Drilling, Linear
from everest_spsa.search.problem import Array, Block, Kind, Mask, Problem
from forward_models.errors import InputError
from forward_models.plan.controls import NOISE, Group, Role
from forward_models.plan.decode import control_name


@dataclass(frozen=True)
class Domain:
    """All the controls, scaled as the optimizer sees them.

    `linear` holds the input constraints' matrix, and their lower and upper bounds.
    """

    names: list[str]
    start: Array
    lower: Array
    upper: Array
    integer: Mask
    enabled: Mask
    linear: tuple[Array, Array, Array] | None = None
    to_user: Callable[[Array], Array] = np.asarray
    from_user: Callable[[Array], Array] = np.asarray


@dataclass(frozen=True)
class Limits:
    max_functions: int | None
    max_batches: int | None
    max_iterations: int | None
    parallel: bool


@dataclass(frozen=True)
class Setup:
    """An optimization, without the options of our own."""

    domain: Domain
    ranking: Ranking
    seed: list[int]
    limits: Limits


_ONE_EACH: tuple[Role, ...] = ("switch", "choice", "date", "angle")


def blocks(
    names: Sequence[str],
    integer: Mask,
    spans: Array,
    drilling: Drilling | None,
    lowest: Mapping[str, float] | None = None,
) -> tuple[Block, ...]:
    """Return a group of blocks for each new well, and last one for other controls.

    `spans` are the variables' ranges in the user's units. `lowest` gives the least
    value of every control in those units, also of those that are fixed.
    """
    wells: dict[str, dict[Role, list[int]]] = {}
    acting: set[int] = set()  # of existing wells, which have blocks of their own
    for index, part in enumerate(map(control_name, names)):
        if part and part.group.action:
            acting.add(index)
        elif part and not (part.group.role == "fractions" and integer[index]):
            role, periods = part.group.role, part.group.periods
            if role == "angle" and not np.isclose(spans[index], periods).any():
                role = "plain"  # its two ends are different directions
            wells.setdefault(part.well, {}).setdefault(role, []).append(index)
    found: list[Block] = []
    for group, (well, own) in enumerate(wells.items()):
        first, family = len(found), drilling.family(well) if drilling else None
        site = sorted(own.get("site", []), key=names.__getitem__)  # i, then j
        if len({names[index].partition(".")[0] for index in site}) == len(site) == 2:
            choices = drilling.placement.choices(well) if drilling else None
            prior = _quality(drilling, choices)
            found.append(Block(tuple(site), "site", group, choices, prior))
        elif own.keys() - {"site", "fractions"}:
            own["plain"] = sorted(own.get("plain", []) + site)
        if layers := tuple(own.get("fractions", ())):
            found.append(Block(layers, "fractions", group))
        if plain := own.get("plain"):
            found.append(Block(tuple(plain), "plain", group))
        found += [
            Block((n,), role, group) for role in _ONE_EACH for n in own.get(role, [])
        ]
        shuts = _can_shut(well, lowest or {}, drilling)
        found[first:] = [
            replace(block, family=family, can_shut=shuts) for block in found[first:]
        ]
    rest = set(range(len(names))).difference(acting, *(b.indices for b in found))
    if (found or acting) and rest:
        found.append(Block(tuple(sorted(rest)), "plain", len(wells)))
    return tuple(found)


def _can_shut(
    well: str, lowest: Mapping[str, float], drilling: Drilling | None
) -> bool:
    """Return whether all multipliers of `well` can be 0, those of wells.yml too."""
    specs = drilling.rules.spec.wells if drilling else []
    fixed = next((spec.wpimult for spec in specs if spec.name == well), None)
    least = dict(enumerate(fixed or [], 1))
    for name, value in lowest.items():
        part = control_name(name)
        if part and part.well == well and part.group.role == "fractions":
            least[part.position] = value
    return all(value < NOISE for value in least.values())


def _quality(drilling: Drilling | None, choices: Array | None) -> Array | None:
    if drilling is None or choices is None or "quality" not in drilling.rules.field:
        return None
    i, j = choices.astype(int).T - 1
    return np.asarray(drilling.rules.field["quality"][i, j], dtype=float)


def canonical(
    names: Sequence[str], start: Array, free: Mask
) -> Callable[[Array], Array] | None:
    """Return a function that resets the `free` variables without effect, if any.

    Those are the controls of a new well that is not drilled, and those of the type that
    it does not have. `names` and `start` are of all the variables.
    """
    parts = [p if p and not p.group.action else None for p in map(control_name, names)]
    needs: list[tuple[int, int, int]] = []  # a variable, its condition, and the value
    for index, part in enumerate(parts):
        for other, condition in enumerate(parts):
            if part and condition and part.well == condition.well and free[index]:
                if condition.group.role == "switch" and other != index:
                    needs.append((index, other, 1))
                elif (
                    part.group.requires
                    and part.group.requires[0] == condition.group.name
                ):
                    needs.append((index, other, part.group.requires[1]))
    if not needs:
        return None

    def reset(points: Array) -> Array:
        full = np.tile(start, (len(points), 1))
        full[:, free] = points
        result = full.copy()
        for index, other, value in needs:
            result[np.rint(full[:, other]) != value, index] = start[index]
        return result[:, free]

    return reset


class ActionControls:
    """Points hold every control, scaled as the optimizer sees them.

    Attributes:
        off: The start, with every action switched off as far as its bounds allow.
    """

    def __init__(
        self, domain: Domain, box: Sequence[Array], drilling: Drilling | None
    ) -> None:
        """`box` is the start and the two bounds, which meet for a fixed control."""
        start, lower, upper = box
        self._to_user, self._drilling = domain.to_user, drilling
        self._free: Mask = lower < upper
        self._groups: dict[int, Group] = {}
        self._wells: dict[str, dict[str, list[int]]] = {}  # each action's columns
        wanted = np.array(domain.to_user(start))
        for column, part in enumerate(map(control_name, domain.names)):
            if part and (kind := part.group.action):
                self._groups[column] = part.group
                actions = self._wells.setdefault(part.well, {})
                actions.setdefault(kind, []).append(column)
                if part.group.off is not None:
                    wanted[column] = part.group.off
        moved = np.abs(wanted - domain.to_user(start)) > NOISE
        scaled = np.where(domain.integer, wanted, domain.from_user(wanted))
        self.off = np.where(moved, np.clip(scaled, lower, upper), start)

    def __bool__(self) -> bool:
        return bool(self._wells)

    def blocks(self, first_group: int) -> Iterator[Block]:
        """Yield the blocks of the free controls, in groups from `first_group` on."""
        position = np.cumsum(self._free) - 1
        searched = (
            (well, own)
            for well, actions in self._wells.items()
            for own in actions.values()
            if self._free[own].any()
        )
        for number, (well, columns) in enumerate(searched, first_group):
            by_group: dict[Group, list[int]] = {}
            for column in (column for column in columns if self._free[column]):
                by_group.setdefault(self._groups[column], []).append(column)
            for group, own in by_group.items():
                kind: Kind = "plain" if group.listed else group.role
                indices = tuple(position[own].tolist())
                yield Block(indices, kind, number, family=well, off=self.off[own])

    def reset(self, points: Array) -> Array:
        """Return `points` with each action that a row does not take wholly off.

        Its switch may be off, or another action may make it void, as shutting does.
        """
        result, values = points.copy(), self._to_user(points)
        for well, actions in self._wells.items():
            taken = {kind: self._asked(values, own) for kind, own in actions.items()}
            if drilling := self._drilling:
                fixed = any(action.well == well for action in drilling.fixed_actions)
                for row in np.flatnonzero(sum(taken.values()) + fixed > 1):
                    kinds = {a.kind for a in drilling.actions(well, values[row])}
                    for kind, rows in taken.items():
                        rows[row] = kind in kinds
            for kind, own in actions.items():
                rows_off = np.flatnonzero(~taken[kind])
                result[np.ix_(rows_off, np.array(own))] = self.off[own]
        return result

    def _asked(self, values: Array, columns: list[int]) -> Mask:
        """Return which rows of `values` ask for the action that has these `columns`.

        An action that has a date and no switch is always taken.
        """
        offs = {n: self._groups[n].off for n in columns}
        on = [
            np.abs(values[:, n] - off) > NOISE
            for n, off in offs.items()
            if off is not None
        ]
        return np.asarray(np.any(on, axis=0) if on else np.ones(len(values), bool))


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


class Plans:
    """Points that give the same simulation are one plan, under its first values."""

    def __init__(self, controls: Variables) -> None:
        self._controls = controls
        self.problem = controls.problem()
        self._points: dict[Values, Array] = {}
        self._by_point: dict[bytes, Values] = {}
        self._by_plan: dict[Hashable, Values] = {}

    def learn(self, plans: Iterable[Values]) -> None:
        for values in plans:
            if values not in self._points:
                full = self._controls.from_user(np.array(values))
                point = self.problem.snap(full[self._controls.free])
                self._points[values] = point
                self._by_point.setdefault(self.problem.key(point), values)
                self._by_plan.setdefault(self._controls.plan_key(point), values)

    def point(self, values: Values) -> Array:
        self.learn([values])
        return self._points[values]

    def find(self, point: Array) -> Values | None:
        """Return the known plan that is the same simulation as `point`, if any."""
        same = self._by_point.get(self.problem.key(point))
        return same or self._by_plan.get(self._controls.plan_key(point))

    def values(self, point: Array) -> Values:
        """Return the plan of `point`, which is known from then on."""
        values = self.find(point)
        if values is None:
            full = self._controls.to_user(self._controls.complete(point[None]))
            values = tuple(full[0].tolist())
            self.learn([values])
        return values

"""From the controls to a search problem: the free ones, in blocks, with rules."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path

import numpy as np

from everest_spsa.plugin.features import NEEDED, WellFeatures
from everest_spsa.plugin.journal import Values
from everest_spsa.plugin.rules import Drilling, Linear
from everest_spsa.search.problem import Array, Block, Kind, Mask, Problem
from forward_models.errors import InputError
from forward_models.plan.controls import NOISE, Group, Role
from forward_models.plan.decode import control_name

# A well has one block for all its controls of these roles, and one for each of those.
_TOGETHER: tuple[Role, ...] = ("site", "fractions", "plain")
_ONE_EACH: tuple[Role, ...] = ("switch", "choice", "date", "angle")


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


def integer_advice(name: str) -> str:
    """Return what to do about the control `name`, which is real and must be whole."""
    group = name.partition(".")[0]
    return (
        f"control {name} is real, but must be a whole number. Put "
        f"`control_type: integer` on the group {group}; Everest ignores it on a "
        "single variable."
    )


class Variables:
    """All the controls, scaled as the optimizer sees them; also a search's `Rules`.

    A `point` has the free controls alone, and a `full` row has a column for every one.

    Args:
        domain: The controls.
        wells: The wells.yml whose rules every plan must keep.
        swappable: Plans that differ only in their wells' names are one.
        realizations: Those whose rock gives the wells' features; by default all.
        prices: A file to take in the place of the one that wells.yml names.
    """

    def __init__(
        self,
        domain: Domain,
        wells: Path | None,
        swappable: bool = True,
        realizations: Sequence[str] | None = None,
        prices: Path | None = None,
    ) -> None:
        self.names, self.integer = domain.names, domain.integer
        self.to_user, self.from_user = domain.to_user, domain.from_user
        self.swappable, self.realizations = swappable, realizations
        lower = np.where(self.integer, np.ceil(domain.lower), domain.lower)
        upper = np.where(self.integer, np.floor(domain.upper), domain.upper)
        self.lower = np.where(domain.enabled, lower, domain.start)
        self.upper = np.where(domain.enabled, upper, domain.start)
        for column in np.flatnonzero(domain.enabled).tolist():
            self._require_usable(column)
        self.free = self.lower < self.upper
        start = np.where(self.integer, np.rint(domain.start), domain.start)
        self.start = np.clip(start, self.lower, self.upper)
        self._linear = None
        if domain.linear:
            self._linear = Linear(*domain.linear, self.lower, self.upper, self.integer)
            self.start = self._linear.project(self.start)
        self.drilling: Drilling | None = None
        if wells:
            start, lower, upper = map(
                self.to_user, (self.start, self.lower, self.upper)
            )
            self.drilling = Drilling(wells, self.names, start, lower, upper, prices)
            self.start = self.changed(self.start, self.drilling.start(start))

    def problem(self) -> Problem:
        """Return what a search is told about the free controls."""
        structure = _Structure(self)
        no_actions = self.to_user(structure.off)
        return Problem(
            self.lower[self.free],
            self.upper[self.free],
            self.integer[self.free],
            self.start[self.free],
            structure.blocks(),
            rules=self if self._linear or self.drilling else None,
            canonical=structure.canonical if structure.has_idle_controls else None,
            fixed_actions=bool(self.drilling and self.drilling.actions(no_actions)),
        )

    def complete(self, points: Array) -> Array:
        """Return `points` as full rows, with the fixed controls filled in."""
        full = np.tile(self.start, (len(points), 1))
        full[:, self.free] = points
        return full

    def controls(self, points: Array) -> Array:
        """Return `points` as full rows in the user's units."""
        return self.to_user(self.complete(points))

    def changed(self, full: Array, controls: Array) -> Array:
        """Return `full` with the changes in `controls`, which is in the user's units.

        A control that is the same in both keeps its exact value.
        """
        differs = controls != self.to_user(full)
        scaled = np.clip(self.from_user(controls), self.lower, self.upper)
        return np.where(self.integer, controls, np.where(differs, scaled, full))

    def feasible(self, points: Array) -> Mask:
        """Return for each of `points` whether it keeps all the rules."""
        good = np.ones(len(points), dtype=bool)
        if self._linear:
            good &= self._linear.feasible(self.complete(points))
        if self.drilling:
            good &= self.drilling.feasible(self.controls(points))
        return good

    def may_stand(self, points: Array) -> Mask:
        """Return for each of `points` whether its wells are on allowed cells, apart."""
        if not self.drilling:
            return np.ones(len(points), dtype=bool)
        return self.drilling.placement.feasible(self.controls(points))

    def allows(self, plans: Array) -> Mask:
        """Return which stored `plans`, in the user's units, may still be chosen."""
        full = self.from_user(plans)
        nearest = np.where(self.integer & self.free, np.rint(full), full)
        nearest = np.clip(nearest, self.lower, self.upper)
        inside = np.array(np.isclose(full, nearest, rtol=1e-9, atol=1e-9).all(axis=1))
        inside[inside] = self.feasible(nearest[inside][:, self.free])
        return inside

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return a feasible point near `point`; at worst the feasible `anchor`.

        If mending one constraint breaks another, it tries a shorter step.
        """
        wanted, safe = self.complete(np.stack([point, anchor]))
        for share in (1, 0.5, 0.25):
            full = wanted if share == 1 else safe + share * (wanted - safe)
            full = np.where(self.integer & self.free, np.rint(full), full)
            if self._linear:
                full = self._linear.project(full)
            if self.drilling:
                mended = self.drilling.repair(self.to_user(full), self.to_user(safe))
                full = self.changed(full, mended)
            if self.feasible(full[None, self.free])[0]:
                return np.asarray(full[self.free])
        return anchor.copy()

    def plan_key(self, point: Array) -> Hashable:
        """Return a key that `point` shares with all that are the same simulation."""
        (controls,) = self.controls(point[None])
        if self.drilling is None:
            return tuple(controls)
        return self.drilling.key(controls, self.swappable)

    def require_feasible_start(self) -> None:
        if self._linear and not self._linear.feasible(self.start[None])[0]:
            raise InputError(
                "input_constraints: no point inside the bounds keeps them all. "
                "Loosen them, or widen min and max."
            )
        start = self.to_user(self.start)
        if self.drilling and (faults := self.drilling.faults(start)):
            raise InputError(
                f"the start is not allowed: {'; '.join(faults)}. Change initial_guess. "
                + self.drilling.suggestion(start)
            )

    def _require_usable(self, column: int) -> None:
        name, part = self.names[column], control_name(self.names[column])
        if part and part.group.integer and not self.integer[column]:
            raise InputError(integer_advice(name))
        if not np.isfinite([self.lower[column], self.upper[column]]).all():
            raise InputError(f"control {name}: give it a finite min and max.")
        if self.lower[column] > self.upper[column]:
            raise InputError(
                f"control {name}: no whole number lies from min to max. Widen them."
            )


class _Structure:
    """Which controls belong together, and which have no effect in a given point."""

    def __init__(self, variables: Variables) -> None:
        self._variables, self._drilling = variables, variables.drilling
        parts = enumerate(map(control_name, variables.names))
        self._parts = {column: part for column, part in parts if part}
        self._position = (np.cumsum(variables.free) - 1).tolist()  # of each column
        # The columns of each new well, and of each action on each existing well.
        self._wells: dict[str, list[int]] = defaultdict(list)
        self._actions: dict[str, dict[str, list[int]]] = defaultdict(dict)
        for column, (group, well, _) in self._parts.items():
            if group.action:
                self._actions[well].setdefault(group.action, []).append(column)
            else:
                self._wells[well].append(column)
        self._conditions = list(self._find_conditions())
        self.has_idle_controls = bool(self._conditions or self._actions)

    @cached_property
    def off(self) -> Array:
        """The full start, with every action switched off as far as its bounds allow."""
        variables = self._variables
        controls = np.array(variables.to_user(variables.start))
        for column, (group, _, _) in self._parts.items():
            if group.off is not None and abs(controls[column] - group.off) > NOISE:
                controls[column] = group.off
        off = variables.changed(variables.start, controls)
        return np.asarray(np.clip(off, variables.lower, variables.upper))

    def blocks(self) -> tuple[Block, ...]:
        """Return groups of blocks: one a new well, one for the rest, one an action."""
        wells = self._free_roles()
        blocks = list(self._well_blocks(wells))
        free = np.flatnonzero(self._variables.free).tolist()
        acting = [c for c in free if c in self._parts and self._parts[c].group.action]
        taken = (self._positions(acting), *(block.indices for block in blocks))
        rest = set(range(len(free))).difference(*taken)
        if (blocks or acting) and rest:
            blocks.append(Block(tuple(sorted(rest)), "plain", len(wells)))
        next_group = max((block.group + 1 for block in blocks), default=0)
        return (*blocks, *self._action_blocks(next_group))

    def _positions(self, columns: Iterable[int]) -> tuple[int, ...]:
        return tuple(self._position[column] for column in columns)

    def _free_roles(self) -> dict[str, dict[Role, list[int]]]:
        """Return the free columns of each new well, by their role in the search."""
        variables = self._variables
        spans = variables.to_user(variables.upper) - variables.to_user(variables.lower)
        wells: dict[str, dict[Role, list[int]]] = defaultdict(dict)
        for column, (group, well, _) in self._parts.items():
            role = group.role
            is_on_or_off = role == "fractions" and variables.integer[column]
            if group.action or is_on_or_off or not variables.free[column]:
                continue
            is_periodic = np.isclose(abs(spans[column]), group.periods).any()
            if role == "angle" and not is_periodic:
                role = "plain"  # its two ends are different directions
            wells[well].setdefault(role, []).append(column)
        for roles in wells.values():
            site = sorted(roles.pop("site", []), key=variables.names.__getitem__)
            if len({self._parts[column].group for column in site}) == len(site) == 2:
                roles["site"] = site  # i, then j
            elif roles.keys() - {"fractions"}:
                roles["plain"] = sorted(roles.get("plain", []) + site)
        return wells

    def _well_blocks(self, wells: dict[str, dict[Role, list[int]]]) -> Iterator[Block]:
        """Yield a group of blocks for each of the new `wells`."""
        variables, drilling, features = self._variables, self._drilling, None
        if drilling and all(name in drilling.rules.field for name in NEEDED):
            moving = [well for well, roles in wells.items() if "site" in roles]
            start = variables.to_user(variables.start)
            first = [drilling.well(well, start) for well in moving]
            features = WellFeatures(
                drilling, first, variables.controls, variables.realizations
            )
        for number, (well, roles) in enumerate(wells.items()):
            family = drilling.family(well) if drilling else None
            can_shut = self._can_shut(well)
            kinds = [(role, roles[role]) for role in _TOGETHER if roles.get(role)]
            kinds += [(role, [c]) for role in _ONE_EACH for c in roles.get(role, [])]
            for kind, columns in kinds:
                indices = self._positions(columns)
                block = Block(indices, kind, number, family=family, can_shut=can_shut)
                if kind == "site" and drilling:
                    choices, prior = drilling.placement.choices(well)
                    block = replace(block, choices=choices, prior=prior)
                if kind == "site" and features:
                    block = replace(
                        block,
                        features=partial(features.features, well),
                        activity=partial(features.activity, well),
                    )
                yield block

    def _can_shut(self, well: str) -> bool:
        """Return whether all multipliers of `well` can be 0, those of wells.yml too."""
        fixed = self._drilling.spec_of(well).wpimult if self._drilling else None
        least = dict(enumerate(fixed or [], 1))
        lower = self._variables.to_user(self._variables.lower)
        for column in self._wells[well]:
            if self._parts[column].group.role == "fractions":
                least[self._parts[column].position] = lower[column]
        return all(value < NOISE for value in least.values())

    def _action_blocks(self, number: int) -> Iterator[Block]:
        """Yield a group of blocks for each action, from group `number` on."""
        for well, actions in self._actions.items():
            for columns in actions.values():
                by_group: dict[Group, list[int]] = defaultdict(list)
                for column in columns:
                    if self._variables.free[column]:
                        by_group[self._parts[column].group].append(column)
                for group, free in by_group.items():
                    kind: Kind = "plain" if group.listed else group.role
                    indices, off = self._positions(free), self.off[free]
                    yield Block(indices, kind, number, family=well, off=off)
                number += bool(by_group)

    def _find_conditions(self) -> Iterator[tuple[int, int, int]]:
        """Yield each free column of a new well that counts only if another has a value.

        That is the well's switch, or its type. Each is (column, other column, value).
        """
        for columns in self._wells.values():
            for column, other in product(columns, columns):
                if column == other or not self._variables.free[column]:
                    continue
                requires = self._parts[column].group.requires
                group = self._parts[other].group
                if group.role == "switch":
                    yield column, other, 1
                elif requires and requires[0] == group.name:
                    yield column, other, requires[1]

    def canonical(self, points: Array) -> Array:
        """Return `points` with each control that has no effect at its resting value."""
        variables = self._variables
        full = variables.complete(points)
        result = full.copy()
        for column, other, value in self._conditions:
            result[np.rint(full[:, other]) != value, column] = variables.start[column]
        controls = variables.to_user(full)
        for well, actions in self._actions.items():
            for kind, taken in self._taken(well, controls).items():
                columns = np.array(actions[kind])
                result[np.ix_(~taken, columns)] = self.off[columns]
        return result[:, variables.free]

    def _taken(self, well: str, controls: Array) -> dict[str, Mask]:
        """Return for each action on `well` which rows of `controls` take it.

        Its switch may be off, or another action may make it void, as shutting does.
        An action that has a date and no switch is always asked for.
        """
        taken = {}
        for kind, columns in self._actions[well].items():
            offs = {column: self._parts[column].group.off for column in columns}
            on = [
                np.abs(controls[:, column] - off) > NOISE
                for column, off in offs.items()
                if off is not None
            ]
            taken[kind] = np.any(on, axis=0) if on else np.ones(len(controls), bool)
        if drilling := self._drilling:
            has_fixed = any(action.well == well for action in drilling.fixed_actions)
            for row in np.flatnonzero(sum(taken.values()) + has_fixed > 1):
                kinds = {a.kind for a in drilling.actions_on(well, controls[row])}
                for kind, rows in taken.items():
                    rows[row] = kind in kinds
        return taken


class Plans:
    """Matches the points of a search with the plans of a journal.

    Points that give the same simulation are one plan, under its first values.
    """

    def __init__(self, variables: Variables) -> None:
        self._variables, self.problem = variables, variables.problem()
        self._points: dict[Values, Array] = {}
        self._by_point: dict[bytes, Values] = {}
        self._by_plan: dict[Hashable, Values] = {}

    def learn(self, plans: Iterable[Values]) -> None:
        """Make `plans` known, so that `find` gives them."""
        for values in plans:
            if values not in self._points:
                point = self._points[values] = self.point_of(values)
                self._by_point.setdefault(self.problem.key(point), values)
                self._by_plan.setdefault(self._variables.plan_key(point), values)

    def point_of(self, values: Values) -> Array:
        """Return the point of the plan with these `values`, which stays unknown."""
        full = self._variables.from_user(np.array(values))
        return self.problem.snap(full[self._variables.free])

    def point(self, values: Values) -> Array:
        """Return the point of the plan with these `values`."""
        self.learn([values])
        return self._points[values]

    def find(self, point: Array) -> Values | None:
        """Return the known plan that is the same simulation as `point`, if any."""
        same = self._by_point.get(self.problem.key(point))
        return same or self._by_plan.get(self._variables.plan_key(point))

    def values(self, point: Array) -> Values:
        """Return the plan of `point`, which is known from then on."""
        values = self.find(point)
        if values is None:
            values = tuple(self._variables.controls(point[None])[0].tolist())
            self.learn([values])
        return values

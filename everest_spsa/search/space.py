"""The coordinates in which the default search measures and moves."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from everest_spsa.search.problem import Array, Block, Mask, Problem

KNEE = 0.2  # fractions are spaced evenly under this and logarithmically above
SNAP = 0.05  # a fraction's position this near to either end is that end
OFF_SNAP = 0.02  # an action's real variable this near to "off" is off
DECIMALS = 2  # of a fraction; a finer change is not worth a simulation
MAX_LISTED = 200_000  # points; a larger space is never spent
MANY_CONTROLS = 12  # with fewer real controls, no gradient is needed
_PLACEMENT = ("site", "fractions", "plain")


def _warp(shares: Array) -> Array:
    return np.asarray(np.log1p(np.maximum(shares, 0) / KNEE) / math.log1p(1 / KNEE))


def _unwarp(positions: Array) -> Array:
    return np.asarray(KNEE * np.expm1(positions * math.log1p(1 / KNEE)))


def can_leave_out(block: Block) -> bool:
    """Return whether the lower bounds of `block` mean that its well is not drilled."""
    return block.kind == "switch" or (block.kind == "fractions" and block.can_shut)


def indices(group: list[Block]) -> list[int]:
    """Return the positions in a point of all the variables of `group`."""
    return [index for block in group for index in block.indices]


def _off_columns(well: list[Block]) -> list[int]:
    """Return the variables whose lower bounds leave `well` out, if there are any."""
    switches = [block for block in well if block.kind == "switch"]
    return indices(switches or list(filter(can_leave_out, well)))


class Space:
    """Maps points to positions in the unit cube, and positions to points.

    Attributes:
        blocks: The problem's; without any, its integers and its reals.
        groups: The blocks of each group.
        wells, actions: The groups that are new wells, and those that change old ones.
        placed: Each new well that has a site, with that block.
        switches: The index of each new well's switch.
        optional: Every new well can be left out.
        acting, off: Which variables belong to actions, and their values for "off".
        tracks: Which best plans are sought: True stands for the best that drills, and
            False for the best that does not.
        only_placement: No well has a switch, a choice, a date or an angle.
        only_rates: The variables are many real controls, such as yearly rates.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.span = problem.upper - problem.lower
        self.blocks = problem.blocks or tuple(
            Block(tuple(np.flatnonzero(mask).tolist()))
            for mask in (problem.integer, ~problem.integer)
            if mask.any()
        )
        self.groups = [
            [block for block in self.blocks if block.group == group]
            for group in sorted({block.group for block in self.blocks})
        ]
        self.wells = [group for group in self.groups if group[0].off is None]
        self.actions = [group for group in self.groups if group[0].off is not None]
        self.placed = [(w, b) for w in self.wells for b in w if b.kind == "site"]
        self.switches = [
            b.indices[0] for well in self.wells for b in well if b.kind == "switch"
        ]
        self.optional = all(any(map(can_leave_out, well)) for well in self.wells)
        self.tracks = [True] if self.wells else []
        if self.actions and self.optional:
            self.tracks.append(False)
        self.only_placement = all(block.kind in _PLACEMENT for block in self.blocks)
        self.only_rates = (
            problem.start.size >= MANY_CONTROLS
            and not problem.integer.any()
            and all(block.kind == "plain" for block in self.blocks)
        )
        self.fractions = np.zeros(problem.start.size, dtype=bool)
        self.acting, self.off = self.fractions.copy(), problem.start.copy()
        for block in self.blocks:
            columns = list(block.indices)
            self.fractions[columns] = block.kind == "fractions"
            if block.off is not None:
                self.acting[columns], self.off[columns] = True, block.off
        self.off_position = self.positions(self.off)
        self._trees = {
            b: KDTree(b.choices) for b in self.blocks if b.choices is not None
        }

    def positions(self, points: Array) -> Array:
        """Return `points` in the unit cube, with more room for small fractions."""
        shares = (points - self.problem.lower) / self.span
        shares[..., self.fractions] = _warp(shares[..., self.fractions])
        return shares

    def exact_points(self, positions: Array) -> Array:
        """Return the points at `positions`, with none of the coarsening of `points`."""
        shares = positions.copy()
        shares[:, self.fractions] = _unwarp(shares[:, self.fractions])
        return self.problem.snap(self.problem.lower + shares.round(9) * self.span)

    def opening(self, positions: Array, block: Block) -> Array:
        """Return the mean of the fractions `block` at `positions`, spaced as one is."""
        return _warp(_unwarp(positions[:, block.indices]).mean(axis=1, keepdims=True))

    def on_map(self, positions: Array, site: Block) -> Array:
        """Return the part of `positions` that is `site`, scaled to square cells."""
        span = self.span[list(site.indices)]
        return np.asarray(positions[:, site.indices] * span / span.max())

    def switched_on(self, positions: Array, group: list[Block]) -> Mask:
        """Return for each of `positions` whether the well or action `group` is there.

        A well is there unless it is left out or wholly shut. An action is there if its
        switch says so, or else if it differs from "off".
        """
        if group[0].off is not None and all(b.kind != "switch" for b in group):
            columns = indices(group)
            gaps = np.abs(positions[:, columns] - self.off_position[columns])
            return np.asarray((gaps > 1e-9).any(axis=1))
        on = np.ones(len(positions), dtype=bool)
        for block in group:
            if can_leave_out(block):
                on &= (positions[:, block.indices] > 0).any(axis=1)
        return on

    def drills(self, points: Array) -> Mask:
        """Return for each of `points` whether it drills any well."""
        return np.asarray(self._groups_on(points, self.wells).any(axis=1))

    def tracks_in_turn(self, simulated: Array, is_screened: bool) -> list[bool]:
        """Return `tracks`, with the one first that is most short of `simulated` points.

        Each gets half the budget, since a no-drill plan that was searched less would
        flatter drilling. If a coarse model has searched it, a third is enough.
        """
        drills, shares = self.drills(simulated), {True: 1 + is_screened, False: 1}
        return sorted(self.tracks, key=lambda t: (drills == t).sum() / shares[t])

    def taken(self, points: Array) -> Mask:
        """Return which actions each of `points` takes, as [row, action]."""
        return self._groups_on(points, self.actions)

    def action_counts(self, points: Array) -> Array:
        """Return how many actions each of `points` takes."""
        return np.asarray(self.taken(points).sum(axis=1), dtype=float)

    def _groups_on(self, points: Array, groups: list[list[Block]]) -> Mask:
        positions = self.positions(points)
        each = [self.switched_on(positions, group) for group in groups]
        return np.array(each, dtype=bool).reshape(len(groups), len(points)).T

    def without_wells(self) -> Array:
        """Return one row: the start with all its optional wells left out."""
        problem, point = self.problem, self.problem.start.copy()
        for columns in map(_off_columns, self.wells):
            point[columns] = problem.lower[columns]
        return problem.reduced(problem.legal(point[None], problem.start))

    def without_each_part(self, point: Array, by_shutting: bool = False) -> Array:
        """Return `point` without each well, action or zone of an action, a row each.

        A row may equal `point`. A well with no switch is left out only `by_shutting`
        all its layers.
        """
        wells = [_off_columns(well) for well in self.wells] if by_shutting else []
        parts = list(filter(None, wells)) or [[index] for index in self.switches]
        for action in self.actions:
            zones = [block for block in action if block.kind in ("choice", "plain")]
            parts.append(indices(action))
            parts += [[n] for n in indices(zones) if self.problem.integer[n]]
        nothing = np.where(self.acting, self.off, self.problem.lower)
        points = np.tile(point, (len(parts), 1))
        for row, columns in zip(points, parts, strict=True):
            row[columns] = nothing[columns]
        return self.problem.reduced(points)

    def extremes(self, point: Array, actions: Iterable[list[Block]]) -> Array:
        """Return `point` with each of these `actions` in turn at each of its bounds."""
        problem, points = self.problem, [point[None]]
        for action in actions:
            switches = [block for block in action if block.kind == "switch"]
            for column in indices(switches or [b for b in action if b.kind != "date"]):
                points.append(np.tile(point, (2, 1)))
                points[-1][:, column] = problem.lower[column], problem.upper[column]
        return problem.reduced(np.vstack(points)[1:])

    def turned_down(self, point: Array) -> Array:
        """Return `point` with the rates of all existing wells at their least.

        There is no row if it takes an action, or has fewer than two rates.
        """
        rates = indices([action[0] for action in self.actions if len(action) == 1])
        rates = [n for n in rates if not self.problem.integer[n]]
        if len(rates) < 2 or self.action_counts(point[None])[0]:
            return np.empty((0, point.size))
        lowered = point.copy()
        lowered[rates] = self.problem.lower[rates]
        return self.problem.reduced(lowered[None])

    def sites(self, points: Array) -> list[frozenset[tuple[float, ...]]]:
        """Return for each of `points` the sites of the wells that it drills."""
        positions = self.positions(points)
        wells = [
            (points[:, block.indices].tolist(), self.switched_on(positions, well))
            for well in self.wells
            for block in well
            if block.kind == "site"
        ]
        return [
            frozenset(tuple(cells[row]) for cells, drilled in wells if drilled[row])
            for row in range(len(points))
        ]

    def points(self, positions: Array, anchor: Array) -> Array:
        """Return the points nearest `positions` that are worth a simulation.

        What has not moved is exactly as in `anchor`.
        """
        problem = self.problem
        shares = np.clip(positions, 0, 1)
        shut = self.fractions & (shares < SNAP)
        full = shares > 1 - np.where(self.fractions, SNAP, 1e-12)
        shares[:, self.fractions] = _unwarp(shares[:, self.fractions])
        acting = self.acting & ~problem.integer
        off = acting & (np.abs(shares - self.off_position) < OFF_SNAP)
        coarse = self.fractions | acting
        shares[:, coarse] = shares[:, coarse].round(DECIMALS)
        points = np.where(shut, problem.lower, problem.lower + shares * self.span)
        points = np.where(off, self.off, np.where(full, problem.upper, points))
        points = problem.snap(points)
        unmoved = np.abs(positions - self.positions(anchor)) < 1e-12
        points = np.where(unmoved, anchor, points)
        return problem.reduced(self.on_choices(points, anchor))

    def on_choices(self, points: Array, anchor: Array) -> Array:
        """Return `points` with each site that left `anchor`'s on its nearest choice."""
        for block, tree in self._trees.items():
            columns = list(block.indices)
            moved = np.flatnonzero((points[:, columns] != anchor[columns]).any(axis=1))
            cells = np.ix_(moved, np.array(columns))
            points[cells] = tree.data[tree.query(points[cells])[1]]
        return points

    def listing(self) -> Array | None:
        """Return every point, if they are whole and few enough."""
        problem = self.problem
        listed = [(list(b.indices), tree.data) for b, tree in self._trees.items()]
        taken = [index for columns, _ in listed for index in columns]
        rest = [index for index in range(problem.start.size) if index not in taken]
        counts = [len(rows) for _, rows in listed]
        counts += [int(self.span[index]) + 1 for index in rest]
        if not problem.integer.all() or math.prod(counts) > MAX_LISTED:
            return None
        for index in rest:
            values = np.arange(problem.lower[index], problem.upper[index] + 1)
            listed.append(([index], values[:, None]))
        picks = np.indices(counts).reshape(len(counts), -1)
        points = np.empty((picks.shape[1], problem.start.size))
        for (columns, rows), pick in zip(listed, picks, strict=True):
            points[:, columns] = rows[pick]
        return problem.reduced(points)

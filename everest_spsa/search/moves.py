"""Ways to propose positions: probes, jumps and steps down the gradient."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from everest_spsa.search.problem import Array, Block, Indices
from everest_spsa.search.space import Space, indices

# A probe's radius is log-uniform from these shares of the range up to all of it. A
# smaller move would change the NPV by less than the simulator's own noise.
SMALLEST = {"site": 0.03, "fractions": 0.12, "plain": 0.01, "date": 0.02, "angle": 0.02}
SMALLEST_OF_A_WELL = 0.06  # for any but the site, where the model has the features
LINE_SEARCH = 0.5 ** np.arange(1, 6)  # the paper's five halvings
GRADIENT_REACH = 0.01  # of the range, for the central differences on a real variable
SECOND_MOVE = 0.15  # the share of probes that also drop, convert or reorder a well
IN_COMMON = 0.2  # the share of probes whose new rate, length or depth all wells take


class Moves:
    """Draws candidates as positions in the unit cube.

    Unless it `drills`, it moves only the actions on existing wells.
    """

    def __init__(
        self, space: Space, rng: np.random.Generator, drills: bool = True
    ) -> None:
        self._space, self._rng, self._drills = space, rng, drills
        self._groups = [*space.wells, *space.actions] if drills else space.actions
        self._unit = np.where(space.problem.integer, 1 / space.span, 0)
        self._featured = {block.group for block in space.blocks if block.features}

    def probes(self, origins: Array) -> Array:
        """Return each row of `origins` with one block perturbed, or one whole group."""
        rng, groups, space = self._rng, self._groups, self._space
        probes = origins.copy()
        owner = rng.integers(len(groups), size=len(origins))  # each row's group
        if self._drills and space.actions:  # the wells get at least half
            owner[::2] = rng.integers(len(space.wells), size=len(owner[::2]))
        for number, group in enumerate(groups):
            rows = np.flatnonzero(owner == number)
            turn = rng.integers(len(group) + 1, size=len(rows))
            for place, block in enumerate(group):
                own = rows[(turn == place) | (turn == len(group))]
                cells = np.ix_(own, block.indices)
                probes[cells] = self._perturbed(block, probes[cells])
        if not space.only_placement:
            self._discrete_moves(origins, probes, owner)
        if self._drills:
            self._in_common(origins, probes, owner)
        return probes

    def _perturbed(self, block: Block, positions: Array) -> Array:
        """Return new values of `block` for its `positions`, which are a row each."""
        if block.kind in ("switch", "choice"):
            return self._other(block, positions)
        moved = positions + self._offsets(block, len(positions))
        half = len(moved) // 2
        if block.kind == "angle":
            moved %= 1
        elif block.kind == "site":
            moved[:half] = self._jumps(block, half)
        elif block.off is not None and len(block.indices) == 1:
            # An action tells most far from "off", so favour the bounds.
            moved[:half, 0] = self._rng.uniform(-0.3, 1.3, half)
        return moved

    def _in_common(self, origins: Array, probes: Array, owner: Indices) -> None:
        """In some `probes`, give all like wells the new plain values of `owner`."""
        wells = self._space.wells
        plain = [indices([b for b in well if b.kind == "plain"]) for well in wells]
        for number, own in enumerate(plain):
            family = wells[number][0].family
            alike = [
                columns
                for well, columns in zip(wells, plain, strict=True)
                if len(columns) == len(own) and well[0].family == family
            ]
            if own and family and len(alike) > 1:
                chosen = (owner == number) & (self._rng.random(len(owner)) < IN_COMMON)
                changed = chosen[:, None] & (probes[:, own] != origins[:, own])
                for other in alike:
                    new = np.where(changed, probes[:, own], probes[:, other])
                    probes[:, other] = new

    def _other(self, block: Block, positions: Array) -> Array:
        """Return another value of the switch or choice `block` than `positions`."""
        span = int(self._space.span[block.indices[0]])
        shift = self._rng.integers(1, span + 1, size=positions.shape)
        return np.asarray((np.rint(positions * span) + shift) % (span + 1) / span)

    def _discrete_moves(self, origins: Array, probes: Array, owner: Indices) -> None:
        """In `probes`, switch on each row's `owner`, and at times change another.

        One well can then take another's place or its turn on the rig in one step.
        """
        rng, groups = self._rng, self._groups
        second = rng.integers(len(groups), size=len(probes))
        second[(rng.random(len(probes)) > SECOND_MOVE) | (second == owner)] = -1
        dates = {
            n: b.indices[0] for n, g in enumerate(groups) for b in g if b.kind == "date"
        }
        for number, group in enumerate(groups):
            rows = np.flatnonzero(second == number)
            discrete = [b for b in group if b.kind in ("switch", "choice", "date")]
            turn = rng.integers(max(len(discrete), 1), size=len(rows))
            for place, block in enumerate(discrete):
                mine, column = rows[turn == place], block.indices[0]
                if block.kind == "date":
                    other = np.array([dates.get(n, column) for n in owner[mine]], int)
                    probes[mine, column] = origins[mine, other]
                    probes[mine, other] = origins[mine, column]
                else:
                    probes[mine, column] = self._other(block, probes[mine, column])
                if block.kind == "switch":
                    probes[(owner == number) & (origins[:, column] < 0.5), column] = 1

    def _offsets(self, block: Block, count: int) -> Array:
        """Return `count` rows of c * Delta: random signs on some of `block`."""
        rng, size = self._rng, len(block.indices)
        unit = self._unit[list(block.indices)]
        smallest = SMALLEST[block.kind]
        if block.group in self._featured and block.kind != "site":
            smallest = max(smallest, SMALLEST_OF_A_WELL)
        smallest = min(smallest, unit.min() / 2 or 1)
        radius = smallest ** rng.random((count, 1))
        radius = radius * rng.uniform(0.5, 1.5, (count, size))
        # The number of variables that move is log-uniform too, and at least one.
        density = float(size) ** -rng.random((count, 1)) - 0.5 / size
        chosen = rng.random((count, size)) < density
        chosen[np.arange(count), rng.integers(size, size=count)] = True
        signs = 2.0 * rng.integers(2, size=(count, size)) - 1
        return np.asarray(signs * chosen * np.maximum(radius, unit))

    def _jumps(self, block: Block, count: int) -> Array:
        """Return `count` positions of the site `block`, from all over the map."""
        if block.choices is None:
            return self._rng.random((count, len(block.indices)))
        columns = list(block.indices)
        sites = block.choices[self._rng.integers(len(block.choices), size=count)]
        return (sites - self._space.problem.lower[columns]) / self._space.span[columns]

    def steps(self, origin: Array, surface: Callable[[Array], Array]) -> Array:
        """Return steps of halving length from `origin`, down the slope of `surface`."""
        reach = np.diag(np.maximum(self._unit, GRADIENT_REACH))
        ahead, behind = np.split(surface(origin + np.vstack([reach, -reach])), 2)
        gradient = (ahead - behind) / np.diag(reach)
        gradient[np.where(gradient > 0, origin <= 0, origin >= 1)] = 0
        if not self._drills:
            gradient[~self._space.acting] = 0
        norm = np.abs(gradient).max()
        if norm < 1e-9:
            return np.empty((0, origin.size))
        return np.asarray(origin - np.outer(LINE_SEARCH, gradient / norm))

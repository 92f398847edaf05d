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
UNDO = 0.25  # the share of probes that undo their own action, and that undo another


class Moves:
    """Draws candidates as positions in the unit cube.

    Unless it `drills`, it moves only the actions on existing wells.
    """

    def __init__(
        self, space: Space, rng: np.random.Generator, drills: bool = True
    ) -> None:
        self._drills = drills
        self._groups = [*space.wells, *space.actions] if drills else space.actions
        self._space = space
        self._rng = rng
        self._unit = np.where(space.problem.integer, 1 / space.span, 0)
        self._featured = {block.group for block in space.blocks if block.features}

    def probes(self, origins: Array) -> Array:
        """Perturb one block of each row, or all the blocks of one group."""
        rng, groups = self._rng, self._groups
        probes = origins.copy()
        owner = rng.integers(len(groups), size=len(origins))
        if self._drills and self._space.actions:  # the wells get at least half
            owner[::2] = rng.integers(len(self._space.wells), size=len(owner[::2]))
        for number, group in enumerate(groups):
            rows = np.flatnonzero(owner == number)
            turn = rng.integers(len(group) + 1, size=len(rows))
            for place, block in enumerate(group):
                mine = rows[(turn == place) | (turn == len(group))]
                cells = np.ix_(mine, block.indices)
                if block.kind in ("switch", "choice"):
                    probes[cells] = self._other(block, probes[cells])
                    continue
                probes[cells] += self._offsets(block, len(mine))
                if block.kind == "angle":
                    probes[cells] %= 1
                if block.kind == "site":
                    far = mine[: len(mine) // 2]
                    probes[np.ix_(far, block.indices)] = self._sites(block, len(far))
                if block.off is not None and len(block.indices) == 1:
                    # An action tells most far from "off", so favour the bounds.
                    far = mine[: len(mine) // 2]
                    probes[far, block.indices[0]] = rng.uniform(-0.3, 1.3, len(far))
        if not self._space.only_placement:
            self._discrete_moves(origins, probes, owner)
        if self._drills:
            self._in_common(origins, probes, owner)
            probes = self._space.closed_up(probes, origins)
        if self._space.actions:
            self._undo(origins, probes, owner)
        return probes

    def _in_common(self, origins: Array, probes: Array, owner: Indices) -> None:
        """Give like wells the probed well's new values of its plain variables."""
        wells = self._space.wells
        plain = [indices([b for b in well if b.kind == "plain"]) for well in wells]
        for number, own in enumerate(plain):
            alike = [
                columns
                for well, columns in zip(wells, plain, strict=True)
                if len(columns) == len(own)
                and well[0].family == wells[number][0].family
            ]
            if own and wells[number][0].family and len(alike) > 1:
                chosen = (owner == number) & (self._rng.random(len(owner)) < IN_COMMON)
                changed = chosen[:, None] & (probes[:, own] != origins[:, own])
                for other in alike:
                    probes[:, other] = np.where(
                        changed, probes[:, own], probes[:, other]
                    )

    def _undo(self, origins: Array, probes: Array, owner: Indices) -> None:
        """Switch actions off: the probed one, or another, whose place it then takes."""
        space, rng, groups = self._space, self._rng, self._groups
        on = np.column_stack(
            [space.switched_on(origins, g) & (g[0].off is not None) for g in groups]
        )
        other = (on * rng.random(on.shape)).argmax(axis=1)
        for chosen in (owner, other):
            undone = rng.random(len(probes)) < UNDO
            for number in np.flatnonzero(on.any(axis=0)):
                rows = np.flatnonzero(undone & (chosen == number) & on[:, number])
                columns = np.array(indices(groups[number]))
                probes[np.ix_(rows, columns)] = space.off_position[columns]

    def _other(self, block: Block, positions: Array) -> Array:
        """Give each row another of a switch's or a choice's values."""
        span = int(self._space.span[block.indices[0]])
        shift = self._rng.integers(1, span + 1, size=positions.shape)
        return np.asarray((np.rint(positions * span) + shift) % (span + 1) / span)

    def _discrete_moves(self, origins: Array, probes: Array, owner: Indices) -> None:
        """Add the wells that were probed while left out, and change a second well.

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
        """Draw c * Delta: random signs on some variables, at a random radius."""
        rng, size = self._rng, len(block.indices)
        unit = self._unit[list(block.indices)]
        smallest = SMALLEST[block.kind]
        if block.group in self._featured and block.kind != "site":
            smallest = max(smallest, SMALLEST_OF_A_WELL)
        smallest = min(smallest, unit.min() / 2 or 1)
        radius = smallest ** rng.random((count, 1)) * rng.uniform(
            0.5, 1.5, (count, size)
        )
        density = float(size) ** -rng.random((count, 1)) - 0.5 / size
        chosen = rng.random((count, size)) < density
        chosen[np.arange(count), rng.integers(size, size=count)] = True
        signs = 2.0 * rng.integers(2, size=(count, size)) - 1
        return np.asarray(signs * chosen * np.maximum(radius, unit))

    def _sites(self, block: Block, count: int) -> Array:
        """Draw sites from the whole map."""
        if block.choices is None:
            return self._rng.random((count, len(block.indices)))
        columns = list(block.indices)
        sites = block.choices[self._rng.integers(len(block.choices), size=count)]
        return (sites - self._space.problem.lower[columns]) / self._space.span[columns]

    def steps(self, origin: Array, surface: Callable[[Array], Array]) -> Array:
        """Step down the gradient of `surface`: a halving line search, side by side."""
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

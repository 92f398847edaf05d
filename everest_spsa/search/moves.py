"""Ways to propose positions: probes, jumps and steps down the gradient."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space

SMALLEST = {"site": 0.03, "fractions": 0.12, "plain": 0.01}  # radii; the widest is 1
LINE_SEARCH = 0.5 ** np.arange(1, 6)


class Moves:
    """Draws candidates as positions in the unit cube."""

    def __init__(
        self, space: Space, rng: np.random.Generator, jumps: bool = True
    ) -> None:
        self._jumps = jumps
        self._space = space
        self._rng = rng
        self._unit = np.where(space.problem.integer, 1 / space.span, 0)

    def probes(self, origins: Array) -> Array:
        """Perturb one block of each row, or all the blocks of one group."""
        rng, groups = self._rng, self._space.groups
        probes = origins.copy()
        owner = rng.integers(len(groups), size=len(origins))
        for number, group in enumerate(groups):
            rows = np.flatnonzero(owner == number)
            turn = rng.integers(len(group) + 1, size=len(rows))
            for place, block in enumerate(group):
                mine = rows[(turn == place) | (turn == len(group))]
                cells = np.ix_(mine, block.indices)
                probes[cells] += self._offsets(block, len(mine))
                if self._jumps and block.kind == "site":
                    far = mine[: len(mine) // 2]
                    probes[np.ix_(far, block.indices)] = self._sites(block, len(far))
        return probes

    def _offsets(self, block: Block, count: int) -> Array:
        """Draw c * Delta: random signs on some variables, at a random radius."""
        rng, size = self._rng, len(block.indices)
        unit = self._unit[list(block.indices)]
        smallest = min(SMALLEST[block.kind], unit.min() / 2 or 1)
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
        reach = np.diag(np.maximum(self._unit, 0.01))
        ahead, behind = np.split(surface(origin + np.vstack([reach, -reach])), 2)
        gradient = (ahead - behind) / np.diag(reach)
        gradient[np.where(gradient > 0, origin <= 0, origin >= 1)] = 0
        norm = np.abs(gradient).max()
        if norm < 1e-9:
            return np.empty((0, origin.size))
        return np.asarray(origin - np.outer(LINE_SEARCH, gradient / norm))

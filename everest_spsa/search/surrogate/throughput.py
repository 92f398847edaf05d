"""The covariance term of what actions leave of each existing well's flow.

Shutting a well in, turning it down, shutting its layers and converting it all take its
flow away. So the trial of one tells of the others, and of turning the well up.
"""

from __future__ import annotations

import math

import numpy as np

from everest_spsa.search.problem import Array, Block
from everest_spsa.search.space import Space
from everest_spsa.search.surrogate.sums import matern

WEIGHT = 5.0
LENGTH = 1.5  # of the correlation, where 1 lies between a shut well and an open one
TURNED_UP = 0.5  # what the highest rate adds; a pressure limit mostly holds a well back
LATEST = 0.9  # the share of its effect that an action loses on its latest date
ZONES_POWER = 1.5  # the open zones take over some of the shut ones' flow


class Throughput:
    """Knows the wells that are named as the `family` of an action."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.wells: dict[str, list[list[Block]]] = {}
        for action in space.actions:
            if name := action[0].family:
                self.wells.setdefault(name, []).append(action)

    def of(self, positions: Array) -> Array:
        """Give [plan, well]: 1 for a well that is left alone, and 0 for a shut one."""
        left = np.ones((len(positions), len(self.wells)))
        for column, actions in enumerate(self.wells.values()):
            for action in actions:
                dates = [block.indices[0] for block in action if block.kind == "date"]
                early = 1 - LATEST * positions[:, dates].sum(axis=1)
                left[:, column] *= 1 - early * self._cut(positions, action)
        return left

    def _cut(self, positions: Array, action: list[Block]) -> Array:
        space, kinds = self._space, {block.kind: block for block in action}
        if "switch" in kinds or "plain" not in kinds:
            return space.switched_on(positions, action).astype(float)
        columns = list(kinds["plain"].indices)
        own, off = positions[:, columns].clip(0, 1), space.off_position[columns]
        if space.problem.integer[columns].all():
            return np.asarray(own.mean(axis=1) ** ZONES_POWER)
        down = (off - own).clip(0) / off.clip(1e-9)
        up = (own - off).clip(0) / (1 - off).clip(1e-9)
        return np.asarray((down - TURNED_UP * up).mean(axis=1))

    def matrix(self, a: Array, b: Array) -> Array:
        """Give the covariance of the gains over leaving each well alone."""
        total = np.zeros((len(a), len(b)))
        for one, other in zip(a.T[..., None], b.T, strict=True):
            total += _near(one - other) - _near(one - 1) - _near(other - 1) + 1
        return total

    def diagonal(self, a: Array) -> Array:
        return np.asarray(2 * (1 - _near(a - 1)).sum(axis=1))


def _near(difference: Array) -> Array:
    return matern(math.sqrt(3) * np.abs(difference) / LENGTH)

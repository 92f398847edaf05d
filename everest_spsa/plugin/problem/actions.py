"""The controls of existing wells as a search sees them: one group for each action."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from everest_spsa.plugin.problem.drilling import Drilling
from everest_spsa.plugin.problem.setup import Domain
from everest_spsa.search.problem import Array, Block, Kind, Mask
from forward_models.plan.controls import NOISE, Group
from forward_models.plan.decode import control_name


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

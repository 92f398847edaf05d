"""What a search is told about its variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Kind = Literal["site", "fractions", "plain", "switch", "choice", "date", "angle"]


@dataclass(frozen=True, eq=False)
class Block:
    """Variables that belong together.

    Attributes:
        indices: Their positions in a point.
        kind: A `site` is two whole coordinates on a map. `fractions` are reals
            that switch something from off (lower bound) to fully on (upper
            bound). Of `plain` variables nothing is known. The other kinds are one
            variable each: a `switch` leaves its whole group out at 0, a `choice`
            is among options that have no order, a `date` says when its group
            starts, and an `angle` is a direction whose two bounds are the same one.
        group: Blocks of one group describe one thing: a site and its fractions.
        choices: For a site, the coordinates it may take, a row each. None
            means all inside the bounds. `Rules` may forbid more.
        prior: For each of `choices`, how promising it looks before any
            evaluation; higher is better.
        family: Groups of one family are alike enough to swap places, such as two
            producers. None means that this is not known. The family of an action is
            the existing well that it changes.
        can_shut: For fractions, whether the group is as good as left out when all
            are at their lower bounds. It is not if a bound is above 0, or if a layer
            outside the block stays open.
        off: If the group is an action on an existing well, the values at which this
            block changes nothing. Every other group is a new well.
        features: For a site, what is known of its well before any evaluation, such
            as the rock that it would open. Takes rows of points and gives [row,
            realization, feature], from the group's own variables alone. All wells
            have the same features, and NaN means that one is not known. The first is
            a guess of the well's worth, where higher is better and 1 is a lot.
        activity: For a site with features, takes rows of points and tells how much
            each lets the well do, from the group's own variables alone. It is 1 for
            the well at its usual rate, and near 0 for one that starts last thing.
    """

    indices: tuple[int, ...]
    kind: Kind = "plain"
    group: int = 0
    choices: Array | None = None
    prior: Array | None = None
    family: str | None = None
    can_shut: bool = True
    off: Array | None = None
    features: Callable[[Array], Array] | None = None
    activity: Callable[[Array], Array] | None = None


class Rules(Protocol):
    """Constraints that can be tested without evaluating the objective."""

    def feasible(self, points: Array) -> Mask:
        """Return for each row of `points` whether it keeps all the rules."""

    def repair(self, point: Array, anchor: Array) -> Array:
        """Return a feasible point near `point`; at worst the feasible `anchor`."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A box of whole and real variables, each with `lower < upper`.

    `start` is feasible. `blocks` is empty, or holds each variable once.
    `canonical` takes rows and resets the variables that have no effect in each,
    such as those of a group that is switched off. `fixed_actions` says that
    existing wells are changed in every plan, so that drilling nothing has a value.
    """

    lower: Array
    upper: Array
    integer: Mask
    start: Array
    blocks: tuple[Block, ...] = ()
    rules: Rules | None = None
    canonical: Callable[[Array], Array] | None = None
    fixed_actions: bool = False

    def to_unit(self, points: Array) -> Array:
        """Return `points` scaled from the box to [-1, 1] (Eq. 15)."""
        return (2 * points - (self.upper + self.lower)) / (self.upper - self.lower)

    def from_unit(self, units: Array) -> Array:
        """Return the points that `to_unit` scales to `units`."""
        return (units * (self.upper - self.lower) + (self.upper + self.lower)) / 2

    def snap(self, points: Array) -> Array:
        """Return `points` after the bounding and the rounding operator."""
        rounded = np.where(self.integer, np.rint(points), points)
        return np.asarray(np.clip(rounded, self.lower, self.upper) + 0.0)  # no -0.0

    def feasible(self, points: Array) -> Mask:
        """Return for each of the snapped `points` whether it may be evaluated."""
        if self.rules is None:
            return np.ones(len(points), dtype=bool)
        return self.rules.feasible(points)

    def legal(self, points: Array, anchor: Array) -> Array:
        """Return `points` snapped and made feasible; at worst they become `anchor`."""
        snapped = self.snap(points)
        if self.rules is not None:
            for row in np.flatnonzero(~self.rules.feasible(snapped)):
                snapped[row] = self.rules.repair(snapped[row], anchor)
        return snapped

    def reduced(self, points: Array) -> Array:
        """Return `points` with idle variables reset, so equal plans are equal rows."""
        return self.canonical(points) if self.canonical and len(points) else points

    def key(self, point: Array) -> bytes:
        """Return an identity of `point` that rounding noise does not change."""
        return self.keys(point[None])[0]

    def keys(self, points: Array) -> list[bytes]:
        """Return the `key` of each of `points`."""
        rows = np.rint(self.to_unit(points) * 2.0**32).astype(np.int64)
        return [row.tobytes() for row in rows]

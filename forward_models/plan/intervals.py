"""The perforated intervals of a vertical well, and the rule on their least length.

A layer or zone that is partly open holds one interval, of that share of its active
thickness. Those that are fully open and touch each other make one interval.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from forward_models.plan.completion import zones
from forward_models.plan.model import Well
from forward_models.reservoir.field import Field

# Cell depths are means over warped faces, so neighbours may seem this share of the
# least interval apart and still touch.
_TOUCHING = 0.1


@dataclass
class Interval:
    """`zones` are the places of its multipliers in the well's list."""

    zones: list[int]
    layers: tuple[int, int]
    share: float
    thickness: float
    bottom: float

    @property
    def length(self) -> float:
        return self.share * self.thickness


def intervals(well: Well, field: Field, least: float) -> list[Interval]:
    """Return the intervals of `well` in `field`; `least` is their least length."""
    column = (well.i - 1, well.j - 1)
    active, tops, bottoms = (
        field[name][column].tolist() for name in ("drillable", "top", "bottom")
    )
    found: list[Interval] = []
    for index, zone in enumerate(zones(well, field)):
        share = well.wpimult[index] if well.wpimult else 1.0
        layers = [k for k in zone if active[k - 1]]
        if not (share and layers):
            continue
        thickness = sum(bottoms[k - 1] - tops[k - 1] for k in layers)
        own = Interval(
            [index], (layers[0], layers[-1]), share, thickness, bottoms[layers[-1] - 1]
        )
        above = found[-1] if found and found[-1].share == share == 1 else None
        if above and tops[layers[0] - 1] - above.bottom <= _TOUCHING * least:
            above.zones.append(index)
            above.layers = (above.layers[0], layers[-1])
            above.thickness += thickness
            above.bottom = own.bottom
        else:
            found.append(own)
    return found


def too_short(well: Well, field: Field, least: float) -> list[Interval]:
    """Return the intervals of `well` that are below `least` by more than noise."""
    return [i for i in intervals(well, field, least) if i.length < least * (1 - 1e-6)]


def lengthened(well: Well, field: Field, least: float) -> Well:
    """Return `well` with each short interval rounded to the `least` length, or shut."""
    if not well.wpimult:
        return well
    shares = list(well.wpimult)
    for interval in too_short(well, field, least):
        if interval.share < 1:
            enough = min(math.ceil(100 * least / interval.thickness) / 100, 1.0)
            shares[interval.zones[0]] = enough if 2 * interval.share >= enough else 0.0
    # What is still short is a thin layer that touches no other open one.
    for interval in too_short(replace(well, wpimult=tuple(shares)), field, least):
        for index in interval.zones:
            shares[index] = 0.0
    return replace(well, wpimult=tuple(shares))

"""What a Well holds of its path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import Field

from forward_models.plan.paths.spec import Point
from forward_models.plan.values import WithNames


class Branch(NamedTuple):
    """A lateral's turn to the right of the main bore in degrees, length and depth."""

    angle: float
    length: float
    depth: float


@dataclass(frozen=True)
class Shape:
    """What the search chooses of a path, beside the column of its middle.

    Attributes:
        azimuth: From heel to toe, in degrees clockwise from the map's north.
        length: From heel to toe, as seen from above.
        depths: Evenly spaced from heel to toe; 0 is the zone's top and 1 its bottom.
    """

    azimuth: float
    length: float
    depths: Annotated[tuple[float, ...], Field(alias="depth")]  # as in wells.yml
    laterals: tuple[Annotated[Branch, WithNames], ...] = ()


class Stretch(NamedTuple):
    """A part of a bore in one cell (from 1), by measured depth, with its multiplier."""

    cell: tuple[int, int, int]
    top: float
    bottom: float
    interval: int
    share: float


@dataclass(frozen=True)
class Bore:
    """A main bore or a lateral, in one realization.

    Attributes:
        points: In map coordinates and depth, from the surface or from the junction.
        depths: The measured depth of each point, from the surface.
        heel: The point at which the part that the plan describes begins.
        departure: The drilled length from the heel on, as seen from above.
    """

    points: tuple[Point, ...]
    depths: tuple[float, ...]
    heel: int
    departure: float
    stretches: tuple[Stretch, ...]

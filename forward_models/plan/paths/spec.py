"""The fields of wells.yml that describe paths."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forward_models.limits import MAX_LATERALS
from forward_models.plan.values import (
    Fraction,
    Limited,
    NotNegative,
    Positive,
    Word,
    Zone,
    as_list,
)
from forward_models.schema import Model

DEFAULT_DOGLEG = 4.0  # degrees in 30.48 m, as in everest-models
MAX_POINTS = 5000
FURTHEST = 1e9  # no map reaches further, and squares of more would lose the cells

Point = tuple[float, float, float]


def _point(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("write a point as [x, y, depth]")
    return value


def _distinct(points: list[Point]) -> list[Point]:
    kept = points[:1] + [after for before, after in pairwise(points) if after != before]
    if len(kept) < 2:
        raise ValueError("a path needs two different points or more")
    if max(abs(value) for point in kept for value in point) > FURTHEST:
        raise ValueError("a coordinate is beyond any map")
    return kept


Points = Annotated[
    list[Annotated[Point, BeforeValidator(_point)]],
    Field(max_length=MAX_POINTS),
    AfterValidator(_distinct),
]


class Platform(Model):
    """A platform or pad, under everest-models' names. `k` is the kick-off depth."""

    name: str
    x: float
    y: float
    k: NotNegative = 0.0
    reach: Positive | None = None


class Lateral(Model):
    """A branch: a `path` of its own, or else a shape whose numbers may be controls."""

    path: Points | None = None
    angle: Annotated[float, Field(ge=-180, le=180)] | None = None
    length: Positive | None = None
    depth: Fraction | None = None


class PathFields(Model):
    """Those of one well."""

    path: Points | None = None
    shape: Annotated[Literal["vertical", "deviated", "horizontal"], Word] = "vertical"
    zone: Zone | None = None
    azimuth: float | None = None
    length: NotNegative | None = None
    depth: Annotated[list[Fraction], BeforeValidator(as_list), Limited] | None = None
    laterals: list[Lateral] = Field(default_factory=list, max_length=MAX_LATERALS)
    platform: str | None = None
    dogleg: Annotated[float, Field(gt=0, le=90)] | None = None
    min_length: NotNegative = 0.0
    max_length: Positive | None = None

    @model_validator(mode="after")
    def _one_kind_of_path(self) -> Self:
        given = {name for name in PathFields.model_fields if getattr(self, name)}
        shaping = given & {"zone", "azimuth", "length", "depth"}
        if self.path and (shaping or self.shape != "vertical"):
            name = min(shaping, default="shape")
            raise ValueError(f"{name} does not go with a fixed path. Remove one.")
        if not self.has_path and (others := given - {"shape"}):
            raise ValueError(
                f"{min(others)} is for a well with a path. Add `shape: horizontal`, "
                "`shape: deviated` or `path`."
            )
        if any(bool(lateral.path) != bool(self.path) for lateral in self.laterals):
            raise ValueError("laterals: each has a path if, and only if, the well has")
        if self.max_length and self.max_length < self.min_length:
            raise ValueError("min_length is above max_length. Swap them.")
        return self

    @property
    def has_path(self) -> bool:
        """Tell whether the well is anything but a vertical one in a column."""
        return bool(self.path) or self.shape != "vertical"

    @property
    def needs_cell(self) -> bool:
        """Tell whether the well is placed by i and j."""
        return not self.path


class PathFileFields(Model):
    """Those of the file."""

    platforms: Annotated[list[Platform], Limited] = Field(default_factory=list)

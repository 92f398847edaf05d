"""The Plan: which wells are drilled, where and when, and what is done to the old ones.

`decode` makes a plan from controls, and `complete` lays it into one realization's
grid. Everything downstream takes a Plan and knows no control's name.
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from forward_models.plan.existing import Action
from forward_models.plan.spec import WellsFile, WellSpec, WellType
from forward_models.plan.values import Positive
from forward_models.schema import Date

if TYPE_CHECKING:
    from forward_models.plan.paths.model import Bore, Shape
    from forward_models.plan.paths.spec import Point


class Connection(NamedTuple):
    """An open cell, counted from 1, and the share of it that is perforated.

    The simulator computes a vertical well's connection factor and Kh itself.
    """

    i: int
    j: int
    k: int
    multiplier: float
    factor: float | None = None
    kh: float | None = None
    direction: str = "Z"


class Target(NamedTuple):
    """A rate with its pressure limit, or a pressure alone, from a date on.

    A well's first target has no date: it holds from the day that the well starts.
    """

    date: Date | None
    rate: Positive | None
    bhp: Positive


@dataclass(frozen=True)
class Well:
    """One new well.

    Attributes:
        spec: Its entry in wells.yml, as the type that it has in this plan.
        wanted: False if the plan leaves it out.
        i, j: Its column, from 1; 0 for a fixed path, which needs none.
        wpimult: The open share of each layer, zone or interval along its path.
            None at all means that everything is open.
        shape: What the search has chosen of its path; None if there is nothing.
        date: Its first day; None is the first day of the forecast.
        layers: A vertical well's open share of each layer, whether active or not.
        datum: The depth at which `bhp` holds; None leaves it to the simulator.
        length_km: The length that is paid for, where the grid is known. Like
            `junctions`, it is the same in every realization.
        dry: It is drilled and paid for, but has no connection in this realization.
        bores: What is drilled of a path. `planned` has each bore's whole length from
            its heel, also where that is shut and so is not drilled.

    `complete` fills in `completed` and the attributes after it.
    """

    spec: WellSpec
    wanted: bool = True
    i: int = 0
    j: int = 0
    wpimult: tuple[float, ...] = ()
    shape: Shape | None = None
    date: dt.date | None = None
    targets: tuple[Target, ...] = ()
    completed: bool = False
    layers: tuple[tuple[int, float], ...] = ()
    connections: tuple[Connection, ...] = ()
    bores: tuple[Bore, ...] = ()
    datum: float | None = None
    length_km: float | None = None
    junctions: int = 0
    dry: bool = False
    planned: tuple[tuple[Point, ...], ...] = ()

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def type(self) -> WellType:
        return self.spec.type

    @property
    def vertical(self) -> bool:
        return not self.spec.has_path

    @property
    def drilled(self) -> bool:
        """Whether it is written and paid for: it is wanted, and has something open."""
        if self.completed:
            return self.wanted and (self.dry or bool(self.connections))
        return self.wanted and (not self.wpimult or any(self.wpimult))

    def as_type(self, wanted: WellType) -> Well:
        """Return the well as the type `wanted`, which may be its `alternative`."""
        return (
            self if wanted == self.type else replace(self, spec=self.spec.converted())
        )

    def targets_in_force(self, first_day: dt.date | None = None) -> list[Target]:
        """Return the target on the day that the well starts, and each later change.

        A well with no date starts on `first_day`, the first of the forecast.
        """
        start = self.date or first_day or dt.date.min
        found: list[Target] = []
        for target in self.targets:
            if target.date is None or target.date <= start:
                found = [target._replace(date=None)]
            elif target[1:] != found[-1][1:]:
                found.append(target)
        return found


@dataclass(frozen=True)
class Plan:
    """All the new wells, in the order of wells.yml, and the actions taken, by date."""

    spec: WellsFile
    wells: tuple[Well, ...]
    actions: tuple[Action, ...] = ()

    @property
    def drilled(self) -> tuple[Well, ...]:
        return tuple(well for well in self.wells if well.drilled)

    @property
    def is_base_case(self) -> bool:
        return not (self.drilled or self.actions)

    def without_wells(self) -> Plan:
        return replace(self, wells=tuple(replace(w, wanted=False) for w in self.wells))

    def with_well(self, well: Well) -> Plan:
        """Return the plan with `well` in the place of the one of its name."""
        wells = (well if old.name == well.name else old for old in self.wells)
        return replace(self, wells=tuple(wells))

    def without(self, action: Action) -> Plan:
        return replace(self, actions=tuple(a for a in self.actions if a != action))

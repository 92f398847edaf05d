"""The Plan: the new wells, and the actions on existing wells.

`decode` makes a plan from controls, and `complete` finds its connections in one
realization's grid. Later code takes a Plan and knows no control's name.
"""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Annotated, NamedTuple, Self

from pydantic import Field

from forward_models.plan.spec import Injection, WellsFile, WellSpec, WellType
from forward_models.plan.values import (
    ActionKind,
    Ordinal,
    Phase,
    Point,
    Positive,
    WithNames,
)
from forward_models.schema import Date, Model


class Branch(NamedTuple):
    """A lateral's turn to the right of the main bore in degrees, length and depth."""

    angle: float
    length: float
    depth: float


@dataclass(frozen=True)
class Shape:
    """The searched geometry of a path. The well's `i` and `j` locate its middle.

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
            An empty tuple means that everything is open.
        shape: The geometry of its path; None for a vertical well or a fixed path.
        date: Its first day; None is the first day of the forecast.
        layers: A vertical well's open share of each layer, whether active or not.
        datum: The depth at which `bhp` holds; None leaves it to the simulator.
        length_km: The length that is paid for, where the grid is known. Like
            `junctions`, it is the same in every realization.
        dry: It is drilled and paid for, but has no connection in this realization.
        bores: The drilled part of the main bore and of each lateral.
        planned: Each bore's whole path from its heel, including any undrilled end.

    The attributes before `completed` are decisions. `complete` fills in the rest.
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

    @property
    def spud(self) -> dt.date | None:
        """The day on which its drilling begins; None is the forecast's first."""
        return self.date and self.date - dt.timedelta(self.spec.drill_time)

    def as_type(self, well_type: WellType) -> Self:
        """Return the well as `well_type`, which may be that of its `alternative`."""
        is_same = well_type == self.type
        return self if is_same else replace(self, spec=self.spec.converted())

    def targets_in_force(self, first_day: dt.date | None = None) -> list[Target]:
        """Return the target on the day that the well starts, and each later change.

        A well with no date starts on `first_day`, the first of the forecast.
        """
        start = self.date or first_day or dt.date.min
        in_force: list[Target] = []
        for target in self.targets:
            if target.date is None or target.date <= start:
                in_force = [target._replace(date=None)]
            elif (target.rate, target.bhp) != (in_force[-1].rate, in_force[-1].bhp):
                in_force.append(target)
        return in_force


class RatePeriod(NamedTuple):
    """A well's target from a date on: `rate`, or else the deck's own times `factor`.

    With both, `rate` is `factor` times the well's `usual_rate`. The target is then the
    lower of `rate` and `factor` times the deck's target.
    """

    date: Date | None = None
    rate: Positive | None = None
    factor: Positive = 1.0

    @property
    def as_in_the_deck(self) -> bool:
        return self.rate is None and self.factor == 1


@dataclass(frozen=True)
class Action:
    """One action on an existing well. pydantic reads it from best.json.

    Attributes:
        date: Its first day; None is the first day of the forecast.
        periods: The periods of a rate action. The first begins on `date`.
        phase: What a rate measures; None means the phase of the deck's target.
        layers: Those that are shut off, or opened.
        injection: What a converted well does.
        bhp: The new pressure limit.
        usual_rate, usual_bhp: A reopened well's control, if the deck gives it none.
        diameter, skin: Those of new connections, if wells.yml gives them.
        workover_time: The days before `date` for which it needs a rig.
        fixed: Whether it comes from wells.yml instead of a control. Neither this nor
            `workover_time` is stored, since both follow from wells.yml.
    """

    __pydantic_config__ = Model.model_config

    well: str
    kind: ActionKind
    date: Date | None = None
    periods: tuple[RatePeriod, ...] = ()
    phase: Phase | None = None
    layers: tuple[Ordinal, ...] = ()
    injection: Injection | None = None
    bhp: Positive | None = None
    usual_rate: Positive | None = None
    usual_bhp: Positive | None = None
    diameter: Positive | None = None
    skin: float | None = None
    workover_time: int = 0
    fixed: bool = field(default=False, compare=False)

    @property
    def day(self) -> dt.date:
        """Its date, with `date.min` for the forecast's first day, so that it sorts."""
        return self.date or dt.date.min

    @property
    def dates(self) -> list[dt.date | None]:
        """The date of each of its periods, or else its one date."""
        return [period.date for period in self.periods] or [self.date]

    @property
    def label(self) -> str:
        """A short name that no other action of a plan has."""
        layers = f" {','.join(map(str, self.layers))}" if self.layers else ""
        return f"{self.well} {self.kind}{layers}"


def start_of(day: dt.date | None) -> dt.datetime:
    """Return the midnight at which `day` begins, or `datetime.min` for None."""
    return dt.datetime.combine(day or dt.date.min, dt.time())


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

    @property
    def sidetracks(self) -> dict[str, Well]:
        """The drilled wells that take the slot of an existing one, by that one."""
        return {w.spec.sidetrack_of: w for w in self.drilled if w.spec.sidetrack_of}

    def without_wells(self) -> Self:
        return replace(self, wells=tuple(replace(w, wanted=False) for w in self.wells))

    def with_well(self, well: Well) -> Self:
        """Return the plan with `well` in the place of the one of its name."""
        wells = (well if old.name == well.name else old for old in self.wells)
        return replace(self, wells=tuple(wells))

    def without(self, action: Action) -> Self:
        return replace(self, actions=tuple(a for a in self.actions if a != action))

"""The groups of controls, and the reading and checking of one well's values."""

import datetime as dt
import math
import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from forward_models.errors import InputError
from forward_models.plan.spec import TYPES, WellsFile
from forward_models.plan.values import ActionKind
from forward_models.reservoir.field import Field

Role = Literal["site", "fractions", "plain", "switch", "choice", "date", "angle"]
WellControls = Mapping[str, Mapping[int, float]]
"""One well's controls, by group and by index from 1; a single value has index 0."""

# Everest passes whole numbers and bounds on with this much rounding noise at most.
NOISE = 1e-6
# A rate of 0 would be read as "no limit", and a pressure of 0 as the default.
ABOVE_ZERO = (1e-6, math.inf)


@dataclass(frozen=True)
class Group:
    """A group of controls in Everest's config, with a variable for each well.

    Attributes:
        field: The attribute of a `Well` or an `Action` that it sets. A dotted path
            reaches nested attributes: `targets.rate` is the rate of each target. It is
            None for an action's first group, which `ActionType.encode` handles.
        role: How the search moves it. "plain" is a real number, and `Block.kind` in
            everest_spsa/search/problem.py describes the others.
        bounds: The lowest and highest valid value. A config may set narrower ones.
        listed: Whether each well has a list of values instead of a single one.
        choices: What the values 0, 1 and so on stand for, if not for themselves.
        digits: The format that rounds off the noise of Everest's scaling. Stored
            simulations are named by the rounded values.
        periods: For an angle, the turns in degrees after which the well is the same.
        requires: A group and the value that it must have for this one to matter.
        action: For a control of an existing well, the action that it belongs to.
        off: For an action's first group, the value at which the action is not taken.
    """

    name: str
    field: str | None = None
    role: Role = "plain"
    bounds: tuple[float, float] = (0, math.inf)
    listed: bool = False
    choices: tuple[object, ...] = ()
    digits: str = ".10g"
    periods: tuple[float, ...] = ()
    requires: tuple[str, int] | None = None
    action: ActionKind | None = None
    off: float | None = None

    @property
    def parameter(self) -> str:
        """Its name as an ERT parameter, after the well's: the I of `W1_I`."""
        stem = re.sub("^(well|infill|path|existing)_", "", self.name)
        return "RATE_FACTOR" if stem == "rate" else stem.upper()

    @property
    def integer(self) -> bool:
        return self.role in ("site", "switch", "choice", "date")

    def limits(self, field: Field | None) -> tuple[float, float]:
        """Return the widest bounds that make sense in the grid and dates of `field`."""
        if field and self.role == "site":
            return 1, field.shape[0 if self.field == "i" else 1]
        if field and field.report_dates and self.role == "date":
            # Step 0 is the first day of the forecast. The last day would be too late.
            return 0, len(field.report_dates) - 2
        return self.bounds

    def encode(self, owner: object, field: Field | None) -> list[float]:
        """Return the control values that decode to `owner`, a `Well` or an `Action`."""
        values: list[Any] = [owner]
        for name in str(self.field).split("."):
            parts = [getattr(value, name) for value in values if value is not None]
            tuples = (part if isinstance(part, tuple) else (part,) for part in parts)
            values = [value for items in tuples for value in items]
        if self.role == "date":
            dates = field.report_dates if field else []
            return [bisect_left(dates, day) if day else 0 for day in values]
        if self.choices:
            return [self.choices.index(value) for value in values]
        return [value for value in values if value is not None]


# The groups of a new well. Those of an existing well are in action_types.py.
_path = partial(Group, digits=".8g")
_lateral = partial(_path, listed=True)
_target = partial(Group, bounds=ABOVE_ZERO, listed=True)

DRILLED = Group("infill_drilled", "wanted", "switch", (0, 1), choices=(False, True))
TYPE = Group("infill_type", "type", "choice", (0, 1), choices=TYPES)
WELL_I = Group("well_i", "i", "site", (1, math.inf))
WELL_J = Group("well_j", "j", "site", (1, math.inf))
WPIMULT = Group("wpimult", "wpimult", "fractions", (0, 1), listed=True, digits=".8f")
DATE = Group("infill_date", "date", "date")
# A straight well is the same after half a turn, but for the order of its intervals.
AZIMUTH = _path(
    "path_azimuth", "shape.azimuth", "angle", (-360, 720), periods=(180, 360)
)
LENGTH = _path("path_length", "shape.length")
DEPTH = _path("path_depth", "shape.depths", bounds=(0, 1), listed=True)
LATERALS = (
    _lateral("lateral_angle", "shape.laterals.angle", bounds=(-180, 180)),
    _lateral("lateral_length", "shape.laterals.length", bounds=ABOVE_ZERO),
    _lateral("lateral_depth", "shape.laterals.depth", bounds=(0, 1)),
)
# Each type has its own rate and pressure groups, so that each keeps its own bounds.
BY_TYPE = {
    "producer": (
        _target("infill_production_rate", "targets.rate", requires=(TYPE.name, 0)),
        _target("infill_production_bhp", "targets.bhp", requires=(TYPE.name, 0)),
    ),
    "injector": (
        _target("infill_injection_rate", "targets.rate", requires=(TYPE.name, 1)),
        _target("infill_injection_bhp", "targets.bhp", requires=(TYPE.name, 1)),
    ),
}
SHAPE_GROUPS = (AZIMUTH, LENGTH, DEPTH, *LATERALS)
TARGET_GROUPS = (*BY_TYPE["producer"], *BY_TYPE["injector"])
WELL_GROUPS = (
    DRILLED,
    TYPE,
    *SHAPE_GROUPS,
    WELL_I,
    WELL_J,
    WPIMULT,
    DATE,
    *TARGET_GROUPS,
)


@dataclass(frozen=True)
class PlanContext:
    """What all plans of a study are decoded against: wells.yml and the shared field.

    The argument `place` names the file and field, or the control, in error messages.
    """

    spec: WellsFile
    field: Field | None

    def report_dates(self, place: str) -> list[dt.date]:
        """Return the forecast's report dates, with its first day in front."""
        if not (self.field and self.field.report_dates):
            raise InputError(
                f"{place}: the dates of the forecast are not known. They come with the "
                "field.npz of a study that this release's `everest-spsa init` has "
                "written."
            )
        return self.field.report_dates

    def require_in_forecast(self, day: dt.date, place: str) -> None:
        first, *_, last = self.report_dates(place)
        if not first <= day < last:
            raise InputError(
                f"{place}: {day} is outside the forecast. Give a day from {first} to "
                f"{last - dt.timedelta(1)}."
            )

    def period_starts(self, count: int, well: str) -> list[dt.date | None]:
        """Return the first day of each of the `count` periods of `well`.

        The first is None. The others are the `periods` of wells.yml, or else divide the
        forecast equally.
        """
        if count == 1:
            return [None]
        place = "wells.yml: periods"
        starts = self.spec.periods
        if not starts:
            dates = self.report_dates(place)
            steps = {n * (len(dates) - 1) // count for n in range(count)} - {0}
            starts = [dates[step] for step in sorted(steps)]
        if len(starts) != count - 1:
            raise InputError(
                f"{place}: the forecast has {len(starts) + 1} period(s), and {well} "
                f"has {count} values. List the first day of each period after the "
                "first."
            )
        for day in starts:
            self.require_in_forecast(day, place)
        return [None, *starts]


@dataclass(frozen=True)
class ControlReader:
    """Reads one well's controls, and refuses a value that its group does not allow."""

    well: str
    values: WellControls
    context: PlanContext

    def given(self, group: Group) -> Mapping[int, float]:
        """Return the unchecked values of `group` by index; empty if it has none."""
        return self.values.get(group.name, {})

    def one(self, group: Group, default: Any = None) -> Any:
        """Return what the single value of `group` stands for, or else `default`."""
        if 0 not in self.given(group):
            return default
        value = self._checked(group, self.given(group)[0])
        if group.role == "date":
            # The search keeps to report dates. A day between two would change the time
            # steps, and with them the NPV, for a reason other than the plan.
            dates = self.context.report_dates(f"control {group.name}.{self.well}")
            return dates[int(value)]
        return group.choices[int(value)] if group.choices else value

    def required(self, group: Group, default: float | None, index: int = 0) -> float:
        """Return the value of `group` at `index`, or `default`; raise with neither."""
        value = self.given(group).get(index, default)
        if value is None:
            raise self.missing(group)
        return self._checked(group, value, index)

    def missing(self, group: Group) -> InputError:
        """Return the error for a value that neither `group` nor wells.yml gives."""
        return InputError(
            f"well {self.well}: nothing gives its {group.parameter.lower()}. Add the "
            f"control {group.name}.{self.well}, or give the value in wells.yml."
        )

    def listed(self, group: Group, defaults: Sequence[float] = ()) -> tuple[float, ...]:
        """Return the list of values of `group`, with `defaults` for missing indices."""
        values = dict(enumerate(defaults, 1)) | dict(self.given(group))
        indices = sorted(values)
        if indices != list(range(1, len(values) + 1)):
            raise InputError(
                f"control {group.name}.{self.well}: its indices must run 1, 2, 3 and "
                "so on. Give initial_guess as a list."
            )
        return tuple(self._checked(group, values[index], index) for index in indices)

    def one_or_listed(
        self, group: Group, defaults: Sequence[float] = ()
    ) -> tuple[float, ...]:
        """Return a single value of `group` as a list of one, and else as `listed`."""
        if self.given(group).keys() == {0}:
            return (self.one(group),)
        return self.listed(group, defaults)

    def _checked(self, group: Group, value: float, index: int = 0) -> float:
        """Return `value` without rounding noise; `index` is its place in a list."""
        place = f"control {group.name}.{self.well}" + (f".{index}" if index else "")
        # `complete` refuses a cell outside the grid, and only if its well is drilled.
        is_cell = group.role == "site"
        low, high = group.bounds if is_cell else group.limits(self.context.field)
        if group.integer:
            if abs(value - round(value)) <= NOISE and low <= round(value) <= high:
                return round(value)
            what = "cell number" if is_cell else f"whole number from {low} to {high}"
            raise InputError(
                f"{place}: {value:g} is no {what}. Set `control_type: integer`, min "
                f"and max on the group {group.name}."
            )
        if group.bounds == ABOVE_ZERO and value < low:
            raise InputError(f"{place}: {value:g} is not above 0. Raise its min.")
        if not low - NOISE < value < high + NOISE:
            raise InputError(
                f"{place}: {value:g} is outside {low:g} to {high:g}. Set min and max."
            )
        rounded = float(format(min(max(value, low), high), group.digits))
        return 0.0 if group.role == "fractions" and rounded < NOISE else rounded

"""wells.yml: what each new well is, where it may go, and what the old ones do."""

from __future__ import annotations

import datetime as dt
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from forward_models.errors import InputError
from forward_models.limits import MAX_LATERALS, MAX_NEW_WELLS, MAX_RIGS
from forward_models.plan.values import (
    ACTION_KINDS,
    ActionKind,
    Datum,
    Fraction,
    GroupName,
    Layer,
    Layers,
    Limited,
    Name,
    NotNegative,
    Ordinal,
    Phase,
    Points,
    Positive,
    Rates,
    RigCount,
    Uptime,
    WellKeywords,
    Word,
    Zone,
    _answer_or_date,
    as_list,
)
from forward_models.schema import Date, Model, read_yaml, validate

DEFAULT_DOGLEG = 4.0  # degrees in 30.48 m, as in everest-models
# These fields of an entry hold for the well, and not for that entry's actions alone.
WELL_SETTINGS = ("phase", "workover_time", "usual_rate", "zones", "alternative")
OWN_GROUP = "INFILL"  # of a new well, in a deck whose groups have no limits
WellType = Literal["producer", "injector"]
TYPES: tuple[WellType, ...] = ("producer", "injector")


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


class Injection(Model):
    """What a producer does once it is converted."""

    type: Annotated[Literal["injector"], Word] = "injector"
    rate: Positive | None = None
    bhp: Positive
    phase: Annotated[Literal["water", "gas"], Word] = "water"
    like: Annotated[str, Field(min_length=1)] | None = None

    def as_entry(self) -> dict[str, object]:
        """Return it as best.json holds it."""
        return self.model_dump(exclude=None if self.like else {"like"})


class Conversion(Injection):
    date: Date | None = None


class ExistingSpec(Model):
    """One entry. A well may have several, each with its own `date`.

    `rate`, `shut`, `shut_layers` and `convert` are fixed actions. `usual_rate`, `zones`
    and `alternative` change nothing: they say what the well's controls stand for.
    """

    name: Annotated[str, Field(min_length=1)]
    rate: Rates | None = None
    shut: Annotated[bool | dt.date, BeforeValidator(_answer_or_date)] = False
    shut_layers: Layers | None = None
    convert: Conversion | None = None
    date: Date | None = None
    phase: Annotated[Phase, Word] | None = None
    workover_time: Annotated[int, Field(ge=0, le=36_500)] = 0
    usual_rate: Positive | None = None
    zones: Annotated[list[Zone], Field(min_length=1)] | None = None
    alternative: Injection | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(above[1] >= below[0] for above, below in pairwise(self.zones or ())):
            raise ValueError("list the zones from the top down, each layer once")
        undated_conversion = self.convert and not self.convert.date
        takes_date = self.rate or self.shut_layers or self.shut is True
        if self.date and not (takes_date or undated_conversion):
            raise ValueError("date: no action here takes it. Add one, or remove it.")
        if self.date and len(self.rate or ()) > 1:
            raise ValueError(
                "date: a list of rates goes by `periods`. Give one rate, or no date."
            )
        return self

    @property
    def kinds(self) -> list[ActionKind]:
        """The actions that this entry fixes."""
        return [kind for kind in ACTION_KINDS if getattr(self, kind)]


class Region(Model):
    keyword: str = "FIPNUM"
    values: Annotated[list[int], BeforeValidator(as_list), Field(min_length=1), Limited]


class EconomicLimits(Model):
    """A producer's WECON."""

    min_oil_rate: NotNegative | None = None
    min_gas_rate: NotNegative | None = None
    max_water_cut: Fraction | None = None
    max_gas_oil_ratio: NotNegative | None = None
    max_water_gas_ratio: NotNegative | None = None
    workover: Annotated[Literal["none", "con", "+con", "well", "plug"], Word] = "well"


class LimitsChange(Model):
    """A well's settings from a date on. What is not given stays, and 0 removes it."""

    date: Date
    group: GroupName | None = None
    uptime: Uptime | None = None
    economic_limits: EconomicLimits | None = None
    lift_table: Annotated[int, Field(ge=0)] | None = None
    thp: NotNegative | None = None
    alq: NotNegative | None = None
    keywords: WellKeywords | None = None


class OperatingLimits(Model):
    """What a well does as one type, and under which limits."""

    type: Annotated[WellType, Word]
    rate: Positive | None = None
    bhp: Positive
    phase: Annotated[Literal["liquid", "oil", "water", "gas"], Word] | None = None
    group: GroupName | None = None
    uptime: Uptime | None = None
    economic_limits: EconomicLimits | None = None
    lift_table: Ordinal | None = None
    thp: Positive | None = None
    alq: NotNegative | None = None
    keywords: WellKeywords = Field(default_factory=dict)
    changes: Annotated[list[LimitsChange], Limited] = Field(default_factory=list)

    @model_validator(mode="after")
    def _suits_the_type(self) -> Self:
        if self.type == "injector" and self.phase in ("liquid", "oil"):
            raise ValueError("an injector's phase is water or gas")
        days = [change.date for change in self.changes]
        if days != sorted(set(days)):
            raise ValueError("changes: list the dates in rising order, each once.")
        settings: list[OperatingLimits | LimitsChange] = [self, *self.changes]
        lift_table = None
        for day, given in zip([None, *days], settings, strict=True):
            place = f"changes, on {day}: " if day else ""
            if self.type == "injector" and (given.economic_limits or given.alq):
                raise ValueError(
                    f"{place}economic_limits and alq are for producers. Remove them."
                )
            lift_table = lift_table if given.lift_table is None else given.lift_table
            if (given.thp or given.alq) and not lift_table:
                raise ValueError(
                    f"{place}thp and alq need a lift_table. Add its number."
                )
        return self

    def on(self, day: dt.date | None) -> Self:
        """Return the limits with the changes up to and including `day` made."""
        limits = self
        for change in self.changes:
            if day and change.date <= day:
                given = {k: v for k, v in change if k != "date" and v is not None}
                given["keywords"] = limits.keywords | (change.keywords or {})
                limits = limits.model_copy(update=given)
        return limits


class WellSpec(OperatingLimits, PathFields):
    name: Name
    diameter: Positive
    skin: float = 0.0
    datum: Datum = "top"
    layers: Annotated[list[Layer], Field(min_length=1)] | None = None
    zones: Annotated[list[Zone], Field(min_length=1)] | None = None
    i: Ordinal | None = None
    j: Ordinal | None = None
    wpimult: list[Fraction] | None = None
    polygon: Path | None = None
    region: Region | None = None
    date: Date | None = None
    drill_time: Annotated[int, Field(ge=0, le=36_500)] = 0
    alternative: OperatingLimits | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.layers and self.zones:
            raise ValueError("give layers or zones, not both")
        ranges = self.zones or [(k, k) for k in self.layers or ()]
        if any(above[1] >= below[0] for above, below in pairwise(ranges)):
            word = "zones" if self.zones else "layers"
            raise ValueError(f"list the {word} from the top down, each layer once")
        if self.shape != "vertical" and (self.layers or self.zones):
            raise ValueError("a shape takes one `zone`, in place of layers or zones")
        if self.alternative and self.alternative.type == self.type:
            raise ValueError(f"alternative: its type must not be {self.type} too")
        return self

    @property
    def open_to(self) -> list[int] | None:
        """The layers that may be opened; None means all."""
        zones = [self.zone] if self.zone else self.zones or ()
        zoned = [k for first, last in zones for k in range(first, last + 1)]
        return zoned or self.layers

    def converted(self) -> WellSpec:
        """Return the well as its alternative type."""
        if self.alternative is None:
            other = "injector" if self.type == "producer" else "producer"
            raise InputError(
                f"wells.yml: alternative of {self.name}: missing, so it cannot be made "
                f"{other}. Add `alternative: {{type: {other}, rate: ..., bhp: ...}}`."
            )
        present = OperatingLimits.model_construct(
            **{k: getattr(self, k) for k in OperatingLimits.model_fields}
        )
        return self.model_copy(
            update={**dict(self.alternative), "alternative": present}
        )


class Absence(Model):
    """Days on which a rig cannot drill, both ends included."""

    start: Date
    stop: Date

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start > self.stop:
            raise ValueError("start must not come after stop")
        return self


class Rig(Model):
    """A rig, under the names of everest-models' drill planner."""

    name: str
    wells: list[str] | None = None
    unavailability: Annotated[list[Absence], Limited] = Field(default_factory=list)

    def can_drill(self, well: str, spud: dt.date, ready: dt.date) -> bool:
        away = any(a.start < ready and spud <= a.stop for a in self.unavailability)
        return not away and (self.wells is None or well in self.wells)


class WellsFile(PathFileFields):
    wells: list[WellSpec] = Field(default_factory=list, max_length=MAX_NEW_WELLS)
    existing: Annotated[list[ExistingSpec], Limited] = Field(default_factory=list)
    field: Path | None = None
    min_spacing: NotNegative = 0.0
    polygon: Path | None = None
    region: Region | None = None
    search_area: Annotated[Literal["oil", "anywhere"], Word] = "anywhere"
    min_interval: NotNegative = 0.0
    rigs: Annotated[list[Rig], RigCount] = Field(
        default_factory=list, max_length=MAX_RIGS
    )
    periods: Annotated[list[Date], BeforeValidator(as_list), Limited] = Field(
        default_factory=list
    )
    prices: Path | None = None
    max_capital: NotNegative | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.wells or self.existing):
            raise ValueError("wells: missing. Add a new well, or one under `existing`.")
        for part, names in (
            ("wells", [well.name.upper() for well in self.wells]),
            ("rigs", [rig.name for rig in self.rigs]),
            ("platforms", [platform.name for platform in self.platforms]),
        ):
            if twice := sorted({name for name in names if names.count(name) > 1}):
                raise ValueError(f"{part}: {twice[0]} is named twice. Rename one.")
        served = {name for rig in self.rigs for name in rig.wells or ()}
        known = {well.name for well in self.wells} | {e.name for e in self.existing}
        if unknown := served - known:
            raise ValueError(
                f"rigs: there is no well {min(unknown)}. Correct the name."
            )
        platforms = [platform.name for platform in self.platforms]
        for well in self.wells:
            if well.platform and well.platform not in platforms:
                raise ValueError(
                    f"platform of {well.name}: there is no {well.platform} under "
                    "`platforms`. Add it there."
                )
        if self.periods != sorted(set(self.periods)):
            raise ValueError("periods: list the dates in rising order, each once.")
        if self.max_capital is not None and self.prices is None:
            raise ValueError("prices: missing; max_capital needs the wells' costs.")
        alternatives = [well.alternative for well in self.wells if well.alternative]
        changing = any(limits.changes for limits in (*self.wells, *alternatives))
        if self.field is None and (self.has_rules or changing or self.existing):
            raise ValueError(
                "field: missing; the drilling rules (min_spacing, polygon, region and "
                "the like), paths, changes and `existing` need the "
                "field.npz that `everest-spsa init` writes."
            )
        return self

    def settings_of(self, well: str) -> ExistingSpec:
        """Return what the entries of an existing `well` say of it, but its actions."""
        given: dict[str, Any] = {}
        for entry in (entry for entry in self.existing if entry.name == well):
            for name in WELL_SETTINGS:
                value = getattr(entry, name)
                if value and given.setdefault(name, value) != value:
                    raise InputError(
                        f"wells.yml: existing: {name} of {well} is given twice. "
                        "Keep one."
                    )
        return ExistingSpec.model_construct(name=well, **given)

    @property
    def restricts_sites(self) -> bool:
        own = any(well.polygon or well.region for well in self.wells)
        return bool(own or self.min_spacing or self.polygon or self.region)

    @property
    def has_rules(self) -> bool:
        """Whether the optimizer must be given this file to keep its rules."""
        others = self.min_interval or self.rigs or self.max_capital is not None
        others = others or any(well.has_path for well in self.wells)
        return bool(self.restricts_sites or others or self.search_area == "oil")


def load_wells(path: Path) -> WellsFile:
    """Return the wells.yml at `path`. Its file names count from its real folder."""
    data = read_yaml(path)
    validate(WellsFile, data, path)
    for part in (data, *(data.get("wells") or ())):
        for key in filter(part.get, ("field", "polygon", "prices")):
            part[key] = path.resolve().parent / part[key].strip().replace("\\", "/")
    return validate(WellsFile, data, path)

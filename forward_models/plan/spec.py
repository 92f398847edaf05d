"""wells.yml: the new wells, the drilling rules, and the actions on existing wells."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from forward_models.errors import InputError
from forward_models.limits import MAX_LATERALS, MAX_NEW_WELLS, MAX_RIGS
from forward_models.plan import values
from forward_models.plan.values import (
    Fraction,
    Limited,
    NotEmpty,
    NotNegative,
    OneOrList,
    Positive,
    Word,
)
from forward_models.schema import Date, Model, read_yaml, validate

DEFAULT_DOGLEG = 4.0  # degrees in 30.48 m, as in everest-models
INFILL_GROUP = "INFILL"  # of a new well, in a deck whose groups have no limits
WellType = Literal["producer", "injector"]
TYPES: tuple[WellType, ...] = ("producer", "injector")
# These fields of an entry under `existing` hold for all the actions on its well.
_WELL_SETTINGS = (
    *("phase", "workover_time", "usual_rate", "usual_bhp", "zones", "behind_pipe"),
    *("alternative", "diameter", "skin"),
)


class Region(Model):
    keyword: str = "FIPNUM"
    values: Annotated[list[int], OneOrList, NotEmpty, Limited]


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
    group: values.GroupName | None = None
    uptime: values.Uptime | None = None
    economic_limits: EconomicLimits | None = None
    lift_table: Annotated[int, Field(ge=0)] | None = None
    thp: NotNegative | None = None
    alq: NotNegative | None = None
    keywords: values.WellKeywords | None = None


class OperatingLimits(Model):
    """A well's target and limits as a producer, or as an injector."""

    type: Annotated[WellType, Word]
    rate: Positive | None = None
    bhp: Positive
    phase: Annotated[values.Phase, Word] | None = None
    group: values.GroupName | None = None
    uptime: values.Uptime | None = None
    economic_limits: EconomicLimits | None = None
    lift_table: values.Ordinal | None = None
    thp: Positive | None = None
    alq: NotNegative | None = None
    keywords: values.WellKeywords = Field(default_factory=dict)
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


class Lateral(Model):
    """A branch: a `path` of its own, or else a shape whose numbers may be controls."""

    path: values.Points | None = None
    angle: Annotated[float, Field(ge=-180, le=180)] | None = None
    length: Positive | None = None
    depth: Fraction | None = None


class PathFields(Model):
    """The fields of a new well that is not vertical."""

    path: values.Points | None = None
    shape: Annotated[Literal["vertical", "deviated", "horizontal"], Word] = "vertical"
    zone: values.Zone | None = None
    azimuth: float | None = None
    length: NotNegative | None = None
    depth: Annotated[list[Fraction], OneOrList, Limited] | None = None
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
        """Whether the well has a fixed path or a shape, and so is not vertical."""
        return bool(self.path) or self.shape != "vertical"


class WellSpec(OperatingLimits, PathFields):
    """An entry under `wells`. Without a fixed `path`, i and j place the well."""

    name: values.WellName
    diameter: Positive
    skin: float = 0.0
    datum: values.Datum = "top"
    layers: Annotated[list[values.Layer], NotEmpty] | None = None
    zones: values.Zones | None = None
    i: values.Ordinal | None = None
    j: values.Ordinal | None = None
    wpimult: list[Fraction] | None = None
    polygon: Path | None = None
    region: Region | None = None
    date: Date | None = None
    drill_time: values.Days = 0
    alternative: OperatingLimits | None = None
    sidetrack_of: Annotated[str, NotEmpty] | None = None

    def __hash__(self) -> int:
        """Let a `Well` be the key of a cache, though its entry holds lists."""
        return hash(self.name)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.layers and self.zones:
            raise ValueError("give layers or zones, not both")
        if self.layers and self.layers != sorted(set(self.layers)):
            raise ValueError("list the layers from the top down, each layer once")
        if self.shape != "vertical" and (self.layers or self.zones):
            raise ValueError("a shape takes one `zone`, in place of layers or zones")
        if self.alternative and self.alternative.type == self.type:
            raise ValueError(f"alternative: its type must not be {self.type} too")
        return self

    @property
    def allowed_layers(self) -> list[int] | None:
        """The layers that may be opened; None means all."""
        zones = [self.zone] if self.zone else self.zones or ()
        zoned = [k for first, last in zones for k in range(first, last + 1)]
        return zoned or self.layers

    def converted(self) -> Self:
        """Return the well as its alternative type."""
        if self.alternative is None:
            other = "injector" if self.type == "producer" else "producer"
            raise InputError(
                f"wells.yml: alternative of {self.name}: missing, so it cannot be made "
                f"{other}. Add `alternative: {{type: {other}, rate: ..., bhp: ...}}`."
            )
        limits = {name: getattr(self, name) for name in OperatingLimits.model_fields}
        swapped = {"alternative": OperatingLimits.model_construct(**limits)}
        return self.model_copy(update=dict(self.alternative) | swapped)


class Injection(Model):
    """What a producer does once it is converted."""

    type: Annotated[Literal["injector"], Word] = "injector"
    rate: Positive | None = None
    bhp: Positive
    phase: Annotated[Literal["water", "gas"], Word] = "water"
    like: Annotated[str, NotEmpty] | None = None


class Conversion(Injection):
    date: Date | None = None


class ExistingSpec(Model):
    """An entry under `existing`. A well may have several, each with its own `date`.

    A field with the name of an `ActionKind` fixes that action, unless it is None, 0 or
    False. The `_WELL_SETTINGS` are parameters of the well's actions and controls, and
    take no action by themselves.
    """

    name: Annotated[str, NotEmpty]
    rate: Annotated[list[values.PositiveRate], OneOrList, NotEmpty, Limited] | None = (
        None
    )
    shut: values.SwitchOrDate = False
    shut_layers: values.Layers | None = None
    convert: Conversion | None = None
    open_layers: values.Layers | None = None
    bhp: Positive | None = None
    reopen: values.SwitchOrDate = None
    date: Date | None = None
    phase: Annotated[values.Phase, Word] | None = None
    workover_time: values.Days = 0
    usual_rate: Positive | None = None
    usual_bhp: Positive | None = None
    zones: values.Zones | None = None
    behind_pipe: values.Zones | None = None
    alternative: Injection | None = None
    diameter: Positive | None = None
    skin: float | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.date and all(map(self.date_in, self.kinds)):
            raise ValueError("date: no action here takes it. Add one, or remove it.")
        if self.date and len(self.rate or ()) > 1:
            raise ValueError(
                "date: a list of rates goes by `periods`. Give one rate, or no date."
            )
        return self

    @property
    def kinds(self) -> list[values.ActionKind]:
        """The actions that this entry fixes."""
        return [kind for kind in values.ACTION_KINDS if getattr(self, kind)]

    def date_in(self, kind: values.ActionKind) -> dt.date | None:
        """Return the date in the field `kind`, which overrules the entry's `date`."""
        value = getattr(self, kind)
        return value if isinstance(value, dt.date) else getattr(value, "date", None)


class Platform(Model):
    """A platform or pad, under everest-models' names. `k` is the kick-off depth."""

    name: str
    x: float
    y: float
    k: NotNegative = 0.0
    reach: Positive | None = None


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


class WellsFile(Model):
    platforms: Annotated[list[Platform], Limited] = Field(default_factory=list)
    wells: list[WellSpec] = Field(default_factory=list, max_length=MAX_NEW_WELLS)
    existing: Annotated[list[ExistingSpec], Limited] = Field(default_factory=list)
    field: Path | None = None
    min_spacing: NotNegative = 0.0
    polygon: Path | None = None
    region: Region | None = None
    search_area: Annotated[Literal["oil", "anywhere"], Word] = "anywhere"
    min_interval: NotNegative = 0.0
    rigs: Annotated[list[Rig], values.RigCount] = Field(
        default_factory=list, max_length=MAX_RIGS
    )
    periods: Annotated[list[Date], OneOrList, Limited] = Field(default_factory=list)
    prices: Path | None = None
    max_capital: NotNegative | None = None
    limits: values.RateLimits = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.wells or self.existing):
            raise ValueError("wells: missing. Add a new well, or one under `existing`.")
        platforms = [platform.name for platform in self.platforms]
        for part, names in (
            ("wells", [well.name.upper() for well in self.wells]),
            ("rigs", [rig.name for rig in self.rigs]),
            ("platforms", platforms),
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{part}: {min(twice)} is named twice. Rename one.")
        served = {name for rig in self.rigs for name in rig.wells or ()}
        known = {well.name for well in self.wells} | {e.name for e in self.existing}
        if unknown := sorted(served - known):
            raise ValueError(f"rigs: there is no well {unknown[0]}. Correct the name.")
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
        needs_deck = changing or self.existing or self.limits
        if self.field is None and (self.has_rules or needs_deck):
            raise ValueError(
                "field: missing; the drilling rules (min_spacing, polygon, region and "
                "the like), paths, changes, limits and `existing` need the "
                "field.npz that `everest-spsa init` writes."
            )
        return self

    def settings_of(self, well: str) -> ExistingSpec:
        """Return the `_WELL_SETTINGS` of all entries of `well`, merged into one."""
        given: dict[str, Any] = {}
        for entry in (entry for entry in self.existing if entry.name == well):
            for name in _WELL_SETTINGS:
                value = getattr(entry, name)
                if value and given.setdefault(name, value) != value:
                    raise InputError(
                        f"wells.yml: existing: {name} of {well} is given twice. "
                        "Keep one."
                    )
        return ExistingSpec.model_construct(name=well, **given)

    @property
    def has_rules(self) -> bool:
        """Whether the optimizer must be given this file to keep its rules."""
        of_sites = self.polygon or self.region or self.search_area == "oil"
        of_lengths = self.min_spacing or self.min_interval
        of_resources = self.rigs or self.max_capital is not None
        of_wells = any(w.polygon or w.region or w.has_path for w in self.wells)
        return bool(of_sites or of_lengths or of_resources or of_wells)


def load_wells(path: Path) -> WellsFile:
    """Return the wells.yml at `path`. Its paths are relative to its real folder."""
    data = read_yaml(path)
    validate(WellsFile, data, path)
    for part in (data, *(data.get("wells") or ())):
        for key in filter(part.get, ("field", "polygon", "prices")):
            part[key] = path.resolve().parent / part[key].strip().replace("\\", "/")
    return validate(WellsFile, data, path)

"""An action on a well of the deck, and the entries under `existing` in wells.yml."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    model_serializer,
    model_validator,
)

from forward_models.plan.values import (
    Layer,
    Limited,
    Ordinal,
    Positive,
    Word,
    Zone,
    as_list,
)
from forward_models.schema import Date, Model, parse_date

# A well's actions of one day are listed in this order.
ActionKind = Literal["rate", "shut", "shut_layers", "convert"]
ACTION_KINDS: tuple[ActionKind, ...] = get_args(ActionKind)
# These fields of an entry hold for the well, and not for that entry's actions alone.
WELL_SETTINGS = ("phase", "workover_time", "usual_rate", "zones", "alternative")
Phase = Literal["liquid", "oil", "water", "gas"]
_ANSWERS = {"true": True, "yes": True, "false": False, "no": False}


def _answer_or_date(value: object) -> object:
    if value is None:
        raise ValueError("give a date, or true for the first day")
    answer = _ANSWERS.get(str(value).strip().lower())
    return parse_date(value) if answer is None else answer


def _above_zero(rate: float) -> float:
    if rate <= 0:
        raise ValueError("give a rate above 0. To stop the well, use `shut`")
    return rate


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


Rate = Annotated[float, AfterValidator(_above_zero)]
Rates = Annotated[list[Rate], BeforeValidator(as_list), Field(min_length=1), Limited]
Layers = Annotated[list[Layer], BeforeValidator(as_list), Field(min_length=1)]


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


class RatePeriod(NamedTuple):
    """A well's target from a date on: `rate`, or else the deck's own times `factor`.

    With both, the rate is that factor on a `usual_rate`, and the lower one holds.
    """

    date: Date | None = None
    rate: Positive | None = None
    factor: Positive = 1.0

    @property
    def as_in_the_deck(self) -> bool:
        return self.rate is None and self.factor == 1

    def as_entry(self) -> dict[str, object]:
        """Return it as best.json holds it."""
        entry: dict[str, object] = {"date": self.date}
        if self.rate:
            entry["rate"] = self.rate
        if self.factor != 1 or not self.rate:
            entry["factor"] = self.factor
        return entry


def _not_stored(value: object) -> object:
    raise ValueError("this follows from wells.yml, and is no part of a plan. Remove it")


_NotStored = BeforeValidator(_not_stored)
_AsEntry = PlainSerializer(lambda part: part.as_entry())


@dataclass(frozen=True)
class Action:
    """One action that a plan takes. pydantic reads and writes it as it stands here.

    Attributes:
        date: Its first day; None is the first day of the forecast.
        periods: Of a rate, the first of which begins on `date`.
        phase: What a rate measures; None is what the deck's own target does.
        layers: Those that are shut off.
        injection: What a converted well does.
        workover_time: The days before `date` for which it needs a rig.
        fixed: wells.yml gives it, and no control.
    """

    __pydantic_config__ = Model.model_config

    well: str
    kind: ActionKind
    date: Date | None = None
    periods: tuple[Annotated[RatePeriod, _AsEntry], ...] = ()
    phase: Phase | None = None
    layers: tuple[Ordinal, ...] = ()
    injection: Annotated[Injection, _AsEntry] | None = None
    workover_time: Annotated[int, Field(exclude=True), _NotStored] = 0
    fixed: Annotated[bool, Field(exclude=True), _NotStored] = field(
        default=False, compare=False
    )

    @model_serializer(mode="wrap")
    def _as_entry(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Return it as best.json holds it: with a date, and the details that it has."""
        given = {name: value for name, value in dump(self).items() if value}
        return {"well": self.well, "kind": self.kind, "date": None} | given

    @property
    def day(self) -> dt.date:
        """Its date, in a form that can be compared."""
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


def since(day: dt.date | None) -> dt.datetime:
    """Return the moment at which `day` begins; for None, one before any forecast."""
    return dt.datetime.combine(day or dt.date.min, dt.time())

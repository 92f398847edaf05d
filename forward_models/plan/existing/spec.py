"""The entries under `existing` in wells.yml."""

from __future__ import annotations

import datetime as dt
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from forward_models.plan.values import Layer, Limited, Positive, Word, Zone, as_list
from forward_models.schema import Date, Model, parse_date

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

"""prices.yml: the prices file of everest-models."""

from __future__ import annotations

import datetime as dt
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forward_models.schema import Model, read_yaml, validate


def _date(value: object) -> dt.date:
    pattern = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]00:00(?::00)?Z?)?"
    if match := re.fullmatch(pattern, str(value).strip()):
        return dt.date(*map(int, match.groups()))
    with suppress(ValueError):  # as in a deck
        return dt.datetime.strptime(str(value).strip(), "%d %b %Y").date()
    raise ValueError("write the date as YYYY-MM-DD")


def _share(rate: float) -> float:
    if not -1 < rate < 1:
        raise ValueError("a discount rate is a fraction: write 0.08 for 8%")
    return rate


def _cumulative(key: str) -> str:
    name = key.partition(":")[0]
    if not re.fullmatch(r"[FGW]U\w+|\w+T[HFS]?", name) or name.endswith("WCT"):
        raise ValueError("only a cumulative key, such as FOPT, can be priced")
    return key


Date = Annotated[dt.date, BeforeValidator(_date)]
Code = Annotated[str, AfterValidator(str.upper)]
Key = Annotated[Code, AfterValidator(_cumulative)]


class Dated(Model):
    date: Date
    value: float
    currency: Code | None = None


def _in_order(entries: list[Dated]) -> list[Dated]:
    dates = [entry.date for entry in entries]
    if len(set(dates)) < len(dates):
        raise ValueError("a date is given twice; keep one value for it")
    return sorted(entries, key=lambda entry: entry.date)


Series = Annotated[list[Dated], AfterValidator(_in_order)]


class WellCost(Model):
    well: str
    value: float | None = None
    value_per_km: float | None = None
    currency: Code | None = None

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if (self.value is None) == (self.value_per_km is None):
            raise ValueError("give either value or value_per_km")
        return self


class Dates(Model):
    start_date: Date | None = None
    end_date: Date | None = None
    ref_date: Date | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start_date and self.end_date and self.start_date >= self.end_date:
            raise ValueError("start_date must come before end_date")
        return self


class Prices(Model):
    prices: Annotated[dict[Key, Series], Field(min_length=1)]
    summary_keys: list[Key] = Field(default_factory=list)
    dates: Dates = Field(default_factory=Dates)
    default_discount_rate: Annotated[float, AfterValidator(_share)] = 0.08
    discount_rates: Series = Field(default_factory=list)
    default_exchange_rate: Annotated[float, Field(gt=0)] = 1.0
    exchange_rates: dict[Code, Series] = Field(default_factory=dict)
    costs: list[Dated] = Field(default_factory=list)
    well_costs: list[WellCost] = Field(default_factory=list)
    multiplier: float = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if unpriced := [key for key in self.keys if not self.prices.get(key)]:
            raise ValueError(f"prices: {unpriced[0]} has no price. Add one.")
        if any(not -1 < entry.value < 1 for entry in self.discount_rates):
            raise ValueError("discount_rates: these are fractions; 0.08 means 8%.")
        return self

    @property
    def keys(self) -> list[str]:
        """The summary keys that count."""
        return list(dict.fromkeys(self.summary_keys or self.prices))


def load_prices(path: Path) -> Prices:
    return validate(Prices, read_yaml(path), path)

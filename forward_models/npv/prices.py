"""prices.yml: the prices file of everest-models, with the costs of running a field."""

import datetime as dt
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from forward_models.errors import InputError
from forward_models.plan.values import ActionKind, Word
from forward_models.reservoir.summary_keys import is_cumulative
from forward_models.schema import Date, Model, read_yaml, validate


def _share(rate: float) -> float:
    if not -1 < rate < 1:
        raise ValueError("a discount rate is a fraction: write 0.08 for 8%")
    return rate


def _fraction(share: float) -> float:
    if not 0 <= share < 1:
        raise ValueError("this is a fraction from 0 to below 1: write 0.5 for 50%")
    return share


def _cumulative(key: str) -> str:
    if not is_cumulative(key):
        raise ValueError("only a cumulative key, such as FOPT, can be priced")
    return key


def _cost(amount: float) -> float:
    if amount < 0:
        raise ValueError("write this cost as a positive amount")
    return amount


Code = Annotated[str, AfterValidator(str.upper)]
Key = Annotated[Code, AfterValidator(_cumulative)]
Cost = Annotated[float, AfterValidator(_cost)]
Factor = Annotated[float, Field(gt=0)]
Levy = Annotated[float, AfterValidator(_fraction)]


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
    """A part of a new well's cost, or with `action` of that action on an old well.

    With `type`, it counts only for a well of that type.
    """

    well: str
    action: Annotated[ActionKind, Word] | None = None
    type: Annotated[Literal["producer", "injector"], Word] | None = None
    value: float | None = None
    value_per_km: float | None = None
    value_per_junction: float | None = None
    currency: Code | None = None

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        of_new_wells = (self.type, self.value_per_km, self.value_per_junction)
        if self.action and (self.value is None or of_new_wells != (None, None, None)):
            raise ValueError("an action takes a value, and no type or value_per_...")
        if {self.value, self.value_per_km, self.value_per_junction} == {None}:
            raise ValueError("give value, value_per_km or value_per_junction")
        return self

    def amount(self, km: float, junctions: int) -> float:
        """Return the cost of `km` and `junctions`, in the entry's own currency."""
        drilling = (self.value_per_km or 0.0) * km
        branching = (self.value_per_junction or 0.0) * junctions
        return (self.value or 0.0) + drilling + branching


class Dates(Model):
    start_date: Date | None = None
    end_date: Date | None = None
    ref_date: Date | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start_date and self.end_date and self.start_date >= self.end_date:
            raise ValueError("start_date must come before end_date")
        return self


class OperatingCosts(Model):
    """What a year costs: for the field, and for each well while it is open."""

    per_year: Cost = 0.0
    per_well_year: Cost = 0.0
    currency: Code | None = None


class Tax(Model):
    rate: Levy
    depreciation_years: Annotated[float, Field(ge=0)]
    losses: Annotated[Literal["refund", "carry_forward"], Word] = "refund"

    @model_validator(mode="before")
    @classmethod
    def _has_fields(cls, data: object) -> object:
        if isinstance(data, str):
            raise ValueError("write it as {rate: 0.5, depreciation_years: 6}")
        return data


class Prices(Model):
    """The whole file. docs/prices.md describes each field."""

    prices: Annotated[dict[Key, Series], Field(min_length=1)]
    summary_keys: list[Key] = Field(default_factory=list)
    dates: Dates = Field(default_factory=Dates)
    default_discount_rate: Annotated[float, AfterValidator(_share)] = 0.08
    discount_rates: Series = Field(default_factory=list)
    default_exchange_rate: Factor = 1.0
    exchange_rates: dict[Code, Series] = Field(default_factory=dict)
    costs: list[Dated] = Field(default_factory=list)
    well_costs: list[WellCost] = Field(default_factory=list)
    multiplier: Factor = 1.0
    economic_limit: bool = False
    operating_costs: OperatingCosts = Field(default_factory=OperatingCosts)
    abandonment_cost: Cost = 0.0
    abandonment_currency: Code | None = None
    royalty: Levy | None = None
    tax: Tax | None = None
    _source: str = "prices.yml"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if unpriced := [key for key in self.keys if not self.prices.get(key)]:
            raise ValueError(f"prices: {unpriced[0]} has no price. Add one.")
        if any(not -1 < entry.value < 1 for entry in self.discount_rates):
            raise ValueError("discount_rates: these are fractions; 0.08 means 8%.")
        for currency, rates in self.exchange_rates.items():
            if any(rate.value <= 0 for rate in rates):
                raise ValueError(f"exchange_rates.{currency}: write rates above 0.")
        has_fixed_costs = any(amount for amount, _ in self._fixed_costs)
        if has_fixed_costs and "economic_limit" not in self.model_fields_set:
            raise ValueError(
                "economic_limit: missing, and operating or abandonment costs need it. "
                "Write true to stop the field when it stops paying, or else false."
            )
        return self

    @property
    def keys(self) -> list[str]:
        """The summary keys that count."""
        return list(dict.fromkeys(self.summary_keys or self.prices))

    @property
    def source(self) -> str:
        """The file, for messages."""
        return self._source

    @property
    def _fixed_costs(self) -> list[tuple[float, str | None]]:
        """The amount and currency of the operating costs, and of abandonment."""
        operating = self.operating_costs
        return [
            (operating.per_year + operating.per_well_year, operating.currency),
            (self.abandonment_cost, self.abandonment_currency),
        ]

    def fixed_cost_currencies(self) -> list[str | None]:
        """Return the currency of the operating costs, and that of abandonment."""
        fields = ("operating_costs.currency", "abandonment_currency")
        converts = any(map(self.exchange_rates.get, self.currencies))
        for field, (amount, currency) in zip(fields, self._fixed_costs, strict=True):
            if amount and converts and not (currency or self.common_currency):
                raise InputError(
                    f"{self.source}: {field}: missing, and the other amounts are not "
                    f"all in {self.currencies[0]}. Name the currency of this cost."
                )
        return [currency or self.common_currency for _, currency in self._fixed_costs]

    @cached_property
    def _written_in(self) -> set[str | None]:
        """The currencies of the amounts. None is everest-models' unnamed currency."""
        priced = (entry for key in self.keys for entry in self.prices[key])
        codes = {entry.currency for entry in (*priced, *self.costs) if entry.value}
        codes |= {entry.currency for entry in self.well_costs if entry.amount(1, 1)}
        return codes | {code for amount, code in self._fixed_costs if amount and code}

    @cached_property
    def currencies(self) -> list[str]:
        """Those that the amounts name."""
        return sorted(filter(None, self._written_in))

    @cached_property
    def common_currency(self) -> str | None:
        """The currency that all amounts are in, if there is one and it is named."""
        return next(iter(self._written_in)) if len(self._written_in) == 1 else None

    def exchange_rate(self, currency: str | None, day: dt.date) -> float:
        """Return what one unit of `currency` is on `day`, in the result's currency."""
        rates = self.exchange_rates.get(currency or "", [])
        if past := [rate.value for rate in rates if rate.date <= day]:
            return past[-1]
        if rates or (currency and not self._takes_the_default(currency)):
            raise InputError(
                f"{self.source}: exchange_rates: {currency} has no rate on {day}. Give "
                "it one from that day on. The currency of the result has a rate of 1."
            )
        return self.default_exchange_rate

    def _takes_the_default(self, currency: str) -> bool:
        """Return whether default_exchange_rate is meant for `currency` alone."""
        others = [other for other in self.currencies if other != currency]
        if "default_exchange_rate" in self.model_fields_set:
            return all(map(self.exchange_rates.get, others))
        return not others

    def to_the_end(self) -> Self:
        """Return these prices with no economic limit, fixed costs, royalty or tax."""
        plain = {"economic_limit": False, "abandonment_cost": 0.0}
        without = {"operating_costs": OperatingCosts(), "royalty": None, "tax": None}
        return self.model_copy(update={**plain, **without})

    @property
    def new_wells(self) -> list[str]:
        """The wells that have a cost of drilling."""
        return list(dict.fromkeys(c.well for c in self.well_costs if not c.action))

    def costs_of(
        self, name: str, type: str | None = None, action: str | None = None
    ) -> list[WellCost]:
        """Return an action's entries, or a new well's: all, or those of its `type`."""
        entries = [c for c in self.well_costs if (c.well, c.action) == (name, action)]
        return [entry for entry in entries if not type or entry.type in (None, type)]


def load_prices(path: Path) -> Prices:
    prices = validate(Prices, read_yaml(path), path)
    prices._source = str(path)
    return prices

"""How numbers are written: one scale, currency and precision for every amount."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from forward_models.npv.prices import Prices

DIGITS, MOST_DIGITS = 3, 5  # significant ones, with no known error and with one
NOISE = 1e-7  # of an NPV; Everest rounds the objectives that it passes on
_PREFIXES = {1e6: "million ", 1e3: "thousand ", 1.0: ""}


def to_error(value: float, error: float, signed: bool = False) -> str:
    """Return a value rounded to its error's first digit: 1.43 ± 0.26 is 1.4.

    A value that is smaller than its error keeps its own first digit.
    """
    number, margin = (Decimal(f"{x + 0.0:.12g}") for x in (value, error))
    first = number.adjusted()
    last = first + 1 - DIGITS
    if margin:
        last = max(margin.adjusted(), first + 1 - MOST_DIGITS)
    rounded = round(number, -min(first, last)) if number else number
    return f"{rounded:{'+' if signed else ''},f}"


def significant(value: float, digits: int) -> str:
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):,f}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def percent(share: float) -> str:
    """Return `share` to two digits, but never as 100% or 0% if it lies between."""
    highest = 100 if share >= 1 else 99
    return f"{min(float(f'{100 * share:.2g}'), highest):g}%"


@dataclass(frozen=True)
class Money:
    """Writes amounts. `error` is the time-step error, or 0 if that is not known."""

    scale: float
    prefix: str
    currency: str
    error: float = 0.0
    noise: float = 0.0  # an amount below this is a remainder of rounding

    @classmethod
    def of(cls, size: float, prices: Prices | None, error: float = 0.0) -> Self:
        """Return the format that suits amounts of about this `size`."""
        unit = 1.0
        if prices and prices.multiplier in (1e-3, 1e-6, 1e-9):  # a change of unit
            unit = prices.multiplier
            prices = prices.model_copy(update={"multiplier": 1.0})
        scale = next((scale for scale in _PREFIXES if abs(size) >= scale * unit), 1.0)
        noise = NOISE * abs(size)
        return cls(scale * unit, _PREFIXES[scale], currency(prices), error, noise)

    @property
    def unit(self) -> str:
        return self.prefix + self.currency

    def exact(self, amount: float) -> str:
        """Return the text of an amount that has no time-step error, such as a cost."""
        return significant(amount / self.scale, 4)

    def roughly(self, amount: float) -> str:
        return f"{significant(amount / self.scale, 2)} {self.unit}"

    def __call__(self, amount: float, signed: bool = False) -> str:
        amount = 0.0 if abs(amount) < self.noise else amount
        return to_error(amount / self.scale, self.error / self.scale, signed)


def in_words(amount: float, prices: Prices) -> str:
    """Return an amount with its unit, such as "29 million USD"."""
    return Money.of(amount, prices).roughly(amount)


def currency(prices: Prices | None) -> str:
    """Return the currency whose rate is always 1, if the result is in a named one."""
    if not prices or prices.multiplier != 1:
        return "currency units"
    rates = {name: {prices.default_exchange_rate} for name in prices.currencies}
    for name, series in prices.exchange_rates.items():
        rates[name] = {rate.value for rate in series} or {prices.default_exchange_rate}
    named = [name for name, values in rates.items() if values == {1}]
    return named[0] if len(named) == 1 else "currency units"

"""One scale and one currency for every amount in a report."""

from __future__ import annotations

from dataclasses import dataclass

from everest_spsa.report.results import Results


@dataclass(frozen=True)
class Money:
    scale: float
    unit: str

    @classmethod
    def of(cls, results: Results) -> Money:
        size = max(abs(results.npv(results.best)), abs(results.npv(results.start)))
        scales = ((1e6, "million "), (1e3, "thousand "))
        scale, word = next((pair for pair in scales if size >= pair[0]), (1.0, ""))
        return cls(scale, word + _currency(results))

    def __call__(self, amount: float, signed: bool = False) -> str:
        return f"{amount / self.scale:{'+' * signed},.2f}"


def _currency(results: Results) -> str:
    """Name the currency, unless the prices file converts to an unnamed one."""
    prices = results.prices
    if prices and prices.default_exchange_rate == prices.multiplier == 1:
        named = {entry.currency for key in prices.keys for entry in prices.prices[key]}
        if len(own := named - {None} - prices.exchange_rates.keys()) == 1:
            return str(own.pop())
    return "currency units"

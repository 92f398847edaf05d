"""The tax of one case, for each report date on which the field may stop."""

from dataclasses import dataclass

import numpy as np

from forward_models.npv.prices import Tax
from forward_models.reservoir.summary import Array


@dataclass(frozen=True)
class TaxBook:
    """What a case may deduct from its operating cash, and by which `rules`.

    Attributes:
        deductions: The depreciation and the dated costs, as a series of a `Ledger`.
        closing: What it also deducts if it stops on each report date: the abandonment,
            and all that is not yet written off.
    """

    rules: Tax
    deductions: Array
    closing: Array

    def on(self, cash: Array) -> tuple[Array, Array]:
        """Return the series of the tax on `cash`, and the tax that `closing` saves."""
        profit, rate = cash - self.deductions, self.rules.rate
        if self.rules.losses == "refund":
            return rate * profit, rate * self.closing
        # A loss is used up once the total profit has passed its earlier peak.
        total, steps = profit[..., 0, :], np.diff(profit, prepend=0)
        taxed = np.maximum.accumulate(total, axis=-1)
        taxed_in_step = np.diff(taxed, prepend=0)
        share = taxed_in_step / np.where(taxed_in_step > 0, steps[..., 0, :], 1)
        paid = np.cumsum(share[..., None, :] * steps, axis=-1)
        taxed_if_closed = np.maximum(taxed - taxed_in_step, total - self.closing)
        return rate * paid, rate * (taxed - taxed_if_closed)

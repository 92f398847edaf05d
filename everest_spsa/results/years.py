"""A case's volumes and cash in each calendar year."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from forward_models.npv.cash_flow import CLOCK_ERROR, DISCOUNTED, PLAIN, Ledger
from forward_models.reservoir.summary import DAY

VOLUMES = {
    "FOPT": "oil",
    "FWPT": "water",
    "FGPT": "gas",
    "FWIT": "injected_water",
    "FGIT": "injected_gas",
}
COSTS = ("royalty", "running_costs", "capital", "abandonment", "tax")
CASH = ("revenue", *COSTS, "cash_flow", "discounted_cash_flow")
Yearly = dict[str, list[int | float]]
"""The columns `year`, those of VOLUMES that the summary has, and those of CASH."""


def yearly(case: Ledger, start: datetime) -> Yearly:
    """Return the years of a `case` whose period begins on `start`.

    A report step that spans a new year is shared between the two years by days.
    """
    years = range(start.year, (start + (case.days[-1] - CLOCK_ERROR) * DAY).year + 1)
    new_years = [(datetime(year, 1, 1) - start) / DAY for year in years[1:]]
    edges = [0, *new_years, case.days[-1]]
    royalty, (tax, saved) = case.royalty * case.revenue, case.tax
    sums = {VOLUMES[key]: total for key, total in case.totals.items()} | {
        "revenue": case.revenue,
        "royalty": royalty,
        "running_costs": case.revenue - royalty - case.cash[PLAIN],
        "tax": tax[PLAIN],
        "discounted_cash_flow": case.running_cash()[DISCOUNTED],
    }
    table = {name: np.zeros(len(years)) for name in CASH}
    for name, total in sums.items():
        table[name] = np.diff(np.interp(edges, case.days, case.until_the_end(total)))
    for payment in case.paid():
        row = np.searchsorted(new_years, payment.day, side="right")
        table["capital" if payment.well else "running_costs"][row] += payment.amount
        table["discounted_cash_flow"][row] -= payment.discounted
    # A field that stops on the first of January has had its last year.
    row = np.searchsorted(new_years, case.days[case.end] - CLOCK_ERROR)
    table["abandonment"][row] += case.abandonment[case.end]
    table["tax"][row] -= saved[case.end]
    table["discounted_cash_flow"][row] -= case.lump_sums()[-1].discounted
    table["cash_flow"] = table["revenue"] - sum(table[name] for name in COSTS)
    return {"year": [*years], **{name: table[name].tolist() for name in table}}


def added_oil(ours: Sequence[Yearly], rivals: Sequence[Yearly]) -> list[float]:
    """Return each realization's oil less the rival plan's, or NaN if it has no oil."""
    pairs = zip(ours, rivals, strict=False)
    return [sum(a.get("oil", [np.nan])) - sum(b.get("oil", [np.nan])) for a, b in pairs]

"""The opportunity map as GRDECL properties, which ResInsight imports onto the grid."""

from __future__ import annotations

import textwrap

import numpy as np

from everest_spsa.results.review.opportunity import Opportunity

NAME = "opportunity.grdecl"


def grdecl(found: Opportunity, layers: int, currency: str) -> str:
    """Every cell of a column has the column's value."""
    currency = " ".join(currency.split())  # a line break would end the comment
    allowed = np.isfinite(found.value)
    lines = [
        "-- An estimate by everest-spsa, from the simulations of its search.",
        f"-- OPPORTUN: the {found.name} to expect with a well here, in {currency}.",
        "-- OPPORTSD: its standard deviation.",
        "-- OPPORTOK: 1 where a well may go. Where it is 0, the others mean nothing.",
    ]
    for keyword, values in (
        ("OPPORTUN", np.where(allowed, found.value, np.nanmin(found.value))),
        ("OPPORTSD", np.where(allowed, found.deviation, 0)),
        ("OPPORTOK", allowed.astype(float)),
    ):
        layer = textwrap.fill(
            " ".join(f"{v:.6g}" for v in values.ravel(order="F")),
            78,
            break_on_hyphens=False,
        )
        lines += ["", keyword, *[layer] * layers, "/"]
    return "\n".join(lines) + "\n"

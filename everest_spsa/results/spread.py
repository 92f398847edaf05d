"""Statistics over the realizations."""

from __future__ import annotations

import numpy as np

from everest_spsa.search.problem import Array


def percentiles(values: Array, weights: Array) -> dict[str, float]:
    """Give P90, P50 and P10 as the oil industry does: P90 is exceeded 9 times in 10."""
    order = np.argsort(values)
    shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return {
        f"P{p}": float(np.interp(1 - p / 100, shares, values[order]))
        for p in (90, 50, 10)
    }

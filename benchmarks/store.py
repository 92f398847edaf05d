"""Slow results, kept in benchmarks/results/. Delete a file to have it run again."""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from everest_spsa.search.problem import Array

RESULTS = Path(__file__).parent / "results"


def stored(
    benchmark: str, method: str, case: str, run: Callable[[], ArrayLike]
) -> Array:
    """Return what `run` gives for `method` on `case`; it is run only if not stored."""
    stem = re.sub(r"\W+", "_", method.lower()).strip("_")
    path = RESULTS / benchmark / f"{stem}.npz"
    results = {}
    if path.exists():
        with np.load(path) as file:
            results = dict(file)
    if case not in results:
        print(f"Running {method} on {case}", file=sys.stderr, flush=True)
        results[case] = np.asarray(run(), dtype=np.float32)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez_compressed(path, **results)
    return np.asarray(results[case], dtype=float)

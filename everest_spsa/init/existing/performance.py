"""What each existing well produces or injects in the base case's forecast."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import Array, Summary, read_summary
from forward_models.reservoir.summary_keys import EVERY, NAME_LENGTH

# The columns of a well's volumes, and the middle of the summary keys that hold them.
OIL, WATER, WATER_IN, GAS_IN = range(4)
FLOWS = ("OP", "WP", "WI", "GI")
# Rates, since a restart need not carry on a connection's totals.
CONNECTION_VECTORS = "".join(f"C{flow}R\n '*' /\n/\n" for flow in FLOWS)


@dataclass(frozen=True)
class Performance:
    """One well's volumes, as the mean of the realizations that were simulated.

    Attributes:
        totals: Those of the whole forecast.
        last: Those of the last report step in which it produces.
        layers: Those of the whole forecast in each layer that it is connected in.
    """

    name: str
    totals: Array
    last: Array
    layers: dict[int, Array]

    @property
    def produces(self) -> bool:
        return bool(self.totals[:WATER_IN].sum() > self.totals[WATER_IN:].sum())


def read_performance(
    cases: Sequence[Path], field: Field, start: datetime
) -> list[Performance]:
    """Return the wells that flow after `start` and have a summary name of their own."""
    keys = [key + EVERY for flow in FLOWS for key in (f"W{flow}T", f"C{flow}R")]
    runs = [read_summary(case, (), keys) for case in cases]
    written = Counter(_summary_name(well.name) for well in field.wells)
    wells = (
        _mean([_of_run(run, well.name, run.day(start), field) for run in runs])
        for well in field.wells
        if written[_summary_name(well.name)] == 1
    )
    return [well for well in wells if well.totals.any()]


def _summary_name(name: str) -> str:
    return name[:NAME_LENGTH].upper()


def _of_run(run: Summary, name: str, first_day: float, field: Field) -> Performance:
    edges = np.append(first_day, run.reports[run.reports > first_day + 1e-3])
    lengths = np.diff(run.days.clip(first_day), prepend=first_day)
    steps, short = np.zeros((len(edges) - 1, len(FLOWS))), _summary_name(name)
    layers: dict[int, Array] = {}
    for column, flow in enumerate(FLOWS):
        if (key := f"W{flow}T:{short}") in run.vectors:
            steps[:, column] = np.diff(run.at(key, edges)).clip(0)  # crossflow aside
        for cell, rates in run.of_wells(f"C{flow}R:{short}").items():
            layer = (int(cell) - 1) // (field.shape[0] * field.shape[1]) + 1
            volumes = layers.setdefault(layer, np.zeros(len(FLOWS)))
            volumes[column] += rates.clip(0) @ lengths
    producing = steps[steps[:, [OIL, WATER]].any(axis=1)]
    last = producing[-1] if len(producing) else np.zeros(len(FLOWS))
    return Performance(name, steps.sum(axis=0), last, layers)


def _mean(each: Sequence[Performance]) -> Performance:
    shared = sorted(set(each[0].layers).intersection(*(one.layers for one in each)))
    return Performance(
        each[0].name,
        np.mean([one.totals for one in each], axis=0),
        np.mean([one.last for one in each], axis=0),
        {k: np.mean([one.layers[k] for one in each], axis=0) for k in shared},
    )

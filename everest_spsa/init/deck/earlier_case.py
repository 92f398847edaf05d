"""The pressures at which wells flowed in the case that a deck restarts from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from everest_spsa.init.deck.well_flow import WELL_KEYS, Pressures, vectors_by_well
from forward_models.errors import SimulationError
from forward_models.reservoir.restart_file import Arrays, read_arrays, report_steps
from forward_models.reservoir.summary import read_summary

_RATES, _BHP = slice(0, 3), 6  # positions in XWEL; an injector's rates are negative


def earlier_pressures(case: Path, names: list[str], until: datetime) -> Pressures:
    """Take them from its summary where that has them, and from its restart files."""
    found: Pressures = defaultdict(list)
    for step in _dumps(case):
        header = step["INTEHEAD"].tolist()
        if "XWEL" in step and step.moment <= until:
            wells = step.words("ZWEL")[:: header[27]]
            rows = step["XWEL"].reshape(-1, header[26])
            for name, row in zip(wells, rows, strict=False):
                if rate := row[_RATES].sum():
                    kind = "producer" if rate > 0 else "injector"
                    found[name, kind].append(float(row[_BHP]))
    with suppress(SimulationError):  # no summary
        summary = read_summary(case, (), WELL_KEYS)
        reports = summary.reports
        before = np.isin(summary.days, reports[reports <= summary.day(until)])
        for name, (*rates, pressure, _) in vectors_by_well(summary, names).items():
            for kind, own in (("producer", rates[:3]), ("injector", rates[3:])):
                flows = before & (np.max(own, axis=0) > 0) & (pressure > 0)
                found[name, kind] += pressure[flows].tolist()
    return found


def _dumps(case: Path) -> Iterator[Arrays]:
    for path in sorted(case.parent.glob(f"{case.name}.*")):
        if path.suffix.endswith("UNRST"):
            yield from report_steps(path).values()
        elif path.suffix[1] in "XF" and path.suffix[2:].isdigit():
            yield read_arrays(path)

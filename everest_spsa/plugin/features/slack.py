"""Tells from a plan's stored volumes which of its new wells' rates did not bind."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path

import numpy as np

from everest_spsa.plugin.problem.drilling import Drilling
from everest_spsa.search.problem import Array
from forward_models.npv import profiles
from forward_models.plan.completion import complete
from forward_models.plan.decode import control_name
from forward_models.plan.kinds.target import BY_TYPE
from forward_models.plan.model import Well
from forward_models.plan.record import run_record
from forward_models.reservoir.summary import Summary

PROFILES = "profiles"  # the folder beside wells.yml in which infill_npv keeps volumes
# Volumes give the mean rate of each time step, so a limit this near may have bound.
MARGIN = 1.15
WITNESSES = 4  # realizations that must have simulated the plan, if there are so many
_TOTALS = {
    ("producer", None): ("WOPT", "WWPT"),
    ("producer", "liquid"): ("WOPT", "WWPT"),
    ("producer", "oil"): ("WOPT",),
    ("producer", "water"): ("WWPT",),
    ("producer", "gas"): ("WGPT",),
    ("injector", None): ("WWIT",),
    ("injector", "water"): ("WWIT",),
    ("injector", "gas"): ("WGIT",),
}


class Slack:
    """Points hold every control of the config, in the user's units."""

    def __init__(
        self, drilling: Drilling, names: Sequence[str], wells: Path, realizations: int
    ) -> None:
        self._drilling, self._folder = drilling, wells.with_name(PROFILES)
        self._witnesses = min(realizations, WITNESSES)
        # The columns of each well's rates, by its name and type, period by period.
        self.rates: dict[tuple[str, str], dict[int, int]] = {}
        for column, part in enumerate(map(control_name, names)):
            for kind, (rate, _) in BY_TYPE.items():
                if part and part.group == rate:
                    self.rates.setdefault((part.well, kind), {})[part.position] = column

    def __call__(self, point: Array) -> Array:
        """Give the value above which each control has no effect, or else NaN."""
        least, field = np.full(point.size, np.nan), self._drilling.rules.field
        plan = complete(self._drilling.plan(point), field)
        stored = map(profiles.load, profiles.find(self._folder, "*", run_record(plan)))
        runs = [profile.wells for profile in stored if profile]
        for well in plan.drilled if len(runs) >= self._witnesses else ():
            peaks = MARGIN * np.max([_peaks(well, run) for run in runs], axis=0)
            peaks *= 1 / 24 if field.units == "LAB" else 1  # its rates are by the hour
            columns = self.rates.get((well.name, well.type), {})
            for period, (_, column) in enumerate(sorted(columns.items())):
                peak = peaks[period] if len(columns) > 1 else peaks.max()
                least[column] = peak if peak <= point[column] else np.nan
        return least


def _peaks(well: Well, run: Summary) -> Array:
    """Give the highest daily rate in each target's period, while the well flows."""
    keys = [f"{t}:{well.name.upper()}" for t in _TOTALS[well.type, well.spec.phase]]
    if not all(key in run.vectors for key in keys):
        return np.full(len(well.targets), np.nan)
    volumes = np.diff(np.sum([run.vectors[key] for key in keys], axis=0))
    rates = volumes / np.diff(run.days) / (well.spec.uptime or 1)
    later = [run.day(datetime.combine(t.date, time())) for t in well.targets if t.date]
    period = np.searchsorted(later, run.days[:-1] + 0.5)
    return np.array(
        [rates[period == n].max(initial=0) for n in range(len(well.targets))]
    )

"""Runs the oracle's decks unbroken on a plain simulator, and values them."""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from resdata.summary import Summary

from benchmarks.schedules.decks import HISTORY, PRICES, Field, deck_text
from benchmarks.schedules.oracle import Builder, Unclear, unclear_if
from benchmarks.schedules.plans import Change

WELL_COST = 1e6
DISCOUNT_RATE = 0.08
FAST_START = {
    "OMP_NUM_THREADS": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_btl": "self",
    "OMPI_MCA_pml": "ob1",
}
_WHEEL = """import sys
from opm.simulators import BlackOilSimulator
run = BlackOilSimulator(sys.argv[1], args=sys.argv[2:])
run.step_init()
while not run.check_simulation_finished():
    run.step()
run.step_cleanup()"""
PROGRAMS = {"flow": ["flow"], "wheel": [sys.executable, "-c", _WHEEL]}
Vectors = dict[str, list[float]]


def read(case: Path, keys: Sequence[str] = ()) -> Vectors:
    """Return the time, the priced totals and `keys` at each time step of `case`."""
    summary = Summary(str(case))
    found = [key for key in ["TIME", *PRICES, *keys] if key in summary]
    return {key: summary.numpy_vector(key).tolist() for key in found}


@dataclass
class Oracle:
    """Values plans on `field`, over the study's `report_dates`."""

    field: Field
    simulator: str
    cache: Path
    report_dates: Sequence[date] = ()

    def simulate(self, field: Field, dates: Sequence[date] = ()) -> Vectors:
        """Return the vectors of `field` with the further report `dates`."""
        gas = self.simulator == "wheel" or "wag" in field.features
        text = deck_text(field, gas, dates)
        digest = hashlib.sha256(f"{self.simulator} {text}".encode()).hexdigest()
        stored = self.cache / f"{digest[:24]}.json"
        if not stored.exists():
            with tempfile.TemporaryDirectory() as folder:
                (deck := Path(folder, "ORACLE.DATA")).write_text(text, "utf-8")
                command = [*PROGRAMS[self.simulator], str(deck)]
                run = subprocess.run(
                    command, env=os.environ | FAST_START, capture_output=True
                )
                keys = [f"{k}:W{n}" for k in ("WWCT", "WSTAT") for n in range(1, 10)]
                vectors = (
                    {}
                    if run.returncode
                    else read(deck, ["FWCT", "FWPR", "FWIR", *keys])
                )
            stored.write_text(json.dumps(vectors))
        found: Vectors = json.loads(stored.read_text())
        unclear_if(not found, "the simulator fails")
        return found

    def days(self, dates: Sequence[date]) -> list[int]:
        return [(day - self.field.dates[0]).days for day in dates]

    def built(self, plan: Sequence[Change], dates: Sequence[date] = ()) -> Field:
        """Return the field with `plan` built in.

        What to write depends on when each ACTIONX fires and each limit closes a well.
        So the field is built again from its last simulation, until it stays the same.
        """
        last, run = None, {}
        if plan:  # the base case is the first guess
            last = self.built([], dates)
            run = self.simulate(last, dates)
        for _ in range(6):
            builder = Builder(self.field, weltarg_reopens=self.simulator == "flow")
            fired = self.fired(last, run) if last else {}
            field = builder.build(plan, fired, self.water_cuts(run))
            if field == last:
                return field
            last, run = field, self.simulate(field, dates)
        raise Unclear("the actions do not settle")

    def fired(self, field: Field, run: Vectors) -> dict[str, int]:
        """Return the report step in which each action of `field` fires, in order."""
        days, firings = self.days(field.dates), []
        for action in field.actions:
            values = np.array(run[f"{action.key}:{action.well}".rstrip(":")])
            times = np.array(run["TIME"])[values > action.threshold]
            firings += [
                (time, action.name) for time in times[times > days[action.step]]
            ][:1]
        return {name: bisect_left(days, time) - 1 for time, name in sorted(firings)}

    def water_cuts(self, run: Vectors) -> dict[tuple[str, int], float]:
        """Return each well's water cut on each date, or infinity where it is shut.

        WSTAT alone will not do, since it shows a closing only one time step later.
        """
        cuts = {}
        for well in (key[6:] for key in run if key.startswith("WSTAT:")):
            for step, day in enumerate(self.days(self.field.dates[1:]), 1):
                row = run["TIME"].index(day)
                shut = run[f"WSTAT:{well}"][row] > 2
                cuts[well, step] = np.inf if shut else run[f"WWCT:{well}"][row]
        return cuts

    def highest(self, key: str, plan: Sequence[Change]) -> float:
        """Return the highest value of the rate `key` in the forecast with `plan`."""
        run = self.simulate(self.built(plan, self.report_dates), self.report_dates)
        (first_day,) = self.days(self.report_dates[:1])
        rates = np.array(run[key])[np.array(run["TIME"]) > first_day]
        return float(rates.max())

    def discount(self, day: date) -> float:
        years = (day - self.field.dates[HISTORY]).days / 365
        return float((1 + DISCOUNT_RATE) ** -years)

    def cash(self, run: Vectors) -> float:
        """Return the cash of `run`, discounted from the end of each report step."""
        days = self.days(self.report_dates)
        income = sum(
            price * np.diff(np.interp(days, run["TIME"], run[key]))
            for key, price in PRICES.items()
            if key in run
        )
        return float(np.dot(income, [self.discount(d) for d in self.report_dates[1:]]))

    def capital(self, plan: Sequence[Change]) -> float:
        days = [
            self.field.dates[change.step] for change in plan if change.kind == "new"
        ]
        return sum(WELL_COST * self.discount(day) for day in days)

    def gain(self, plan: Sequence[Change], step_days: int = 0) -> float:
        """Return the NPV of `plan`, with steps of at most `step_days` if given."""
        first, last = self.report_dates[0], self.report_dates[-1]
        more = range(0, (last - first).days, step_days) if step_days else ()
        dates = [*self.report_dates, *(first + timedelta(days) for days in more)]
        planned, base = (self.simulate(self.built(p, dates), dates) for p in (plan, []))
        return self.cash(planned) - self.cash(base) - self.capital(plan)

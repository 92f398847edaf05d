"""Holds a simulation's rates against the `limits` of wells.yml."""

import math
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from forward_models.errors import InputError
from forward_models.npv.profiles import Profile
from forward_models.reservoir.records import group_control
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import Array, Summary, read_summary

Limits = Mapping[str, float]
# Shares of a limit. A simulator meets a group's limit only to its own tolerance.
TOLERANCE, OF_THE_BASE_CASE = 0.01, 0.002


def first_breach(case: Path, limits: Limits, first_day: date, within: float) -> str:
    """Return how `case` exceeds a limit by more than the share `within`, if it does."""
    run = read_summary(case, (), limits)
    for key, limit in limits.items():
        if key not in run.vectors:
            raise InputError(
                f"wells.yml: limits: {run.path} has no {key}. Run `everest-spsa init` "
                "again, or add it to your own deck's SUMMARY and simulate that again."
            )
        rates = _from(first_day, run, key)
        for step in np.flatnonzero(rates > limit * (1 + within)).tolist():
            rate = f"{key} is {rates[step]:.5g} on {run.date_of(step)}"
            highest = f"{rates.max():.5g} at most"
            return f"{rate}, above its limit of {limit:g}, and {highest}"
    return ""


def require_base_within(base: Path, limits: Limits, first_day: date) -> None:
    """Refuse `limits` that the simulated case `base` breaks from `first_day` on."""
    for key, limit in limits.items():
        if breach := first_breach(base, {key: limit}, first_day, OF_THE_BASE_CASE):
            highest = _from(first_day, read_summary(base, (), [key]), key).max()
            raise InputError(
                f"wells.yml: limits: in the base case {base}, {breach}. This case "
                f"passes with a limit of {math.ceil(highest)}. To keep yours, give it "
                "in your deck's schedule by the first day of the forecast, merged with "
                "any such record that the deck has, and run `everest-spsa init` "
                f"again: {_keyword(key, limit)}"
            )


def _keyword(key: str, limit: float) -> str:
    """Return the keyword that makes a deck keep the rate `key` within `limit`."""
    record, item = group_control(key)
    record = record.with_items(mode=item, **{item: limit})
    if record.has("procedure"):
        record = record.with_items(procedure="RATE")
    return f"{record.keyword} with the record {record.line().text} /"


def binding_periods(
    profile: Profile, key: str, limit: float, first_day: date
) -> list[tuple[date, date]]:
    """Return the first and last day of each period in which `key` is at its `limit`."""
    run = profile.wells if key in profile.well_keys else profile.run
    binds = _from(first_day, run, key) >= limit * (1 - TOLERANCE)
    ends = np.flatnonzero(np.diff(binds, append=False)).reshape(-1, 2)
    return [(run.date_of(first), run.date_of(last)) for first, last in ends]


def _from(first_day: date, run: Summary, key: str) -> Array:
    """Return the rate `key` in each time step, and 0 up to `first_day`."""
    return np.where(run.is_after(moment_of(first_day)), run.vectors.get(key, 0.0), 0.0)

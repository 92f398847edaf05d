"""Reads from a summary all that a valuation, now or later, can need of a run."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.npv.witness import require_held
from forward_models.reservoir.outline import Outline, read_outline
from forward_models.reservoir.summary import Array, Summary, missing_key, read_summary
from forward_models.reservoir.summary_keys import (
    EVERY,
    LIMITED_RATES,
    OPEN,
    STATUS,
    is_cumulative,
    keyword_of,
    name_in,
)

TOTALS = ("FOPT", "FWPT", "FWIT", "FGPT", "FGIT")
WELL_TOTALS = tuple(f"W{key[1:]}" for key in TOTALS)
# Two totals of our own: the days that a well has flowed, and their sum over all wells.
OPEN_DAYS, FLOWING_WELL_DAYS = "WOPENT", "FFLOWT"
# Flow gives a trickle from a well that is held at 0. A rate counts as flow above a
# share of the well's highest rate, kept between two shares of any well's highest.
TRICKLE_OF_OWN, TRICKLE_OF_ANY = 1e-2, (1e-4, 1e-3)


def read_run(
    case: Path, keys: Collection[str], outline: Outline, end: datetime = datetime.max
) -> Summary:
    """Return those of `keys`, the totals and the wells' statuses that `case` has.

    It must have the report steps of `outline` up to `end`.
    """
    of_wells = [keyword + EVERY for keyword in (*WELL_TOTALS, STATUS)]
    run = read_summary(case, (), [*keys, *TOTALS, *of_wells])
    run.require_reports([moment for moment in outline.reports if moment <= end])
    return run


def read_volumes(
    case: Path,
    keys: Collection[str],
    new_wells: Collection[str] = (),
    drilled: Collection[str] = (),
    expected: Mapping[str, Any] | None = None,
) -> Summary:
    """Return the priced `keys`, and the field's and each well's totals if it has them.

    Of the `new_wells` that a plan may have, this run has those that are `drilled`.
    It is refused if it does not show what is `expected` of its plan.
    """
    limited = (expected or {}).get("limits", ())
    run = read_run(case, [*keys, *limited], read_outline(case))
    if expected:
        require_held(case, run, expected)
    return with_keys(totals_of(run), keys, new_wells, drilled)


def with_keys(
    run: Summary,
    keys: Collection[str],
    new_wells: Collection[str],
    drilled: Collection[str],
) -> Summary:
    """Return `run` with all the priced `keys`, and refuse one that is missing.

    The key of one of the `new_wells` that is not `drilled`, or is dry, is 0.
    """
    new = {name.upper() for name in new_wells}
    left_out = new - {name.upper() for name in drilled}
    vectors = dict(run.vectors)
    for key in (key for key in keys if key not in vectors):
        if not _gives_nothing(key, run, new, left_out):
            raise missing_key(run.path, key)
        vectors[key] = np.zeros(len(run.days))
    return replace(run, vectors=vectors)


def with_zeros(run: Summary, keys: Collection[str]) -> Summary:
    """Return `run` with 0 for each of the priced `keys` that it lacks."""
    zeros = dict.fromkeys(keys, np.zeros(len(run.days)))
    return replace(run, vectors=zeros | run.vectors)


def _gives_nothing(key: str, run: Summary, new: set[str], left_out: set[str]) -> bool:
    name = name_in(key)
    if key[0] == "G":  # a group that only the new wells would make
        return bool(left_out) and name not in run.names
    if name in left_out:
        return True
    is_dry = STATUS in run.keywords and run.lacks_owner_of(key)
    is_elsewhere = key[0] == "C" and keyword_of(key) in run.keywords
    return name in new and (is_dry or is_elsewhere)


def totals_of(run: Summary) -> Summary:
    """Return the run's totals and limited rates, and each well's days open."""
    statuses = run.of_wells(STATUS)
    vectors = {
        key: values
        for key, values in run.vectors.items()
        if is_cumulative(key) or key[1:4] in LIMITED_RATES
    }
    unknown, lengths = dict(run.unknown_before), np.diff(run.days, prepend=run.days[0])
    for name, status in statuses.items():
        vectors[f"{OPEN_DAYS}:{name}"] = np.cumsum(lengths * np.isin(status, OPEN))
        if (day := unknown.pop(f"{STATUS}:{name}", None)) is not None:
            unknown[f"{OPEN_DAYS}:{name}"] = unknown[FLOWING_WELL_DAYS] = day
    return with_flowing_days(replace(run, vectors=vectors, unknown_before=unknown))


def with_flowing_days(run: Summary) -> Summary:
    """Return `run` with each well's days open cut to those on which it flows."""
    flows: dict[str, Any] = {}
    for keywords in (("WOPT", "WWPT", "WWIT"), ("WGPT", "WGIT")):  # of one unit each
        by_phase: dict[str, list[Array]] = {}
        for keyword in keywords:
            for name, total in run.of_wells(keyword).items():
                by_phase.setdefault(name, []).append(run.rate_of(total))
        rates = {name: np.max(each, axis=0) for name, each in by_phase.items()}
        peak = max((rate.max() for rate in rates.values()), default=0)
        bounds = np.multiply(TRICKLE_OF_ANY, peak)
        for name, rate in rates.items():
            trickle = np.clip(TRICKLE_OF_OWN * rate.max(), *bounds)
            flows[name] = flows.get(name, False) | (rate > trickle)
    days = {
        name: np.cumsum(np.diff(days_open, prepend=0) * flows.get(name, True))
        for name, days_open in run.of_wells(OPEN_DAYS).items()
    }
    vectors = run.vectors | {f"{OPEN_DAYS}:{name}": days[name] for name in days}
    if days and flows.keys() <= days.keys():
        vectors[FLOWING_WELL_DAYS] = np.sum(list(days.values()), axis=0)
    return replace(run, vectors=vectors)

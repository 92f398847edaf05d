"""Refuses a base case that differs from a case by more than the plan."""

from __future__ import annotations

from datetime import date
from pathlib import Path

import numpy as np

from forward_models.errors import InputError
from forward_models.npv.prices import Prices
from forward_models.npv.volumes import TOTALS
from forward_models.reservoir.outline import Outline
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import Array, Summary
from forward_models.simulator.run_info import other_parts, processes_of, simulated_by

# Shares of a vector's largest value. A well that is yet to come changes the solver's
# matrix, and so can change the time steps of history. That has moved totals by 1.4%.
WITHIN_ON_THE_SAME_STEPS, WITHIN_ON_OTHER_STEPS = 0.002, 0.05
# Wells on rate control give the same totals from different rock, and these differ.
WITNESSES = (*TOTALS, "FPR", "FOIP", "WBHP:*")
_SAME_DAY = 1e-3


def require_comparable(case: Path, base: Path, outline: Outline) -> None:
    """Refuse another simulator, process count or model. `outline` is the case's."""
    ours, theirs = simulated_by(case), simulated_by(base)
    if ours and theirs and ours != theirs:
        raise InputError(
            f"{case} was run by {ours}, and the base case {base} by "
            f"{theirs}. The difference between the two would count as the wells' gain. "
            f"Use {theirs} (--simulator), or make the base case again with "
            "`everest-spsa init`."
        )
    count, of_base = processes_of(case), processes_of(base)
    if count and of_base and count != of_base:
        raise InputError(
            f"{case} was run with a process count of {count}, and the base case "
            f"{base} with {of_base}. The difference would count as the wells' "
            "gain. Restore --cores, or make the base case again."
        )
    if parts := other_parts(outline.model, base):
        raise InputError(another_model(base, f"its deck differs in {parts[0]}"))


def another_model(base: Path, evidence: str) -> str:
    """Return the message that refuses a base case of another model."""
    return (
        f"{base}: the base case is of another model or realization, for {evidence}. "
        "Check --base, or simulate the base case again with this deck."
    )


def _history_days(case: Summary, outline: Outline, prices: Prices) -> Array:
    """Return the report days on which the plan is known to have had no effect yet."""
    if outline.plan_begins:
        days = case.reports[case.reports < case.day(outline.plan_begins) + _SAME_DAY]
    else:
        restarted = max((day for _, day in case.histories), default=0)
        days = case.reports[case.reports < restarted]
    # Other steps of the user's may change the schedule from the first valued day on.
    first_valued = moment_of(prices.dates.start_date or date.max)
    return days[days < case.day(first_valued) + _SAME_DAY]


def require_same_history(
    ours: Summary, theirs: Summary, outline: Outline, prices: Prices
) -> None:
    """Refuse a base case whose `WITNESSES` differ from ours before the plan begins."""
    history = _history_days(ours, outline, prices)
    if not len(history) or ours.start != theirs.start:  # the valuation names the latter
        return
    days = np.intersect1d(ours.days[ours.days <= history[-1]], theirs.days)
    same_steps = days <= _last_shared_step(ours, theirs)
    unknown = ours.unknown_before | theirs.unknown_before
    known = (ours.vectors.keys() & theirs.vectors.keys()) - unknown.keys()
    keys = sorted(key for key in known if key in WITNESSES or key.startswith("WBHP:"))
    sizes = {key: np.abs(ours.at(key, days)).max(initial=0) for key in keys}
    for key in keys:
        # One well's pressure can jump with the time steps, as when it meets a limit.
        other_steps = np.inf if ":" in key else WITHIN_ON_OTHER_STEPS
        within = np.where(same_steps, WITHIN_ON_THE_SAME_STEPS, other_steps)
        # A trace of water or gas is judged by the oil.
        size = max(sizes[key], sizes.get("FOPT", 0) / 10 if key in TOTALS else 0, 1e-6)
        gaps = np.abs(ours.at(key, days) - theirs.at(key, days))
        if len(apart := days[gaps > within * size]):
            day = ours.date(apart[0] + _SAME_DAY)
            evidence = f"its {key} differs on {day:%Y-%m-%d}, before the plan begins"
            raise InputError(another_model(theirs.path.with_suffix(""), evidence))


def _last_shared_step(ours: Summary, theirs: Summary) -> float:
    """Return the day up to which two runs are seen to take the same time steps.

    Report days show nothing, since a summary may leave out the steps between them.
    """
    count = min(len(ours.days), len(theirs.days))
    same = np.logical_and.accumulate(ours.days[:count] == theirs.days[:count])
    return float(np.setdiff1d(ours.days[:count][same], ours.reports).max(initial=0))

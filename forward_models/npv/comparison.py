"""Refuses a base case that differs from a case by more than the plan.

Any such difference would count as the plan's gain.
"""

from datetime import date
from pathlib import Path

import numpy as np

from forward_models.errors import InputError
from forward_models.npv.volumes import TOTALS
from forward_models.reservoir.outline import Outline
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import Array, Summary
from forward_models.simulator.run_info import other_parts, processes_of, simulated_by

# Wells on rate control give the same totals from different rock, so the pressures and
# the oil in place are compared too.
HISTORY_KEYS = (*TOTALS, "FPR", "FOIP", "WBHP:*")
# Shares of a vector's largest value. A well that is yet to come changes the solver's
# matrix, and so can change the time steps of history. That has moved totals by 1.4%.
TOLERANCE, TOLERANCE_ON_OTHER_STEPS = 0.002, 0.05
_SAME_DAY = 1e-3


def require_same_model(case: Path, base: Path, outline: Outline) -> None:
    """Refuse another simulator, process count or model. `outline` is that of `case`."""
    simulator, of_base = simulated_by(case), simulated_by(base)
    if simulator and of_base and simulator != of_base:
        raise InputError(
            f"{case} was run by {simulator}, and the base case {base} by {of_base}. "
            "The difference between the two would count as the wells' gain. Use "
            f"{of_base} (--simulator), or make the base case again with "
            "`everest-spsa init`."
        )
    count, base_count = processes_of(case), processes_of(base)
    if count and base_count and count != base_count:
        raise InputError(
            f"{case} was run with a process count of {count}, and the base case "
            f"{base} with {base_count}. The difference would count as the wells' "
            "gain. Restore --cores, or make the base case again."
        )
    if parts := other_parts(outline.model, base):
        raise InputError(another_model(base, f"its deck differs in {parts[0]}"))


def another_model(base: Path, evidence: str) -> str:
    """Return the message that refuses the case `base` on this `evidence`."""
    return (
        f"{base}: the base case is of another model or realization, for {evidence}. "
        "Check --base, or simulate the base case again with this deck."
    )


def require_same_history(
    case: Summary, base: Summary, outline: Outline, first_valued: date | None
) -> None:
    """Refuse a `base` whose `HISTORY_KEYS` differ from those of `case` before the plan.

    Other steps of the user's may change the schedule from the `first_valued` day on.
    """
    history = _reports_before_the_plan(case, outline)
    if first_valued:
        history = history[history < case.day(moment_of(first_valued)) + _SAME_DAY]
    if not len(history) or case.start != base.start:  # the valuation names the latter
        return
    days = np.intersect1d(case.days[case.days <= history[-1]], base.days)
    on_same_steps = days <= _last_shared_step(case, base)
    unknown = case.unknown_before | base.unknown_before
    known = (case.vectors.keys() & base.vectors.keys()) - unknown.keys()
    keys = sorted(k for k in known if k in HISTORY_KEYS or k.startswith("WBHP:"))
    sizes = {key: np.abs(case.at(key, days)).max(initial=0) for key in keys}
    for key in keys:
        # One well's pressure can jump with the time steps, as when it meets a limit.
        on_other_steps = np.inf if ":" in key else TOLERANCE_ON_OTHER_STEPS
        tolerance = np.where(on_same_steps, TOLERANCE, on_other_steps)
        # A trace of water or gas is judged by the oil.
        size = max(sizes[key], sizes.get("FOPT", 0) / 10 if key in TOTALS else 0, 1e-6)
        differs = np.abs(case.at(key, days) - base.at(key, days)) > tolerance * size
        if differs.any():
            day = case.date(days[differs][0] + _SAME_DAY)
            evidence = f"its {key} differs on {day:%Y-%m-%d}, before the plan begins"
            raise InputError(another_model(base.path.with_suffix(""), evidence))


def _reports_before_the_plan(case: Summary, outline: Outline) -> Array:
    if outline.plan_begins:
        return case.reports[case.reports < case.day(outline.plan_begins) + _SAME_DAY]
    restarted = max((day for _, day in case.histories), default=0)
    return case.reports[case.reports < restarted]


def _last_shared_step(case: Summary, base: Summary) -> float:
    """Return the day up to which two runs are seen to take the same time steps.

    Report days show nothing, since a summary may leave out the steps between them.
    """
    count = min(len(case.days), len(base.days))
    same = np.logical_and.accumulate(case.days[:count] == base.days[:count])
    return float(np.setdiff1d(case.days[:count][same], case.reports).max(initial=0))

"""From a run path's files to its NPV, over a base case that lacks only the plan."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.arguments import PLAN_FILE
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, read_json, write_atomic
from forward_models.npv import drilled, profiles
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices, load_prices
from forward_models.npv.profiles import PlanRecord
from forward_models.npv.value import Drilled, Valuation
from forward_models.npv.volumes import (
    TOTALS,
    WELL_TOTALS,
    read_run,
    totals_of,
    with_keys,
)
from forward_models.npv.witness import require_held
from forward_models.reservoir.deck import scan
from forward_models.reservoir.outline import FORECAST_FILE, Outline, read_outline
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import Array, Summary, read_summary
from forward_models.simulator import run_info
from forward_models.simulator.run_info import other_parts, processes_of, simulated_by

# Shares of a vector's largest value. A well that is yet to come changes the solver's
# matrix, and so can change the time steps of history. That has moved totals by 1.4%.
WITHIN_ON_THE_SAME_STEPS, WITHIN_ON_OTHER_STEPS = 0.002, 0.05
# Wells on rate control give the same totals from different rock, and these differ.
WITNESSES = (*TOTALS, "FPR", "FOIP", "WBHP:*")
_SAME_DAY = 1e-3


def _read(
    case: Path,
    base: Path | None,
    prices: Prices,
    daily: bool,
    plan: PlanRecord | None,
    wells: Drilled | None,
    outline: Outline,
) -> tuple[Valuation, Summary, Summary | None]:
    """Read a case and its base, and make sure that they can be compared."""
    deck = case_file(case, "DATA")
    new = set(prices.new_wells)
    if plan:
        new = {well["name"] for well in plan["wells"]} | set(plan["drilled_km"])
    in_case = new if wells is None else [well.name for well in wells]
    end_date = prices.dates.end_date
    last = moment_of(end_date) if end_date else datetime.max
    keys = [*prices.keys, *WITNESSES]
    ours = read_run(case, keys, outline.until(last))
    summary = with_keys(totals_of(ours), prices.keys, new, in_case)
    _require_fresh(summary, deck)
    run_info.require_deck_options(deck)
    if plan and "expected" in plan:
        require_held(case, ours, plan["expected"])
    reference = None
    if base:
        theirs = read_run(base, keys, read_outline(base).until(last))
        reference = with_keys(totals_of(theirs), prices.keys, new, ())
        require_comparable(case, base, outline)
        require_same_history(ours, theirs, outline, prices)
        if wells and all(_is_dead(well, summary) for well in wells):
            # Its failure has only changed the time steps, which is no gain.
            own = {k: np.zeros(len(reference.days)) for k in summary.vectors}
            days, vectors = reference.days, own | reference.vectors
            summary = replace(
                summary, days=days, reports=reference.reports, vectors=vectors
            )
    elif not (end_date or outline.reports):
        raise InputError(
            f"{summary.path}: with no schedule to read in {deck}, nothing tells "
            f"whether the summary is whole. Add dates.end_date to {prices.source}."
        )
    end = max(run.date(run.days[-1]) for run in filter(None, (summary, reference)))
    return Valuation.of(prices, summary.start, end, daily), summary, reference


def _is_dead(well: DrilledWell, run: Summary) -> bool:
    """Tell whether this is a new well whose own totals show that it never flows."""
    own = [run.vectors.get(f"{keyword}:{well.name.upper()}") for keyword in WELL_TOTALS]
    known = [totals for totals in own if totals is not None]
    return not well.action and len(known) == len(own) and not np.any(known)


def _require_own_forecast(case: Path, include: str) -> None:
    """Refuse a run whose include was written before its deck, and hides its end."""
    deck = case_file(case, "DATA")
    pieces = scan(deck, lambda path: None if path.name == include else path)
    if not any(piece.target and piece.target.name == FORECAST_FILE for piece in pieces):
        raise InputError(
            f"{deck}: {include} holds the study's forecast in place of this deck's "
            "own, since the deck was not there when infill_wells ran. Run that step "
            "later, or give it --deck."
        )


def _require_fresh(summary: Summary, source: Path) -> None:
    if source.exists() and source.stat().st_mtime > summary.written:
        raise SimulationError(
            f"{summary.path}: the summary is stale, older than {source}. "
            "Simulate the case again."
        )


def value_case(
    case: Path,
    base: Path | None,
    prices: Prices | Path,
    record: PlanRecord,
    daily: bool = False,
    steps_of: Path | None = None,
) -> CashFlow:
    """Value a simulated plan as the step does. `record` is its infill_plan.json.

    With `steps_of`, cash is discounted over the report steps of that other case.
    """
    prices = load_prices(prices) if isinstance(prices, Path) else prices
    wells = drilled.from_record(record)
    valuation, summary, reference = _read(
        case, base, prices, daily, record, wells, read_outline(case)
    )
    if steps_of:
        reports = read_summary(steps_of, ()).reports
        summary = replace(summary, reports=reports)
        reference = reference and replace(reference, reports=reports)
    return valuation.cash_flow(summary, reference, wells)


def _read_plan(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    plan = read_json(path)
    if not isinstance(plan, dict) or "drilled_km" not in plan:
        raise InputError(f"{path}: not written by infill-wells. Run that first.")
    return plan


def _delete_old_value(output: Path) -> None:
    try:
        float(output.read_bytes() or 0)
    except FileNotFoundError:
        return
    except ValueError:
        raise InputError(
            f"--output {output}: the file holds something else than an NPV, and is "
            "left as it is. Give another name."
        ) from None
    output.unlink()


def run(args: Namespace) -> float:
    _delete_old_value(args.output)
    prices, daily = load_prices(args.prices), args.discounting == "daily"
    wells, outline = None, read_outline(args.case)
    first_day = outline.plan_begins.date() if outline.plan_begins else None
    if plan := _read_plan(Path(PLAN_FILE)):
        wells = drilled.from_record(plan, first_day)
        if (include := plan.pop("forecast_of_the_study", None)) and outline.reports:
            _require_own_forecast(args.case, include)
    elif (include := args.case.with_name("infill.sch")).exists():  # copied in by hand
        wells = drilled.from_include(include, prices.new_wells, first_day)
    valuation, case, base = _read(
        args.case, args.base, prices, daily, plan, wells, outline
    )
    _require_fresh(case, Path(PLAN_FILE))
    npv = valuation.cash_flow(case, base, wells).npv
    if args.profiles and plan:
        plan.pop("expected", None)
        profiles.keep(args.profiles, args.realization, plan, npv, case, prices.keys)
    write_atomic(args.output, f"{npv!r}\n")
    return npv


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

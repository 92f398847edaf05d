"""The step infill_npv: from a run path's files to its NPV."""

from argparse import Namespace
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.arguments import PLAN_FILE
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, read_json, write_atomic
from forward_models.npv import comparison, drilled, profiles
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.drilled import DrilledWell
from forward_models.npv.prices import Prices, load_prices
from forward_models.npv.profiles import PlanRecord
from forward_models.npv.value import Valuation
from forward_models.npv.volumes import WELL_TOTALS, read_run, totals_of, with_keys
from forward_models.npv.witness import require_held
from forward_models.reservoir.deck import scan
from forward_models.reservoir.outline import (
    FORECAST_FILE,
    INCLUDE_FILE,
    Outline,
    read_outline,
)
from forward_models.reservoir.report_steps import moment_of
from forward_models.reservoir.summary import Summary, read_summary
from forward_models.simulator.run_info import require_deck_options


def run(args: Namespace) -> float:
    """Write and return the NPV of the case that the step's `args` name."""
    _delete_old_value(args.output)
    prices, outline = load_prices(args.prices), read_outline(args.case)
    first_day = outline.plan_begins.date() if outline.plan_begins else None
    wells, plan = None, _read_plan(Path(PLAN_FILE))
    if plan:
        wells = drilled.from_record(plan, first_day)
        include = plan.pop("forecast_of_the_study", None)
        if include and outline.reports:
            _require_study_forecast(args.case, include)
    elif (include := args.case.with_name(INCLUDE_FILE)).exists():  # copied in by hand
        wells = drilled.from_include(include, prices.new_wells, first_day)
    case, base = _read_volumes(args.case, args.base, outline, prices, plan, wells)
    _require_fresh(case, Path(PLAN_FILE))
    npv = _cash_flow(case, base, prices, wells, args.discounting == "daily").npv
    if args.profiles and plan:
        plan.pop("expected", None)
        profiles.keep(args.profiles, args.realization, plan, npv, case, prices.keys)
    write_atomic(args.output, f"{npv!r}\n")
    return npv


def value_case(
    case: Path,
    base: Path | None,
    prices: Prices,
    record: PlanRecord,
    daily: bool = False,
    steps_of: Path | None = None,
) -> CashFlow:
    """Return the cash flow of `case` over `base`, as the step works it out.

    `record` is the plan's infill_plan.json. With `steps_of`, cash is discounted over
    the report steps of that other case.
    """
    wells, outline = drilled.from_record(record), read_outline(case)
    volumes, of_base = _read_volumes(case, base, outline, prices, record, wells)
    if steps_of:
        reports = read_summary(steps_of, ()).reports
        volumes = replace(volumes, reports=reports)
        of_base = of_base and replace(of_base, reports=reports)
    return _cash_flow(volumes, of_base, prices, wells, daily)


def _cash_flow(
    case: Summary,
    base: Summary | None,
    prices: Prices,
    wells: list[DrilledWell] | None,
    daily: bool,
) -> CashFlow:
    longest = base if base and base.days[-1] > case.days[-1] else case
    return Valuation.of_run(prices, longest, daily).cash_flow(case, base, wells)


def _read_volumes(
    case: Path,
    base: Path | None,
    outline: Outline,
    prices: Prices,
    plan: PlanRecord | None,
    wells: list[DrilledWell] | None,
) -> tuple[Summary, Summary | None]:
    """Return the volumes of `case` and of `base`, if they are sound and comparable.

    `outline` is that of the case. Its `plan` and its `wells` are None if not known.
    """
    deck, dates = case_file(case, "DATA"), prices.dates
    new_wells = set(prices.new_wells)
    if plan:
        new_wells = {well["name"] for well in plan["wells"]} | set(plan["drilled_km"])
    in_case = new_wells if wells is None else [well.name for well in wells]
    end = moment_of(dates.end_date or datetime.max)
    keys = [*prices.keys, *comparison.HISTORY_KEYS]
    limited = (plan or {}).get("expected", {}).get("limits", ())
    summary = read_run(case, [*keys, *limited], outline, end)
    volumes = with_keys(totals_of(summary), prices.keys, new_wells, in_case)
    _require_fresh(summary, deck)
    require_deck_options(deck)
    if plan and "expected" in plan:
        require_held(case, summary, plan["expected"])
    if not (base or dates.end_date or outline.reports):
        raise InputError(
            f"{summary.path}: with no schedule to read in {deck}, nothing tells "
            f"whether the summary is whole. Add dates.end_date to {prices.source}."
        )
    if not base:
        return volumes, None
    base_summary = read_run(base, keys, read_outline(base), end)
    of_base = with_keys(totals_of(base_summary), prices.keys, new_wells, ())
    comparison.require_same_model(case, base, outline)
    comparison.require_same_history(summary, base_summary, outline, dates.start_date)
    if wells and all(_never_flows(well, volumes) for well in wells):
        # Such a plan has only changed the time steps, which is no gain.
        zeros = {key: np.zeros(len(of_base.days)) for key in volumes.vectors}
        volumes = replace(volumes, days=of_base.days, reports=of_base.reports)
        volumes = replace(volumes, vectors=zeros | of_base.vectors)
    return volumes, of_base


def _never_flows(well: DrilledWell, volumes: Summary) -> bool:
    """Return whether `well` is a new one whose totals are all there, and all 0."""
    totals = (volumes.vectors.get(f"{key}:{well.name.upper()}") for key in WELL_TOTALS)
    return not well.action and all(t is not None and not t.any() for t in totals)


def _require_study_forecast(case: Path, include: str) -> None:
    """Refuse a deck with another forecast than the study's, which `include` holds."""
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

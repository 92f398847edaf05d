"""From a run path's files to its NPV file."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from forward_models.arguments import PLAN_FILE
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, read_json, write_atomic
from forward_models.npv import drilled, profiles
from forward_models.npv.cash_flow import CashFlow
from forward_models.npv.prices import Prices, load_prices
from forward_models.npv.value import Valuation, midnight
from forward_models.reservoir.deck import report_times, scan
from forward_models.reservoir.summary import Summary, read_summary
from forward_models.simulator import run_info


def planned_end(deck: Path, prices: Prices, base: Summary | None) -> datetime | None:
    """Tell when the simulation should have ended, from the cheapest source."""
    if prices.dates.end_date:
        return midnight(prices.dates.end_date)
    if base:
        return base.date(base.days[-1])
    if not deck.exists():
        return None
    times = report_times([piece for piece in scan(deck) if piece.name])
    return times[-1] if len(times) > 1 else None


def _read(
    case: Path, base: Path | None, prices: Prices, source: Path, daily: bool
) -> tuple[Valuation, Summary, Summary | None]:
    """Read a case and its base, and make sure that they can be compared."""
    deck = case_file(case, "DATA")
    summary = read_summary(case, prices.keys, profiles.KEYS)
    _require_fresh(summary, deck)
    run_info.require_deck_options(deck)
    reference = None
    if base:
        reference = read_summary(base, prices.keys)
        run_info.require_same_simulator(case, base)
    end = planned_end(deck, prices, reference)
    if end is None:
        end = summary.date(summary.days[-1])
        print(
            f"infill-npv: with no schedule in {deck} and no dates.end_date, "
            f"the summary's last day, {end:%Y-%m-%d}, is taken as the end.",
            file=sys.stderr,
        )
    valuation = Valuation.of(prices, str(source), summary.start, end, daily)
    return valuation, summary, reference


def _require_fresh(summary: Summary, source: Path) -> None:
    if source.exists() and source.stat().st_mtime > summary.written:
        raise SimulationError(
            f"{summary.path}: the summary is stale, older than {source}. "
            "Simulate the case again."
        )


def value_case(
    case: Path,
    base: Path | None,
    prices: Path,
    record: Mapping[str, Any],
    daily: bool = False,
    steps_of: Path | None = None,
) -> CashFlow:
    """Value a simulated plan as the step does. `record` is its infill_plan.json.

    With `steps_of`, cash is discounted over the report steps of that other case.
    """
    valuation, summary, reference = _read(
        case, base, load_prices(prices), prices, daily
    )
    if steps_of:
        reports = read_summary(steps_of, ()).reports
        summary = replace(summary, reports=reports)
        reference = reference and replace(reference, reports=reports)
    return valuation.cash_flows(summary, reference, drilled.from_record(record))


def _read_plan(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    plan = read_json(path)
    if not isinstance(plan, dict) or "drilled_km" not in plan:
        raise InputError(f"{path}: not written by infill-wells. Run that first.")
    return plan


def run(args: Namespace) -> float:
    args.output.unlink(missing_ok=True)
    prices, daily = load_prices(args.prices), args.discounting == "daily"
    valuation, case, base = _read(args.case, args.base, prices, args.prices, daily)
    _require_fresh(case, Path(PLAN_FILE))
    wells = None
    if plan := _read_plan(Path(PLAN_FILE)):
        wells = drilled.from_record(plan)
    elif (include := args.case.with_name("infill.sch")).exists():  # copied in by hand
        wells = drilled.from_include(include, {c.well for c in prices.well_costs})
    cash = valuation.cash_flows(case, base, wells)
    if args.profiles and plan:
        record = profiles.profile(case, valuation.first, valuation.last)
        record |= {"npv": cash.npv, "cash": cash.at(np.array(record["days"])).record()}
        try:
            profiles.save(args.profiles, plan["wells"], args.realization, record)
        except OSError as error:  # a picture is not worth a simulation
            print(f"infill-npv: the profile was not kept: {error}", file=sys.stderr)
    write_atomic(args.output, f"{cash.npv!r}\n")
    return cash.npv

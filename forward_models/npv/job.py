"""From a run path's files to its NPV file."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from datetime import datetime
from pathlib import Path

from forward_models.arguments import PLAN_FILE
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file, read_json, read_text, write_atomic
from forward_models.npv import profiles
from forward_models.npv.prices import Prices, load_prices
from forward_models.npv.value import Drilled, Valuation, midnight
from forward_models.reservoir.deck import report_times, scan
from forward_models.reservoir.summary import Summary, read_summary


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


def _included(include: Path, prices: Prices) -> Drilled | None:
    """For an include that was copied in by hand, give the priced wells that it has."""
    if not include.exists():
        return None
    words = re.findall(r"[\w+-]+", re.sub("--.*", "", read_text(include)))
    return dict.fromkeys(cost.well for cost in prices.well_costs if cost.well in words)


def run(args: Namespace) -> float:
    args.output.unlink(missing_ok=True)
    prices = load_prices(args.prices)
    deck, plan_file = case_file(args.case, "DATA"), Path(PLAN_FILE)
    case = read_summary(args.case, prices.keys, profiles.KEYS)
    for source in (deck, plan_file):
        if source.exists() and source.stat().st_mtime > case.written:
            raise SimulationError(
                f"{case.path}: the summary is stale, older than {source}. "
                "Simulate the case again."
            )
    base = read_summary(args.base, prices.keys) if args.base else None
    end = planned_end(deck, prices, base)
    if end is None:
        end = case.date(case.days[-1])
        print(
            f"infill-npv: with no schedule in {deck} and no dates.end_date, "
            f"the summary's last day, {end:%Y-%m-%d}, is taken as the end.",
            file=sys.stderr,
        )
    daily = args.discounting == "daily"
    valuation = Valuation.of(prices, str(args.prices), case.start, end, daily)
    plan = read_json(plan_file) if plan_file.exists() else None
    if plan is not None and "drilled_km" not in plan:
        raise InputError(f"{plan_file}: not written by infill-wells. Run that first.")
    drilled = (
        plan["drilled_km"] if plan else _included(deck.with_name("infill.sch"), prices)
    )
    npv = valuation.npv(case, base, drilled)
    if args.profiles and plan:
        record = profiles.profile(case, valuation.first, valuation.last)
        try:
            profiles.save(
                args.profiles, plan["wells"], args.realization, record | {"npv": npv}
            )
        except OSError as error:  # a picture is not worth a simulation
            print(f"infill-npv: the profile was not kept: {error}", file=sys.stderr)
    write_atomic(args.output, f"{npv!r}\n")
    return npv

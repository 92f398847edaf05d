"""`everest-spsa verify`: runs the answer on the user's own deck, unbroken."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path

from everest_spsa.lock import locked, study_lock
from everest_spsa.report.command import NO_DRILL_FOLDER, write_result
from everest_spsa.results.money import currency
from everest_spsa.results.search import Results
from everest_spsa.results.verification import (
    NAME,
    Verification,
)
from everest_spsa.study.config import Config
from everest_spsa.study.queue import Queue
from everest_spsa.verify.comparisons import Comparisons
from everest_spsa.verify.own_deck import compare, short_step_rows
from everest_spsa.verify.reruns import Reruns
from forward_models.errors import SimulationError
from forward_models.plan.model import Plan

WORK_FOLDER = "verify-unfinished"
TABLE_DIGITS = 6  # of the largest amount, at the least


def verify(
    path: Path,
    queue: Queue | None = None,
    quick: bool = False,
    simplify_within: float = 0.02,
) -> bool:
    """Write result/ for the config at `path`, and tell whether the search's NPV holds.

    Args:
        queue: Where the simulations run; by default on this machine.
        quick: Skip the simpler plan, the alternatives and the worth of each well.
        simplify_within: The share of the gain that a simpler plan may cost.
    """
    config, work = Config.load(path), path.parent / WORK_FOLDER
    # The configs of one folder have a journal each, but share result/.
    with study_lock(config.journal), locked(config.folder / ".verify"):
        reruns = Reruns(Results(config), work, queue, partial(print, flush=True))
        results = reruns.results
        quick = quick or results.best_plan.is_base_case
        reruns.runs.runner.announce(_expected_simulations(results, quick))
        try:
            found, plans = compare(reruns)
            reruns.say(_table(results, found))
            for folder, plan in zip((".", NO_DRILL_FOLDER), plans, strict=False):
                write = partial(_write_deck, reruns, plan)
                reruns.result.write_folder(results.folder / folder / "deck", write)
            answer = _publish(reruns, found)
            if found.passed and not quick:
                gain = results.mean(found.gains)
                found.extras = Comparisons(reruns).extras(simplify_within, gain)
                answer = _publish(reruns, found)
        except SimulationError as error:
            raise SimulationError(
                f"{error}\nThe simulations are kept in {work}, and the same command "
                "goes on from there."
            ) from None
        reruns.clear_away()
    reruns.say(answer)
    return found.passed


def _expected_simulations(results: Results, quick: bool) -> int:
    """Return about how many simulations a first verification takes."""
    plan, count = results.best_plan, len(results.realizations)
    on_own_deck = 1 + (not plan.is_base_case) + results.needs_rival
    # The plan without each of its parts, and a simpler one; or only without its wells.
    parts = len(plan.drilled) + len(plan.actions)
    as_searched = int(results.needs_rival) if quick else parts + (parts > 1)
    return on_own_deck * (count + len(short_step_rows(results))) + as_searched * count


def _publish(reruns: Reruns, found: Verification) -> str:
    """Write the verification and the report, and return the answer in a few lines."""
    text = found.model_dump_json(indent=1) + "\n"
    reruns.result.write(reruns.results.folder / NAME, text)
    return write_result(reruns.results)


def _write_deck(reruns: Reruns, plan: Plan, folder: Path) -> None:
    """Write the deck with the plan in it so that it can be run as it stands."""
    results, name = reruns.results, Path(reruns.deck_name)
    deck = f"{name.stem if name.suffix else 'CASE'}_INFILL.DATA"
    for row, number in enumerate(results.realizations):
        own = folder / f"realization-{number}" if results.is_ensemble else folder
        reruns.write(plan, row, own_deck=True, case=own / deck)


def _table(results: Results, found: Verification) -> str:
    size = max(abs(one.unbroken) for one in found.totals) or 1.0
    decimals = max(TABLE_DIGITS - 1 - math.floor(math.log10(size)), 0)
    lines, sample = [], ""
    if (count := len(found.short_steps_on)) < len(found.realizations):
        sample = f", from {count} of {len(found.realizations)} realizations"
    for one in found.totals:
        rows = (
            ("in the search", one.search, ""),
            (found.run_name, one.unbroken, f"differs by {one.percent(one.difference)}"),
            (
                f"{found.run_name}, steps of {found.short_step_days:.3g} days",
                one.short_steps,
                f"time-step error {one.percent(one.time_step_error)}{sample}",
            ),
        )
        lines.append(f"{one.name}, {currency(results.prices)}")
        for what, amount, note in rows:
            lines.append(f"  {what:<28}{amount:>15,.{decimals}f}  {note}".rstrip())
    return "\n".join(lines)

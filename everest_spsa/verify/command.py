"""`everest-spsa verify`: runs the answer on the user's own deck, unbroken."""

from __future__ import annotations

import math
import os
from functools import partial
from pathlib import Path

import numpy as np

from everest_spsa.lock import locked, study_lock
from everest_spsa.report.command import NO_DRILL_FOLDER, write_result
from everest_spsa.results.alternatives import Variant, base_of
from everest_spsa.results.economics import economics, over
from everest_spsa.results.money import currency
from everest_spsa.results.plans import Results
from everest_spsa.results.verification import (
    GAIN,
    NAME,
    NO_DRILL,
    Comparison,
    StoredVariant,
    Verification,
    WithoutDrilling,
    answer_digest,
)
from everest_spsa.search.problem import Array
from everest_spsa.study import provenance
from everest_spsa.study.config import Config
from everest_spsa.study.queue import Queue
from everest_spsa.verify.comparisons import Comparisons, spread_rows
from everest_spsa.verify.reruns import Reruns, Volumes
from forward_models.errors import SimulationError
from forward_models.plan.model import Plan
from forward_models.simulator.logs import unusual
from forward_models.simulator.run_info import simulated_by

WORK_FOLDER = "verify-unfinished"
TABLE_DIGITS = 6  # of the largest amount, at the least
MOST_WARNINGS = 8
# Short steps run on one realization in SAMPLED_ONE_IN, unless a gain is less than
# SAFE_MARGIN times the largest error that they show there.
SAMPLED_ONE_IN, SAFE_MARGIN = 3, 10
SEARCH, UNBROKEN, SHORT = range(3)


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


class Figures:
    """One plan's values on the user's deck.

    Attributes:
        npvs, gains: As the config counts them, and over the base case. They have a row
            for each realization, and the columns SEARCH, UNBROKEN and SHORT.
        flows: Each realization's cash flow over its base case.
    """

    def __init__(
        self, reruns: Reruns, plan: Plan, runs: Volumes, in_search: Array
    ) -> None:
        self.plan, self._reruns, results = plan, reruns, reruns.results
        self.flows = [reruns.value(n, runs[n], reruns.bases[n]) for n in reruns.rows]
        npvs, gains = self._values(runs, reruns.bases)
        base_npvs = npvs - gains
        # A study that `init` made has a base case that ran as the search's did.
        if results.is_made_by_init and results.base_npvs is not None:
            base_npvs = results.base_npvs
        self.npvs = np.column_stack([in_search, npvs, npvs])
        self.gains = np.column_stack([in_search - base_npvs, gains, gains])

    def add_short_steps(self, runs: Volumes, bases: Volumes) -> None:
        """Fill in SHORT. A realization with no such run gets the others' mean shift."""
        rows = list(runs)
        tables = (self.npvs, self.gains)
        for table, short in zip(tables, self._values(runs, bases), strict=True):
            shift = short - table[rows, UNBROKEN]
            table[:, SHORT] = table[:, UNBROKEN] + shift.mean()
            table[rows, SHORT] = short

    def _values(self, runs: Volumes, bases: Volumes) -> tuple[Array, Array]:
        """Return the NPVs and the gains of these runs."""
        value = self._reruns.value
        gains = np.array([value(n, runs[n], bases[n]).npv for n in runs])
        if self._reruns.results.increment:
            return gains, gains
        return np.array([value(n, runs[n]).npv for n in runs]), gains


def short_step_rows(results: Results) -> list[int]:
    """Return the rows of the realizations that always run with short steps too."""
    return spread_rows(results, math.ceil(len(results.realizations) / SAMPLED_ONE_IN))


def compare(reruns: Reruns) -> tuple[Verification, list[Plan]]:
    """Return the verification and its plans: the best, and any rival with no well."""
    results = reruns.results
    plan = results.plan(results.best.controls)
    runs = reruns.begin(plan)
    best, rival = Figures(reruns, plan, runs, results.npvs(results.best)), None
    if results.needs_rival:
        plan, npvs, _ = Comparisons(reruns).without_drilling()
        stage = f"simulating {reruns.deck_name} with the best plan that drills nothing"
        (volumes,) = reruns.on_own_deck(stage, [plan], reruns.rows, short=False)
        rival = Figures(reruns, plan, volumes, npvs)
    compared = [best, rival] if rival else [best]

    # A gap that is not small needs its own time-step error to be judged by.
    gaps = [n for n in reruns.rows if not _comparison("", best.npvs[n]).is_close]
    rows = sorted({*short_step_rows(results), *gaps})
    _add_short_steps(reruns, compared, rows)
    if _error_matters(results, best, rival):
        _add_short_steps(reruns, compared, rows := reruns.rows)

    folder, names = results.config.folder, map(str, results.realizations)
    files = dict.fromkeys(path for deck in reruns.decks for path in deck.files)
    simulator = reruns.bases[0].plan["simulator"]
    found = Verification(
        answer=answer_digest(results),
        files={os.path.relpath(p, folder): provenance.fingerprint(p) for p in files},
        deck=reruns.deck_name,
        simulator=simulator,
        short_step_days=reruns.decks[0].short_step,
        short_steps_on=[results.realizations[row] for row in rows],
        totals=_totals(results, best, rival),
        realizations=list(map(_comparison, names, best.npvs)),
        gains=best.gains[:, UNBROKEN].tolist(),
        advice=_advice(results, simulator),
        cash_flow=economics(best.flows, results.weights),
        warnings=_warnings(runs, reruns.bases),
        without_drilling=_without_drilling(results, best, rival) if rival else None,
    )
    return found, [one.plan for one in compared]


def _add_short_steps(reruns: Reruns, compared: list[Figures], rows: list[int]) -> None:
    plans = [base_of(compared[0].plan), *(one.plan for one in compared)]
    stage = f"simulating {reruns.deck_name} with short time steps"
    bases, *runs = reruns.on_own_deck(stage, plans, rows, short=True)
    for figures, own in zip(compared, runs, strict=True):
        figures.add_short_steps(own, bases)


def _error_matters(results: Results, best: Figures, rival: Figures | None) -> bool:
    """Tell whether the verdict could hang on the size of the time-step error."""
    if not all(total.is_close for total in _totals(results, best, rival)):
        return True
    for gains in [best.gains, best.gains - rival.gains] if rival else [best.gains]:
        largest_error = np.abs(gains[:, SHORT] - gains[:, UNBROKEN]).max()
        if abs(results.mean(gains[:, UNBROKEN])) < SAFE_MARGIN * largest_error:
            return True
    return False


def _comparison(name: str, values: Array) -> Comparison:
    search, unbroken, short = values
    return Comparison(name=name, search=search, unbroken=unbroken, short_steps=short)


def _totals(results: Results, best: Figures, rival: Figures | None) -> list[Comparison]:
    """Return the figures of the whole ensemble, which must all hold."""

    def mean(name: str, table: Array) -> Comparison:
        return _comparison(name, np.average(table, axis=0, weights=results.weights))

    totals, gain = [mean(results.mean_npv_name, best.npvs)], mean(GAIN, best.gains)
    if not results.increment:
        totals.append(gain)
    if results.cvar:
        worst = np.apply_along_axis(results.worst, 0, best.npvs)
        totals.append(_comparison("CVaR", worst))
    if rival:
        totals.append(mean(NO_DRILL, rival.gains))
        totals[-1].part_of = gain.unbroken
    return totals


def _without_drilling(
    results: Results, best: Figures, rival: Figures
) -> WithoutDrilling:
    change = results.mean(rival.npvs[:, SEARCH] - best.npvs[:, SEARCH])
    flows = list(map(over, best.flows, rival.flows))
    return WithoutDrilling(
        variant=StoredVariant.of(Variant(rival.plan, change)),
        earned=[flow.npv for flow in flows],
        drilling=economics(flows, results.weights),
    )


def _warnings(runs: Volumes, bases: Volumes) -> list[str]:
    """Return what the simulator said of the plan's wells, and not in the base case."""
    said, usual = (
        [line for run in each.values() for line in run.plan["warnings"]]
        for each in (runs, bases)
    )
    return unusual(said, usual)[:MOST_WARNINGS]


def _advice(results: Results, simulator: str) -> str:
    """Return what to do if the search's figures do not hold."""
    model = results.model_folder(results.realizations[0])
    then = model and simulated_by(model / "BASE")
    if then and then != simulator:
        return f"The search ran on {then}, not on {simulator}. Verify with that one."
    if model and (model / "HISTORY.UNRST").exists():
        return (
            "The restart loses something that matters for this plan. Run `everest-spsa "
            "init` again with --no-restart into a new folder, and search there, with "
            "this plan as the initial_guess."
        )
    return (
        "The deck, the prices or the simulator are not those that the search ran. Put "
        "them back, or start a new study from them."
    )

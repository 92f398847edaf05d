"""`everest-spsa verify`: runs the answer on the user's own deck, unbroken."""

import math
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from everest_spsa.lock import locked, study_lock
from everest_spsa.report.files import NO_DRILL_FOLDER, write_result
from everest_spsa.results.answer import Answer
from everest_spsa.results.economics import economics, over
from everest_spsa.results.money import currency
from everest_spsa.results.plans import Results, Variant, base_of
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
from everest_spsa.verify.comparisons import extras, spread_rows, without_drilling
from everest_spsa.verify.other_realizations import OtherRealizations
from everest_spsa.verify.reruns import Reruns, Volumes, say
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
    realizations: Sequence[Path] | None = None,
) -> bool:
    """Write result/ for the config at `path`; return whether the search's NPV holds.

    Args:
        queue: Where the simulations run; by default on this machine.
        quick: Skip the simpler plan, the alternatives and the worth of each well.
        simplify_within: The share of the gain that a simpler plan may cost.
        realizations: Others than the search's, as `init` takes them.
    """
    config, work = Config.load(path), path.parent / WORK_FOLDER
    # The configs of one folder have a journal each, but share result/.
    with study_lock(config.journal), locked(config.folder / ".verify"):
        results = Results(config)
        reruns = Reruns(results, work, queue)
        quick = quick or results.best_plan.is_base_case
        others = realizations and OtherRealizations(reruns, realizations, work)
        elsewhere = (3 + _needs_no_drill(results)) * len(others.names) if others else 0
        reruns.runs.runner.announce(_expected_simulations(results, quick) + elsewhere)
        try:
            verification = _compare(reruns)
            say(_table(results, verification))
            answer = _publish(reruns, verification)
            if others:
                others.run(Answer(results))
                answer = _publish(reruns, verification)
            if verification.passed and not quick:
                gain = results.mean(verification.gains)
                verification.extras = extras(reruns, simplify_within, gain)
                answer = _publish(reruns, verification)
        except SimulationError as error:
            raise SimulationError(
                f"{error}\nThe simulations are kept in {work}, and the same command "
                "goes on from there."
            ) from None
        reruns.clear_away()
    say(answer)
    return verification.passed


def _expected_simulations(results: Results, quick: bool) -> int:
    """Return about how many simulations a first verification takes."""
    plan, count = results.best_plan, len(results.realizations)
    no_drill = int(_needs_no_drill(results))
    on_users_deck = 1 + (not plan.is_base_case) + no_drill
    # The plan without each of its parts, and a simpler one; or only without its wells.
    parts = len(plan.drilled) + len(plan.actions)
    as_searched = no_drill if quick else parts + (parts > 1)
    return on_users_deck * (count + len(_sampled_rows(results))) + as_searched * count


def _needs_no_drill(results: Results) -> bool:
    """Return whether the new wells must beat a plan that only changes existing ones."""
    return results.changes_existing_wells and bool(results.best_plan.drilled)


def _sampled_rows(results: Results) -> list[int]:
    """Return the rows of the realizations that always run with short steps too."""
    return spread_rows(results, math.ceil(len(results.realizations) / SAMPLED_ONE_IN))


def _publish(reruns: Reruns, verification: Verification) -> str:
    """Write `verification` and the report, and return the answer in a few lines."""
    text = verification.model_dump_json(indent=1) + "\n"
    reruns.output.write(reruns.results.folder / NAME, text)
    return write_result(reruns.results)


def _write_deck(reruns: Reruns, plan: Plan, folder: Path) -> None:
    """Write the user's deck with `plan` into `folder`, to be run as it stands."""
    results, name = reruns.results, Path(reruns.deck_name)
    deck = f"{name.stem if name.suffix else 'CASE'}_INFILL.DATA"
    for row, number in enumerate(results.realizations):
        place = folder / f"realization-{number}" if results.is_ensemble else folder
        reruns.write(plan, row, "user", case=place / deck)


def _table(results: Results, verification: Verification) -> str:
    """Return the three figures of each total in `verification`, for the terminal."""
    size = max(abs(one.unbroken) for one in verification.totals) or 1.0
    decimals = max(TABLE_DIGITS - 1 - math.floor(math.log10(size)), 0)
    lines, sample, run = [], "", verification.run_name
    if (count := len(verification.short_steps_on)) < len(results.realizations):
        sample = f", from {count} of {len(results.realizations)} realizations"
    short = f"{run}, steps of {verification.short_step_days:.3g} days"
    for one in verification.totals:
        lines.append(f"{one.name}, {currency(results.prices)}")
        error = one.percent(one.time_step_error)
        for what, amount, note in (
            ("in the search", one.search, ""),
            (run, one.unbroken, f"differs by {one.percent(one.difference)}"),
            (short, one.short_steps, f"time-step error {error}{sample}"),
        ):
            lines.append(f"  {what:<28}{amount:>15,.{decimals}f}  {note}".rstrip())
    return "\n".join(lines)


class _Values:
    """The values of `plan` in the search, and in its `runs` on the user's deck.

    Attributes:
        npvs, gains: As the config counts them, and over the base case. They have a row
            for each realization, and the columns SEARCH, UNBROKEN and SHORT.
        flows: Each realization's cash flow over its base case.
    """

    def __init__(
        self, reruns: Reruns, plan: Plan, runs: Volumes, in_search: Array
    ) -> None:
        self.plan, self._reruns, results = plan, reruns, reruns.results
        self.flows = reruns.flows(runs, reruns.bases)
        npvs, gains = self._npvs_and_gains(runs, reruns.bases)
        base_npvs = npvs - gains
        # A study that `init` made has a base case that ran as the search's did.
        if results.model_folder() and results.base_npvs is not None:
            base_npvs = results.base_npvs
        self.npvs = np.column_stack([in_search, npvs, npvs])
        self.gains = np.column_stack([in_search - base_npvs, gains, gains])

    def add_short_steps(self, runs: Volumes, bases: Volumes) -> None:
        """Fill in SHORT. A realization not in `runs` gets the others' mean shift."""
        rows, shorts = sorted(runs), self._npvs_and_gains(runs, bases)
        for table, short in zip((self.npvs, self.gains), shorts, strict=True):
            shift = short - table[rows, UNBROKEN]
            table[:, SHORT] = table[:, UNBROKEN] + shift.mean()
            table[rows, SHORT] = short

    def _npvs_and_gains(self, runs: Volumes, bases: Volumes) -> tuple[Array, Array]:
        reruns, gains = self._reruns, self._reruns.npvs(runs, bases)
        return gains if reruns.results.is_increment else reruns.npvs(runs), gains


def _compare(reruns: Reruns) -> Verification:
    """Return the verification of the best plan and of the best that drills nothing.

    The user's deck with each of the two is left in result/.
    """
    results = reruns.results
    plan = results.plan(results.best)
    runs = reruns.begin(plan)
    best, no_drill = _Values(reruns, plan, runs, results.npvs(results.best)), None
    if _needs_no_drill(results):
        plan, npvs, _ = without_drilling(reruns)
        what = f"{reruns.deck_name} with the best plan that drills nothing"
        (volumes,) = reruns.simulate(what, [plan], reruns.rows, "user")
        no_drill = _Values(reruns, plan, volumes, npvs)
    compared = [best, no_drill] if no_drill else [best]

    # A gap that is not small needs its own time-step error to be judged by.
    gaps = [n for n in reruns.rows if not _comparison("", best.npvs[n]).is_close]
    plans = [base_of(plan), *(one.plan for one in compared)]
    what = f"{reruns.deck_name} with short time steps"
    for rows in (sorted({*_sampled_rows(results), *gaps}), reruns.rows):
        bases, *short_runs = reruns.simulate(what, plans, rows, "short steps")
        for values, volumes in zip(compared, short_runs, strict=True):
            values.add_short_steps(volumes, bases)
        if not _error_matters(results, best, no_drill):
            break

    for folder, values in zip((".", NO_DRILL_FOLDER), compared, strict=False):
        write = partial(_write_deck, reruns, values.plan)
        reruns.output.write_folder(results.folder / folder / "deck", write)
    study, names = results.config.folder, map(str, results.realizations)
    files = dict.fromkeys(path for deck in reruns.decks for path in deck.files)
    simulator = reruns.bases[0].plan["simulator"]
    warnings, of_base_case = (
        [line for run in volumes.values() for line in run.plan["warnings"]]
        for volumes in (runs, reruns.bases)
    )
    # Flow 2022.10 takes ECHO and NOECHO for sections, and objects to what follows them.
    warnings = [line for line in warnings if "ECHO' section" not in line]
    simulated = best.npvs.copy()
    simulated[np.setdiff1d(reruns.rows, rows), SHORT] = np.nan
    return Verification(
        answer=answer_digest(results),
        files={os.path.relpath(p, study): provenance.fingerprint(p) for p in files},
        deck=reruns.deck_name,
        simulator=simulator,
        short_step_days=reruns.decks[0].short_step,
        short_steps_on=[results.realizations[row] for row in rows],
        totals=_totals(results, best, no_drill),
        realizations=list(map(_comparison, names, simulated)),
        gains=best.gains[:, UNBROKEN].tolist(),
        advice=_advice(results, simulator),
        cash_flow=economics(best.flows, results.weights),
        warnings=unusual(warnings, of_base_case)[:MOST_WARNINGS],
        without_drilling=_drilling(results, best, no_drill) if no_drill else None,
    )


def _error_matters(results: Results, best: _Values, no_drill: _Values | None) -> bool:
    """Return whether the verdict could hang on the size of the time-step error."""
    if not all(total.is_close for total in _totals(results, best, no_drill)):
        return True
    for gains in (
        [best.gains, best.gains - no_drill.gains] if no_drill else [best.gains]
    ):
        largest_error = np.abs(gains[:, SHORT] - gains[:, UNBROKEN]).max()
        if abs(results.mean(gains[:, UNBROKEN])) < SAFE_MARGIN * largest_error:
            return True
    return False


def _comparison(name: str, values: Array) -> Comparison:
    search, unbroken, short = values
    return Comparison(name=name, search=search, unbroken=unbroken, short_steps=short)


def _totals(
    results: Results, best: _Values, no_drill: _Values | None
) -> list[Comparison]:
    """Return the figures of the whole ensemble, which must all hold."""

    def mean(name: str, table: Array) -> Comparison:
        return _comparison(name, np.average(table, axis=0, weights=results.weights))

    totals, gain = [mean(results.mean_npv_name, best.npvs)], mean(GAIN, best.gains)
    if not results.is_increment:
        totals.append(gain)
    if results.cvar:
        cvar = np.apply_along_axis(results.cvar_of, 0, best.npvs)
        totals.append(_comparison("CVaR", cvar))
    if no_drill:
        totals.append(mean(NO_DRILL, no_drill.gains))
        totals[-1].part_of = gain.unbroken
    return totals


def _drilling(results: Results, best: _Values, no_drill: _Values) -> WithoutDrilling:
    """Return the plan `no_drill`, with what the `best` one earns over it."""
    change = results.mean(no_drill.npvs[:, SEARCH] - best.npvs[:, SEARCH])
    flows = list(map(over, best.flows, no_drill.flows))
    return WithoutDrilling(
        variant=StoredVariant.of(Variant(no_drill.plan, change)),
        earned=[flow.npv for flow in flows],
        drilling=economics(flows, results.weights),
    )


def _advice(results: Results, simulator: str) -> str:
    """Return what to do if the search's figures do not hold on this `simulator`."""
    model = results.model_folder()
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

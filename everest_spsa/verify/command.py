"""`everest-spsa verify`: runs the answer on the user's own deck, unbroken."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from everest_spsa.lock import locked, study_lock
from everest_spsa.report.write import NO_DRILL_FOLDER, write_result
from everest_spsa.results.alternatives import Variant
from everest_spsa.results.economics import economics, over
from everest_spsa.results.money import currency
from everest_spsa.results.search import Results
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
from everest_spsa.verify.comparisons import Comparisons
from everest_spsa.verify.reruns import Rerun, Reruns
from forward_models.errors import SimulationError
from forward_models.npv.cash_flow import CashFlow
from forward_models.plan.model import Plan
from forward_models.simulator.run_info import simulated_by

WORK_FOLDER = "verify-unfinished"
MOST_WARNINGS = 8
TABLE_DIGITS = 6  # of the largest amount, at the least


def verify(
    path: Path,
    queue: Queue | None = None,
    quick: bool = False,
    simplify_within: float = 0.02,
    say: Callable[[str], None] = partial(print, flush=True),  # noqa: B008
) -> bool:
    """Write result/, and tell whether the search's NPV holds."""
    config, work = Config.load(path), path.parent / WORK_FOLDER
    # The configs of one folder have a journal each, but share result/.
    with study_lock(config.journal), locked(config.folder / ".verify"):
        return _verify(Results(config), work, queue, quick, simplify_within, say)


def _verify(
    results: Results,
    work: Path,
    queue: Queue | None,
    quick: bool,
    simplify_within: float,
    say: Callable[[str], None],
) -> bool:
    reruns = Reruns(results, work, queue, say)
    best = results.plan(results.best.controls)
    try:
        found, bases, flows = _compare(reruns, say)
        decks = {results.folder: best}
        if results.changes_existing_wells and best.drilled:
            rival = _compare_without_drilling(reruns, found, bases, flows)
            decks[results.folder / NO_DRILL_FOLDER] = rival
        say(_table(results, found))
        for parent, plan in decks.items():
            write = partial(_write_deck, reruns, plan, found.deck)
            reruns.result.write_folder(parent / "deck", write)
        answer = _publish(reruns, found)
        if found.passed and not quick and not best.is_base_case:
            gain = results.mean(found.gains)
            found.extras = Comparisons(reruns, bases).extras(simplify_within, gain)
            answer = _publish(reruns, found)
    except SimulationError as error:
        raise SimulationError(
            f"{error}\nThe simulations are kept in {work}, and the same command goes "
            "on from there."
        ) from None
    reruns.clear_away()
    say(answer)
    return found.passed


def _publish(reruns: Reruns, found: Verification) -> str:
    """Write the verification and the report, and return the answer in a few lines."""
    text = found.model_dump_json(indent=1) + "\n"
    reruns.result.write(reruns.results.folder / NAME, text)
    return write_result(reruns.results)


def _compare(
    reruns: Reruns, say: Callable[[str], None]
) -> tuple[Verification, list[Rerun], list[CashFlow]]:
    results = reruns.results
    best = results.plan(results.best.controls)
    rows = _unbroken(reruns, best)
    written = [base.written for base, *_ in rows]
    for note in list(dict.fromkeys(filter(None, (one.note for one in written))))[:3]:
        say(note)
    deck = written[0].files[0].name
    if any(one.note for one in written):
        deck = "the study's copy of the deck"
    stage = f"simulating {deck} with and without the plan, with its own and short steps"
    reruns.simulate(stage, [rerun for row in rows for rerun in row])
    npvs, gains, flows = _values(reruns, rows, results.npvs(results.best))
    folder = results.config.folder
    files = dict.fromkeys(path for one in written for path in one.files)
    simulator = reruns.profile(rows[0][0]).plan["simulator"]
    found = Verification(
        answer=answer_digest(results),
        files={os.path.relpath(p, folder): provenance.fingerprint(p) for p in files},
        deck=deck,
        simulator=simulator,
        short_step_days=written[0].short_step,
        totals=_totals(results, npvs, gains),
        realizations=npvs,
        gains=[flow.npv for flow in flows],
        advice=_advice(results, simulator),
        cash_flow=economics(flows, results.weights),
        warnings=_warnings(reruns, rows),
    )
    return found, [base for base, *_ in rows], flows


def _compare_without_drilling(
    reruns: Reruns,
    found: Verification,
    bases: Sequence[Rerun],
    best: Sequence[CashFlow],
) -> Plan:
    """Add the best plan that drills nothing to what was `found`, and return it."""
    results = reruns.results
    plan, npvs, _ = Comparisons(reruns, bases).without_drilling()
    rows = _unbroken(reruns, plan)
    stage = f"simulating {found.deck} with the best plan that drills nothing"
    reruns.simulate(stage, [rerun for row in rows for rerun in row])
    _, gains, flows = _values(reruns, rows, npvs)
    total = _total(NO_DRILL, gains, results.mean)
    total.part_of = found.gain.unbroken
    found.totals.append(total)
    change = results.mean(npvs) - results.npv(results.best)
    drilling = [over(own, rival) for own, rival in zip(best, flows, strict=True)]
    found.without_drilling = WithoutDrilling(
        variant=StoredVariant.of(Variant(plan, change)),
        earned=[flow.npv for flow in drilling],
        drilling=economics(drilling, results.weights),
    )
    return plan


def _unbroken(reruns: Reruns, plan: Plan) -> list[list[Rerun]]:
    """Give each realization's base case and plan, and both again with short steps."""
    base = replace(plan.without_wells(), actions=())
    return [
        [
            reruns.write(one, realization, own_deck=True, short_steps=short)
            for short in (False, True)
            for one in (base, plan)
        ]
        for realization in reruns.results.realizations
    ]


def _values(
    reruns: Reruns, rows: Sequence[Sequence[Rerun]], in_search: Array
) -> tuple[list[Comparison], list[Comparison], list[CashFlow]]:
    """Give each realization's NPV as the config counts it, its gain and its cash."""
    results = reruns.results
    npvs, gains, flows = [], [], []
    for row, (base, plan, short_base, short_plan) in enumerate(rows):
        name = str(results.realizations[row])
        flow = reruns.value(plan, base, base)
        gain = Comparison(
            name=name,
            search=float(in_search[row]),
            unbroken=flow.npv,
            short_steps=reruns.value(short_plan, short_base, base).npv,
        )
        npv = gain.model_copy()
        if not results.increment:
            npv.unbroken = reruns.value(plan, None, base).npv
            npv.short_steps = reruns.value(short_plan, None, base).npv
            # A study that `init` made has a base case that ran as the search's did.
            own = results.model_folder(results.realizations[row]) and results.bases
            gain.search -= own.npvs[row] if own else npv.unbroken - flow.npv
        npvs.append(npv)
        gains.append(gain)
        flows.append(flow)
    return npvs, gains, flows


def _totals(
    results: Results, npvs: Sequence[Comparison], gains: Sequence[Comparison]
) -> list[Comparison]:
    totals = [_total(results.mean_npv_name, npvs, results.mean)]
    if not results.increment:
        totals.append(_total(GAIN, gains, results.mean))
    if results.cvar:
        totals.append(_total("CVaR", npvs, results.worst))
    return totals


def _total(
    name: str, each: Sequence[Comparison], add_up: Callable[[Array], float]
) -> Comparison:
    columns = np.array([(c.search, c.unbroken, c.short_steps) for c in each]).T
    search, unbroken, short = map(add_up, columns)
    return Comparison(name=name, search=search, unbroken=unbroken, short_steps=short)


def _warnings(reruns: Reruns, rows: Sequence[Sequence[Rerun]]) -> list[str]:
    """Give what the simulator said of the plan's wells, and not in the base case."""
    lines: list[str] = []
    for base, plan, *_ in rows:
        usual, said = (reruns.profile(one).plan["warnings"] for one in (base, plan))
        lines += [line for line in said if line not in usual]
    return list(dict.fromkeys(lines))[:MOST_WARNINGS]


def _advice(results: Results, simulator: str) -> str:
    """Say what to do if the numbers differ."""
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


def _write_deck(reruns: Reruns, plan: Plan, name: str, folder: Path) -> None:
    """Write the deck with the plan in it so that it can be run as it stands."""
    results = reruns.results
    stem = Path(name).stem if Path(name).suffix else "CASE"
    for r in results.realizations:
        own = folder / f"realization-{r}" if results.is_ensemble else folder
        reruns.write(plan, r, own_deck=True, case=own / f"{stem}_INFILL.DATA")


def _table(results: Results, found: Verification) -> str:
    size = max(abs(one.unbroken) for one in found.totals) or 1.0
    decimals = max(TABLE_DIGITS - 1 - math.floor(math.log10(size)), 0)
    lines = []
    for one in found.totals:
        rows = (
            ("in the search", one.search, ""),
            (found.run_name, one.unbroken, f"differs by {one.percent(one.difference)}"),
            (
                f"{found.run_name}, steps of {found.short_step_days:.3g} days",
                one.short_steps,
                f"time-step error {one.percent(one.time_step_error)}",
            ),
        )
        lines.append(f"{one.name}, {currency(results.prices)}")
        for what, amount, note in rows:
            lines.append(f"  {what:<28}{amount:>15,.{decimals}f}  {note}".rstrip())
    return "\n".join(lines)

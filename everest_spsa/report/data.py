"""A study's results as data frames, for notebooks, for result/data/ and the page."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from everest_spsa.plugin.journal import Evaluation
from everest_spsa.report.exports import as_csv
from everest_spsa.report.wording import GAS_UNIT
from everest_spsa.results.alternatives import LETTERS
from everest_spsa.results.answer import Answer
from everest_spsa.results.money import Money
from everest_spsa.results.plans import Results, base_of
from everest_spsa.results.years import CASH, VOLUMES, Yearly, added_oil, yearly
from everest_spsa.search.problem import Array
from everest_spsa.study.run_deck import first_day
from forward_models.plan.model import Plan
from forward_models.reservoir.field import VOLUME_UNIT

FRAMES = ("plans", "decisions", "values", "profiles", "cash_flows", "held_out")
BASE, NO_DRILL, ANSWER = "base case", "without drilling", "answer"
REJECTED = "not recommended"


class Case(NamedTuple):
    """A plan, with an entry for each realization. What is not known is NaN, or empty.

    `npvs` are the whole field's, and `gains` are over the base case.
    """

    plan: Plan
    npvs: Array
    gains: Array
    years: Sequence[Yearly] = ()
    source: str = "search"


class StudyData:
    """The FRAMES and `units` behind the report on `answer`, as docs/data.md has them.

    Attributes:
        cases: Each plan by its name.
        best: The best plan's name, which is ANSWER unless that plan does not pay.
    """

    def __init__(self, answer: Answer) -> None:
        results, held = answer.results, answer.held_out
        self.best = ANSWER if answer.is_recommended else REJECTED
        self.cases, self.units = _cases(answer, self.best), _units(results)
        weights = results.weights / results.weights.sum()
        plans, values, years = [], [], []
        for name, case in self.cases.items():
            counts = len(case.plan.drilled), len(case.plan.actions)
            means = results.mean(case.npvs), results.mean(case.gains)
            plans.append((name, case.source, *counts, *means))
            for row, number in enumerate(results.realizations):
                key = {"plan": name, "realization": number, "weight": weights[row]}
                values.append(key | {"npv": case.npvs[row], "gain": case.gains[row]})
                table = case.years[row] if case.years else {}
                for year in zip(*table.values(), strict=True):
                    years.append(key | dict(zip(table, year, strict=True)))
        self.plans = _frame(plans, "plan source new_wells actions npv gain")
        self.values = pd.DataFrame(values)
        keys = ["plan", "realization", "weight", "year"]
        self.profiles = pd.DataFrame(years, columns=[*keys, *VOLUMES.values()])
        cash_flows = pd.DataFrame(years, columns=[*keys, *CASH])
        self.cash_flows = cash_flows.dropna(ignore_index=True)
        decisions = _frame(self._decisions(results), "plan well decision date i j")
        self.decisions = decisions.astype({"i": "Int64", "j": "Int64"})
        rows: Iterable[Sequence[object]] = ()
        if held:
            oil = added_oil(held.drilling.years, held.drilling.rival_years)
            rows = zip(held.realizations, held.earned, oil, strict=True)
        self.held_out = _frame(rows, "realization earned added_oil")

    def _decisions(self, results: Results) -> Iterator[Sequence[object]]:
        """Yield a row for each new well and each action of each plan."""
        first = first_day(results.study)
        for name, case in self.cases.items():
            for new in case.plan.drilled:
                cell = new.i or None, new.j or None  # a fixed path has none
                yield name, new.name, new.type, new.date or first, *cell
            for old in case.plan.actions:
                yield name, old.well, old.kind, old.date or first, None, None

    def csv_files(self) -> Iterator[tuple[str, str]]:
        """Yield the name and the text of a file for the units, and for each frame."""
        yield "units.csv", as_csv(["column", "unit"], list(self.units.items()))
        for name in FRAMES:
            frame = getattr(self, name)
            cells = frame.astype(object).where(frame.notna(), None)
            yield f"{name}.csv", as_csv(frame.columns, cells.to_numpy().tolist())


def _frame(rows: Iterable[Sequence[object]], columns: str) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=columns.split())


def _units(results: Results) -> dict[str, str]:
    """Return the unit of each column that has one."""
    money = Money.of(1, results.prices)
    unit = money.unit if money.scale == 1 else f"{1 / money.scale:g} {money.unit}"
    units = dict.fromkeys(["npv", "gain", "earned", *CASH], unit)
    for name in (*VOLUMES.values(), "added_oil"):
        by_system = GAS_UNIT if "gas" in name else VOLUME_UNIT
        units[name] = by_system.get(results.units, "")
    return units


def _cases(answer: Answer, best_name: str) -> dict[str, Case]:
    """Return every plan by its name: first the named ones, and then the numbered."""
    results = answer.results
    base, without, best = _compared(answer)
    cases = {BASE: base} if results.bases or answer.gains is not None else {}
    if without:
        cases[NO_DRILL] = without
    if cases:  # unless the best plan takes the name
        cases[ANSWER] = without if without and results.mean(without.gains) > 0 else base
    cases[best_name] = best
    searched = _searched(results, results.best)
    for letter, other in zip(LETTERS, answer.alternatives, strict=False):
        changes = np.array(other.changes or np.nan)
        npvs, gains = searched.npvs + changes, searched.gains + changes
        cases[f"alternative {letter}"] = Case(other.plan, npvs, gains)
    for name, own in results.own_plans.items():
        is_taken = name in (*cases, BASE, NO_DRILL, ANSWER, REJECTED)
        cases[f"{name}.yml" if is_taken else name] = _with_years(results, own)
    named = [case.plan for case in cases.values()]
    for number, evaluation in enumerate(results.feasible(), 1):
        if (case := _searched(results, evaluation)).plan not in named:
            cases.setdefault(f"plan {number}", case)
    return cases


def _compared(answer: Answer) -> tuple[Case, Case | None, Case]:
    """Return the base case, any plan without drilling that it must beat, and the best.

    An earlier release's verification has no years, so the search's stand in for them.
    """
    results, verified, without = answer.results, answer.verification, None
    best = _with_years(results, results.best)
    flows = results.bases.flows if results.bases else []
    years = [yearly(flow.case, flow.start) for flow in flows]
    npvs = best.npvs - best.gains
    base = Case(base_of(best.plan), npvs, np.zeros(len(npvs)), years)
    if answer.compares_drilling and (rival := results.no_drill):
        without = _with_years(results, rival.evaluation) if rival.evaluation else base
    if not verified:
        return base, without, best

    flow, gains = verified.cash_flow, np.array(verified.gains)
    if not results.is_increment:
        npvs = answer.npvs - gains
    elif flow.rival_years:
        npvs = np.array([sum(one["discounted_cash_flow"]) for one in flow.rival_years])
    if answer.rival and (found := verified.without_drilling) and found.drilling:
        years_without = found.drilling.rival_years or (without or base).years
        own = gains - found.earned
        without = Case(answer.rival, npvs + own, own, years_without, "verify")
    base = Case(base.plan, npvs, base.gains, flow.rival_years or years, "verify")
    best = Case(best.plan, npvs + gains, gains, flow.years or best.years, "verify")
    return base, without, best


def _searched(results: Results, evaluation: Evaluation) -> Case:
    """Return `evaluation` as the search ran it, with no years."""
    plan, counted = results.plan(evaluation), results.npvs(evaluation)
    base = results.bases.npvs if results.bases else np.nan
    if results.is_increment:
        return Case(plan, counted + base, counted)
    return Case(plan, counted, counted - base)


def _with_years(results: Results, evaluation: Evaluation) -> Case:
    """Return `evaluation` with its years: the volumes alone, if its cash is unknown."""
    flows = results.flows(evaluation, over_base=False)
    years = [yearly(flow.case, flow.start) for flow in flows]
    if results.bases and not flows:
        runs = results.volumes(evaluation)
        for run, base in zip(runs, results.bases.flows, strict=False):
            days = run.day(base.start) + base.case.days
            totals = {k: run.at(k, days) for k in base.case.totals if k in run.vectors}
            table = yearly(replace(base.case, totals=totals, limited=False), base.start)
            years.append({name: table[name] for name in table if name not in CASH})
    return _searched(results, evaluation)._replace(years=years)

"""The plans that a report sets side by side, each with its values and its years."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from everest_spsa.plugin.journal import Evaluation
from everest_spsa.results.answer import Answer
from everest_spsa.results.plans import Results, base_of
from everest_spsa.results.years import CASH, Yearly, yearly
from everest_spsa.search.problem import Array
from forward_models.plan.model import Plan

BASE, NO_DRILL, ANSWER = "base case", "without drilling", "answer"


class Case(NamedTuple):
    """A plan, with an entry for each realization. What is not known is NaN, or empty.

    `npvs` are the whole field's, and `gains` are over the base case.
    """

    plan: Plan
    npvs: Array
    gains: Array
    years: list[Yearly]
    source: str = "search"


def cases(answer: Answer) -> dict[str, Case]:
    """Return the base case, any plan without drilling, the answer and own plans."""
    results, bases, found = answer.results, answer.results.bases, {}
    best = searched(results, results.best)
    if bases or answer.gains is not None:
        years = [yearly(flow.case, flow.start) for flow in bases.flows] if bases else []
        zeros = np.zeros(len(best.npvs))
        found[BASE] = Case(base_of(best.plan), best.npvs - best.gains, zeros, years)
    if answer.compares_drilling and (rival := results.no_drill):
        run = rival.evaluation
        found[NO_DRILL] = searched(results, run) if run else found[BASE]
    found[ANSWER] = best
    if answer.verification:
        found |= _verified(answer, found)
    for name, evaluation in results.own_plans.items():
        name += ".yml" * (name in (BASE, NO_DRILL, ANSWER))
        found[name] = searched(results, evaluation)
    return found


def searched(results: Results, evaluation: Evaluation, years: bool = True) -> Case:
    """Return `evaluation` as the search ran it, with its `years` if they are wanted."""
    counted = results.npvs(evaluation)
    base = results.bases.npvs if results.bases else np.nan
    npvs = counted + base if results.is_increment else counted
    gains = counted if results.is_increment else counted - base
    tables = _years(results, evaluation) if years else []
    return Case(results.plan(evaluation), npvs, gains, tables)


def _years(results: Results, evaluation: Evaluation) -> list[Yearly]:
    """Return the years of `evaluation`: the volumes alone, if its cash is not known."""
    if (flows := results.flows(evaluation, over_base=False)) or not results.bases:
        return [yearly(flow.case, flow.start) for flow in flows]
    tables, runs = [], results.volumes(evaluation)
    for run, base in zip(runs, results.bases.flows, strict=False):
        days = run.day(base.start) + base.case.days
        totals = {k: run.at(k, days) for k in base.case.totals if k in run.vectors}
        table = yearly(replace(base.case, totals=totals, limited=False), base.start)
        tables.append({name: table[name] for name in table if name not in CASH})
    return tables


def _verified(answer: Answer, found: dict[str, Case]) -> dict[str, Case]:
    """Return the `found` cases with the figures of `verify`.

    An earlier release's verification has no years, so the search's stand in for them.
    """
    assert answer.verification and answer.gains is not None
    whole, rival = answer.verification.cash_flow, answer.verification.without_drilling
    base = found[BASE].npvs
    if not answer.results.is_increment:
        base = answer.npvs - answer.gains
    elif whole.rival_years:
        base = np.array([sum(one["discounted_cash_flow"]) for one in whole.rival_years])

    def case(name: str, gains: Array, years: list[Yearly]) -> Case:
        plan, _, _, of_search, _ = found.get(name, found[BASE])
        return Case(plan, base + gains, gains, years or of_search, "verify")

    verified = {BASE: case(BASE, np.zeros(len(base)), whole.rival_years)}
    verified[ANSWER] = case(ANSWER, answer.gains, whole.years)
    if answer.no_drill and rival and rival.drilling:
        without = case(
            NO_DRILL, answer.gains - rival.earned, rival.drilling.rival_years
        )
        verified[NO_DRILL] = without._replace(plan=answer.no_drill.plan)
    return verified

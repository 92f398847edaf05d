"""What `verify` adds by simulating other plans than the best, as the search would."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from everest_spsa.results import alternatives
from everest_spsa.results.plans import NoDrill, Results, Variant
from everest_spsa.results.verification import (
    ActionWorth,
    Contribution,
    Extras,
    StoredVariant,
)
from everest_spsa.search.problem import Array
from everest_spsa.verify.reruns import Reruns, Volumes
from everest_spsa.verify.simplify import Simplifier
from forward_models.plan.model import Action, Plan, Well

# Single changes are tried on this many realizations, before any is confirmed on all.
SCREENING = 3


def spread_rows(results: Results, count: int) -> list[int]:
    """Return up to `count` rows that are spread evenly over the best plan's NPVs."""
    order = np.argsort(results.npvs(results.best))
    middles = np.linspace(0, len(order) - 1, 2 * count + 1)[1::2]
    return sorted(set(order[middles.round().astype(int)].tolist()))


def without_drilling(reruns: Reruns) -> NoDrill:
    """Return the search's best plan with no well, or the best plan's own actions.

    The better of the two is taken, since a weak one would flatter the new wells.
    """
    results = reruns.results
    best, known = results.plan(results.best), results.no_drill
    is_comparable = (
        results.has_one_objective and not results.history.ranking.constraints
    )
    if known and (known.plan.actions == best.actions or not is_comparable):
        return known
    plans, what = [best, best.without_wells()], "the plan without its wells"
    with_wells, without = map(reruns.npvs, reruns.simulate(what, plans, reruns.rows))
    actions_alone = NoDrill(plans[1], results.npvs(results.best) + without - with_wells)
    return max(filter(None, [known, actions_alone]), key=results.net_objective)


def extras(reruns: Reruns, simplify_within: float, gain: float) -> Extras:
    """Return the worth of each well and action, a simpler plan and alternatives.

    The simpler plan may cost the share `simplify_within` of the plan's `gain`.
    """
    results = reruns.results
    contributions, actions = _worth_of_parts(reruns)
    simplified, sentence = None, "A plan that does not pay is not simplified."
    if gain > 0:
        pairs = zip(results.best_plan.actions, actions, strict=True)
        idle = [one.label for one, worth in pairs if results.is_idle(one, worth.npv)]
        simplifier = Simplifier(results, partial(_losses, reruns))
        simplified, sentence = simplifier.search(simplify_within, gain, idle)
    return Extras(
        simplify_within=simplify_within,
        simplified=StoredVariant.of(simplified) if simplified else None,
        simplification=sentence,
        contributions=contributions,
        alternatives=list(
            map(StoredVariant.of, _alternatives(reruns) if gain > 0 else [])
        ),
        actions=actions,
    )


def _worth_of_parts(reruns: Reruns) -> tuple[list[Contribution], list[ActionWorth]]:
    """Return what each well and each action adds, from a run without it."""
    results = reruns.results
    plan = results.plan(results.best)
    plans = [plan, *(plan.with_well(replace(w, wanted=False)) for w in plan.drilled)]
    plans += map(plan.without, plan.actions)
    what = "the plan without each of its wells and actions"
    best, *others = reruns.simulate(what, plans, reruns.rows)

    def oil(runs: Volumes, well: str | None = None) -> float:
        """Return the mean oil of the field, or of `well`; 0 where it is not drilled."""
        key, totals = f"WOPT:{well.upper()}" if well else "FOPT", []
        for _, profile in sorted(runs.items()):
            vectors = profile.run.vectors
            if well in profile.plan["drilled_km"]:
                vectors = vectors | profile.wells.vectors
            totals.append(vectors.get(key, [0.0])[-1])
        return results.mean(totals)

    def old_wells_oil(runs: Volumes) -> float:
        return oil(runs) - sum(oil(runs, well.name) for well in plan.drilled)

    wells, actions = [], []
    parts: list[Well | Action] = [*plan.drilled, *plan.actions]
    for part, without in zip(parts, others, strict=True):
        npv = results.mean(reruns.npvs(best) - reruns.npvs(without))
        added = {"npv": npv, "field_oil": oil(best) - oil(without)}
        if isinstance(part, Action):
            actions.append(ActionWorth(label=part.label, **added))
        else:
            added["own_oil"] = oil(best, part.name)
            added["taken_oil"] = old_wells_oil(without) - old_wells_oil(best)
            wells.append(Contribution(well=part.name, **added))
    return wells, actions


def _changes(
    reruns: Reruns, what: str, plans: Sequence[Plan], rows: Sequence[int]
) -> Iterator[Array | None]:
    """Yield the NPVs of each of `plans` less the best plan's; None if one fails."""
    plans = [reruns.results.plan(reruns.results.best), *plans]
    best, *others = reruns.simulate(what, plans, rows, may_fail=True)
    for runs in others:
        yield reruns.npvs(runs) - reruns.npvs(best) if len(runs) == len(rows) else None


def _losses(reruns: Reruns, plans: Sequence[Plan], everywhere: bool) -> list[float]:
    """Return what each of `plans` loses in the mean, or in the CVaR if that is more."""
    results, losses = reruns.results, []
    npvs = results.npvs(results.best)
    rows = reruns.rows if everywhere else spread_rows(results, SCREENING)
    for change in _changes(reruns, "simpler plans", plans, rows):
        if change is None:
            losses.append(math.inf)
            continue
        loss = -float(np.average(change, weights=results.weights[rows]))
        if everywhere and results.cvar:
            loss = max(loss, results.cvar_of(npvs) - results.cvar_of(npvs + change))
        losses.append(loss)
    return losses


def _alternatives(reruns: Reruns) -> list[Variant]:
    """Return close plans elsewhere. Those that lack realizations are completed."""
    results = reruns.results

    def choose(variants: list[Variant]) -> list[Variant]:
        return alternatives.choose(results, sorted(variants, key=lambda v: -v.change))

    known = list(alternatives.simulated(results))
    estimated = (
        [] if results.history.ranking.constraints else list(_partly_run(results))
    )
    plans = [one.plan for one in choose(known + estimated) if one in estimated]
    changes = _changes(reruns, "the alternatives", plans, reruns.rows)
    for plan, change in zip(plans, changes, strict=True):
        if change is not None:
            known.append(Variant(plan, results.mean(change), change.tolist()))
    return choose(known)


def _partly_run(results: Results) -> Iterator[Variant]:
    """Yield the plans that ran on some realizations, with their change on those."""
    best = dict(zip(results.history.live, results.npvs(results.best), strict=True))
    for state in results.history.partial:
        ran = state.results.items()
        change = np.mean([one.objectives[results.column] - best[n] for n, one in ran])
        yield Variant(results.current.plan(state.controls), float(change))

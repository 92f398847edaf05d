"""The answer on realizations that the search never saw, at today's prices."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from everest_spsa.results.economics import Economics, economics, over
from everest_spsa.results.plans import Results, base_of
from everest_spsa.search.problem import Array
from everest_spsa.study.identity import OtherStudy
from forward_models.files import read_json, refusing_damage, require_format
from forward_models.npv import profiles
from forward_models.plan.model import Plan
from forward_models.plan.record import run_record

# The file gives each realization's name the label under which FOLDER has its volumes.
NAME, FOLDER, FORMAT = "held_out.json", "runs", 1
STALE = (
    "This answer has not run on the other realizations. Repeat `verify --realizations`."
)


class HeldOut(NamedTuple):
    """The answer on the `realizations` of these names, which all have one weight.

    `gains` are over the base case. `earned` and `drilling` are over the best plan
    without drilling, or for an answer that drills nothing over the base case too.
    """

    realizations: list[str]
    gains: Array
    earned: Array
    drilling: Economics


def kept(results: Results, label: str, plan: Plan) -> profiles.Profile | None:
    """Return the volumes of `plan` on the realization `label`, if they are whole."""
    record = run_record(replace(plan, wells=plan.drilled))
    for path in profiles.find(results.config.folder / "result" / FOLDER, label, record):
        if results.stored and (profile := profiles.load(path)):
            with suppress(OtherStudy):  # a newly priced key was not kept
                return replace(profile, run=results.stored.priced(profile))
    return None


def held_out(results: Results, no_drill: Plan | None) -> HeldOut | None:
    """Return the figures if `verify` has run the best plan, and `no_drill`, on them."""
    path, stored = results.config.folder / "result" / NAME, results.stored
    if not (stored and path.exists()):
        return None
    with refusing_damage(path, "Delete it, and repeat `verify --realizations`."):
        record = read_json(path)
        require_format(path, record["format"], FORMAT)
        labels: dict[str, str] = dict(record["realizations"])
    best, flows, earned = results.plan(results.best), [], []
    for label in labels.values():
        plans = (base_of(best), best, no_drill or base_of(best))
        base, *runs = (kept(results, label, plan) for plan in plans)
        if not (base and all(runs)):
            results.notes += [STALE] * (STALE not in results.notes)
            return None
        flow, rival = (stored.cash_flow(r.run, base.run, r.plan) for r in runs if r)
        flows.append(flow)
        earned.append(over(flow, rival))
    gains, by_drilling = (np.array([f.npv for f in one]) for one in (flows, earned))
    weights = np.ones(len(labels))
    return HeldOut(list(labels), gains, by_drilling, economics(earned, weights))

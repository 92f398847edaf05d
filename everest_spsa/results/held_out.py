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

    `earned` and `drilling` are over the best plan without drilling, or the base case.
    """

    realizations: list[str]
    earned: Array
    drilling: Economics


def plans(results: Results, no_drill: Plan | None) -> list[Plan]:
    """Return the base case, the best plan and its rival, without undrilled wells."""
    best = results.plan(results.best)
    whole = base_of(best), best, no_drill or base_of(best)
    return [replace(plan, wells=plan.drilled) for plan in whole]


def kept(results: Results, label: str, plan: Plan) -> profiles.Profile | None:
    """Return the volumes of `plan` on the realization `label`, if they are whole."""
    folder = results.config.folder / "result" / FOLDER
    for path in profiles.find(folder, label, run_record(plan)):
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
    flows = []
    for label in labels.values():
        base, best, rival = (kept(results, label, p) for p in plans(results, no_drill))
        if not (base and best and rival):
            if STALE not in results.notes:
                results.notes.append(STALE)
            return None
        pair = (stored.cash_flow(one.run, base.run, one.plan) for one in (best, rival))
        flows.append(over(*pair))
    earned = np.array([flow.npv for flow in flows])
    return HeldOut(list(labels), earned, economics(flows, np.ones(len(flows))))

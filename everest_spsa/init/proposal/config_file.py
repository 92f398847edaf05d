"""Writes a new study's config.yml."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from everest_spsa.init.proposal.rendering import render
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.study.queue import Queue
from forward_models.plan.decode import GROUPS

EVALUATIONS_A_CONTROL = 10
# A simulation is given up after 20 times the base case's time, in whole ten minutes.
TIMEOUT_FACTOR, TIMEOUT_UNIT = 20, 600
MIN_BATCH, MAX_BATCH = 2, 8  # plans at a time; more learn too late


def simulation_budget(realizations: int, controls: int) -> int:
    """Give `max_simulations`: 30 for each control, beside the start and the answer."""
    return max(10 * realizations, 2 * realizations + 30 * controls)


def _queue_system(queue: Queue) -> dict[str, Any]:
    """Give the user's own options. Everest lays them over the site's again."""
    system: dict[str, Any] = {"name": queue.name or "local"}
    for key, value in queue.options.items():
        if key == "max_runtime" and queue.wall_time is not None:
            continue  # ERT has no such option for this queue
        typed = getattr(queue.settings, key) if queue.name else value
        system[key] = value if key == "realization_memory" else typed  # keep `16g`
    if not queue.is_cluster:
        system["max_running"] = queue.at_once
    return system


def config_text(
    proposal: Proposal, realizations: Sequence[int], seconds: float, simulator: str
) -> str:
    count, queue = max(len(realizations), 1), proposal.options.queue or Queue()
    of_new_wells = (
        g for g in proposal.groups if not (g.fixed or GROUPS[g.name].action)
    )
    # An action counts as one control, since its date and rate matter only if it is on.
    controls = sum(len(g.controls()) for g in of_new_wells) + len(proposal.actions)
    default = proposal.options.algorithm == "spsa/default"
    subsets = default and count > 1
    return render(
        "config.yml",
        proposal,
        realizations=realizations,
        simulator=simulator,
        queue=queue,
        queue_system=_queue_system(queue),
        default=default,
        max_simulations=subsets and simulation_budget(count, controls),
        max_evaluations=EVALUATIONS_A_CONTROL * controls,
        batch_size=min(max(queue.at_once or MAX_BATCH, MIN_BATCH), MAX_BATCH),
        timeout=TIMEOUT_UNIT
        * max(math.ceil(TIMEOUT_FACTOR * seconds / TIMEOUT_UNIT), 1),
    )

"""Whether a restart from the end of history can stand in for the unbroken run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from everest_spsa.init.deck_facts import Meaning
from forward_models.reservoir.summary import Summary

VOLUMES_WITHIN = 0.01
PRESSURES_WITHIN = 0.001  # of the field's

# History runs these few steps too far, to have something to test the restart on.
TRIAL_STEPS = 5
TRIAL = f"TSTEP\n {TRIAL_STEPS}*1 /\n"


def obstacle(meaning: Meaning) -> str | None:
    """Name what a restart file is known to lose of this deck."""
    if meaning.irreversible_rock:
        return "a restart file does not hold the rock's compaction (ROCKCOMP)"
    for name in [*(well.name for well in meaning.wells), *sorted(meaning.groups)]:
        if len(name) > 8:
            return f"a restart file cuts the name {name} to 8 characters"
    return None


def difference(
    history: Summary,
    restarted: Summary,
    totals: Sequence[str],
    pressures: Sequence[str],
) -> str | None:
    """Name what the trial steps give otherwise when they are restarted.

    Wells on rate control give their volumes from a wrong state too, so the
    pressures must also agree.
    """
    days = history.reports[[-1 - TRIAL_STEPS, -1]]
    if abs(restarted.days[-1] - days[1]) > 0.01:
        return "a restart of this deck ends on another date"
    volumes = {key: float(np.diff(history.at(key, days))[0]) for key in totals}
    allowed = {}
    for key, volume in volumes.items():
        # A trace of one phase is judged by the others; gas is no yardstick for liquid.
        alike = max(v for k, v in volumes.items() if k[1] != "G" or key[1] == "G")
        rounding = 2e-7 * history.vectors[key][-1] + 1e-6
        allowed[key] = VOLUMES_WITHIN * max(volume, alike / 10) + rounding
    for key in pressures:
        allowed[key] = PRESSURES_WITHIN * history.vectors["FPR"][-1]
    for key, limit in allowed.items():
        if abs(restarted.vectors[key][-1] - history.vectors[key][-1]) > limit:
            return f"a restart of this deck gives another {key} than the unbroken run"
    return None

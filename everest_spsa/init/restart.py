"""The ways in which a candidate can start, and how two runs of one plan may differ."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from forward_models.npv.volumes import TOTALS
from forward_models.reservoir.summary import Summary
from forward_models.reservoir.summary_keys import NAME_LENGTH

# Shares of what the whole field gives in the forecast, and of its pressure.
VOLUMES_WITHIN = 0.005
PRESSURE_WITHIN = 0.02  # wider, since time steps alone move it in a stiff reservoir
FROM_SCHEDULE = "--sched-restart=true"


@dataclass(frozen=True)
class RestartMode:
    """How a candidate gets to the drilling date.

    Attributes:
        step: The report step of history that it restarts from; None if it does not.
        from_schedule: Flow takes wells and groups from the deck's schedule, and not
            from the restart file. Each loses some state that the other keeps.
        capillary: The deck restates each cell's PCW, which SWATINIT had set. Flow
            2022.10 needs that, and a newer Flow restarts rightly only without it.
    """

    step: int | None = None
    from_schedule: bool = False
    capillary: bool = False

    @property
    def restarts(self) -> bool:
        return self.step is not None

    @property
    def options(self) -> list[str]:
        return [FROM_SCHEDULE] if self.from_schedule else []

    @property
    def name(self) -> str:
        name = "restarted" if self.restarts else "unbroken"
        return name + "-schedule" * self.from_schedule + "-pcw" * self.capillary

    def __str__(self) -> str:
        if not self.restarts:
            return "the unbroken run"
        extras = [*self.options, "PCW restated"] if self.capillary else self.options
        return f"a restart with {' and '.join(extras)}" if extras else "a restart"


UNBROKEN = RestartMode()


def modes(step: int, swatinit: bool, flow: bool) -> list[RestartMode]:
    """Return the ways of restarting from report `step`, in the order of their trial.

    `swatinit` says that the deck has SWATINIT, and `flow` that OPM Flow runs it.
    """
    return [
        RestartMode(step, from_schedule, capillary)
        for from_schedule in ((False, True) if flow else (False,))
        for capillary in ((True, False) if swatinit else (False,))
    ]


def obstacle(irreversible_rock: bool, names: Iterable[str]) -> str | None:
    """Return what a restart file loses of a deck with these well and group `names`."""
    if irreversible_rock:
        return "a restart file does not hold the rock's compaction (ROCKCOMP)"
    for name in names:
        if len(name) > NAME_LENGTH:
            return f"a restart file cuts the name {name} to 8 characters"
    return None


def difference(unbroken: Summary, restarted: Summary, first_day: float) -> str | None:
    """Return where a restarted run first leaves the unbroken one, from `first_day` on.

    Wells on rate control give their volumes from a wrong state too, so the field's
    pressure must also agree.
    """
    days = np.append(first_day, unbroken.reports[unbroken.reports > first_day + 1e-3])
    volumes = {key: np.ptp(unbroken.at(key, days)) for key in TOTALS}
    allowed = {"FPR": PRESSURE_WITHIN * unbroken.vectors["FPR"].max()}
    for key, volume in volumes.items():
        # A trace of one phase is judged by the others; gas is no yardstick for liquid.
        alike = max(v for k, v in volumes.items() if k[1] != "G" or key[1] == "G")
        rounding = 2e-7 * unbroken.vectors[key][-1] + 1e-6  # single precision
        allowed[key] = VOLUMES_WITHIN * max(volume, alike / 10) + rounding
    for day in days[1:]:
        for key in sorted(allowed):
            if abs(restarted.at(key, day) - unbroken.at(key, day)) > allowed[key]:
                return f"gives another {key} from {unbroken.date(day + 1e-3).date()} on"
    return None

"""Matches the productivity of the existing wells in the coarse model to the base case.

Upscaling knows one phase, so it misjudges a well among water fronts. A well that is
too productive would promise much from a higher rate, and never reach its limit.
"""

from pathlib import Path

import numpy as np

from forward_models.reservoir.summary import Array, Summary, read_summary
from forward_models.reservoir.summary_keys import EVERY

PRESSURES = ("WBHP", "WBP")  # in the well, and in its blocks at the same depth
LIQUIDS = ("WOPT", "WWPT", "WWIT")
MOST_CHANGE = 3.0  # of a multiplier in one round
_TIMES = np.linspace(
    0, 1, 11
)  # shares of the forecast, between which wells are compared


def correct(multipliers: dict[str, float], folder: Path, coarse: Summary) -> None:
    """Bring the wells' `multipliers` from a `coarse` base case nearer that in `folder`.

    Each is multiplied by the ratio of the well's rate over its drawdown in the two.
    Both drawdowns are from the pressure of the coarse blocks.
    """
    fine = read_summary(folder / "BASE", (), [k + EVERY for k in ("WBHP", *LIQUIDS)])
    days = coarse.days[-1] * _TIMES
    fine_days = days + fine.day(coarse.start)
    for well in coarse.of_wells("WBP").keys() & fine.of_wells("WBHP").keys():
        around = coarse.at(f"WBP:{well}", days[1:])
        cases = [(fine, fine_days), (coarse, days)]
        rates = np.array([_liquid(run, well, at) for run, at in cases])
        drawdowns = np.array(
            [around - run.at(f"WBHP:{well}", at[1:]) for run, at in cases]
        )
        # In both, it must flow, and towards the same side.
        counts = (rates > 0).all(axis=0) & (drawdowns.prod(axis=0) > 0)
        if counts.any():
            of_fine, of_coarse = np.abs(rates[:, counts] / drawdowns[:, counts])
            ratio = np.median(of_fine / of_coarse).clip(1 / MOST_CHANGE, MOST_CHANGE)
            multipliers[well] = multipliers.get(well, 1) * float(ratio)


def _liquid(run: Summary, well: str, days: Array) -> Array:
    keys = (key for keyword in LIQUIDS if (key := f"{keyword}:{well}") in run.vectors)
    return np.diff(sum((run.at(key, days) for key in keys), 0 * days))

"""The readings of the paper's Algorithm 1: `python -m benchmarks.readings`.

This is a second, plain implementation. As in the paper, it counts every evaluation,
also of a point that it has met before. The NPV is that of the demo's deck, from a
table, plus a roughness that is fixed for each plan, as a simulator's is.
"""

from __future__ import annotations

import zlib
from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from benchmarks import page
from benchmarks.five_spot_table import CENTRE, five_spot
from everest_spsa.search.paper import PaperSettings, perturbation_gain, step_gain
from everest_spsa.search.problem import Array

SEEDS = 20
LOWER, UPPER = np.array([1.0, 1, 0, 0, 0, 0]), np.array([25.0, 25, 1, 1, 1, 1])
START = np.array([5.0, 5, 1, 1, 1, 1])
SHUT = 0.05  # layer 2 counts as shut below this multiplier
# In million USD: the scatter of the NPV along a line of plans at (13, 13), with the
# time steps of the paper's example, and with those that Flow chooses itself.
SMOOTH, ROUGH = 0.004, 0.024
MAX_EVALUATIONS = 3000  # a reading that ignores ties may never end
PAPER = {3: (64, 669), 5: (51, 773), 10: (41, 912)}  # iterations and simulations by Ng


@dataclass(frozen=True)
class Reading:
    """All False is `spsa/paper` with its defaults."""

    step_as_printed: bool = False  # a = 0.2 in Eq. 13, and not as the first step
    rounded_iterate: bool = False  # the iterate itself is rounded to a cell
    nominal_distance: bool = False  # Eq. 11 divides by 2c, whatever bounding did
    block_advances_k: bool = False
    blocks_never_reset: bool = False
    ties_do_not_block: bool = False

    def __str__(self) -> str:
        names = [
            f.name.replace("_", " ") for f in fields(self) if getattr(self, f.name)
        ]
        return ", ".join(names) or "the defaults"


class Run(NamedTuple):
    iterations: int
    evaluations: int
    npv: float
    centred: bool
    shut: bool


def _points(units: Array) -> Array:
    points = LOWER + (np.clip(np.atleast_2d(units), -1, 1) + 1) * (UPPER - LOWER) / 2
    points[:, :2] = np.rint(points[:, :2])
    return np.asarray(points)


def _units(points: Array) -> Array:
    return np.asarray(2 * (points - LOWER) / (UPPER - LOWER) - 1)


def _rough_npv(points: Array, roughness: float) -> Array:
    codes = [zlib.crc32(point.tobytes()) for point in points]
    return np.asarray(
        five_spot()(points) + roughness * ndtri((np.array(codes) + 0.5) / 2**32)
    )


def run(reading: Reading, seed: int, settings: PaperSettings, roughness: float) -> Run:
    npv, rng = partial(_rough_npv, roughness=roughness), np.random.default_rng(seed)
    if reading.step_as_printed:
        settings = replace(settings, step_rule="as_printed")
    cuts = settings.line_search_factor ** np.arange(settings.line_search_steps + 1)
    u, best = _units(START), float(npv(START[None])[0])
    k = blocked = accepted = 0
    spent = 1
    while k < settings.planned_iterations and blocked < settings.max_blocked:
        offsets = perturbation_gain(k, settings) * rng.choice(
            [-1, 1], (settings.gradients, 6)
        )
        probes = _points(np.vstack([u + offsets, u - offsets]))
        rises = np.subtract(*np.split(npv(probes), 2))[:, None]
        spans = (
            2 * offsets
            if reading.nominal_distance
            else np.subtract(*np.split(_units(probes), 2))
        )
        gradient = np.divide(rises, spans, np.zeros_like(spans), where=spans != 0).mean(
            axis=0
        )
        direction = gradient / (np.abs(gradient).max() or 1)
        trials = np.clip(u + np.outer(step_gain(k, settings) * cuts, direction), -1, 1)
        values = npv(_points(trials))
        better = np.flatnonzero(values > best + 1e-9)
        spent += len(probes) + (better[0] + 1 if len(better) else len(cuts))
        if len(better):
            u, best = trials[better[0]], values[better[0]]
            u = _units(_points(u)[0]) if reading.rounded_iterate else u
            k, accepted = k + 1, accepted + 1
            blocked *= reading.blocks_never_reset
        else:
            k += reading.block_advances_k
            blocked += not (reading.ties_do_not_block and values[-1] > best - 1e-9)
        if spent > MAX_EVALUATIONS:
            break
    x = _points(u)[0]
    return Run(
        accepted, int(spent), best, bool((x[:2] == CENTRE).all()), bool(x[3] < SHUT)
    )


CHOSEN = Reading(rounded_iterate=True, nominal_distance=True)


def row(
    label: str, reading: Reading, roughness: float, gradients: int = 3
) -> list[str]:
    settings = PaperSettings(gradients=gradients)
    runs = [run(reading, seed, settings, roughness) for seed in range(SEEDS)]
    iterations, evaluations, npv, *_ = np.median(runs, axis=0)
    centred, both = (
        sum(r.centred for r in runs),
        sum(r.centred and r.shut for r in runs),
    )
    return [
        label,
        str(centred),
        str(both),
        f"{npv:.1f}",
        f"{iterations:.0f}",
        f"{evaluations:.0f}",
    ]


def main() -> None:
    head = ["at (13, 13)", "and layer 2 shut", "NPV", "iterations", "simulations"]
    every = [
        Reading(*flags) for flags in product([False, True], repeat=len(fields(Reading)))
    ]
    found = {reading: row(str(reading), reading, SMOOTH) for reading in every}
    singles = [r for r in every if sum(astuple(r)) <= 1]
    shown = [
        *singles,
        CHOSEN,
        *(
            replace(CHOSEN, **{name: True})
            for name in ("block_advances_k", "blocks_never_reset")
        ),
    ]
    rows = [[*found[r][:3], row("", r, ROUGH)[2], *found[r][3:]] for r in shown]
    titles = ["reading", *head[:2], "the same, rough", *head[2:]]
    page.publish("readings", page.table(titles, rows), "../method.md")
    counts = [
        [*row(str(n), CHOSEN, SMOOTH, n), "{} in {}".format(*PAPER[n])] for n in PAPER
    ]
    page.publish(
        "counts", page.table(["Ng", *head, "the paper"], counts), "../method.md"
    )
    for name in (field.name for field in fields(Reading)):
        shut = [
            [int(found[r][2]) for r in every if getattr(r, name) == on]
            for on in (False, True)
        ]
        print(
            f"{name}: {np.mean(shut[1]):.1f} seeds with, {np.mean(shut[0]):.1f} without"
        )
    print("best rough:", max((int(row("", r, ROUGH)[2]), str(r)) for r in every))


if __name__ == "__main__":
    main()

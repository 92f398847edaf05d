"""Builds the coarse models, and keeps them if they rank plans well and cheaply."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import spearmanr

from everest_spsa.coarse import matching
from everest_spsa.coarse.build import FineModel
from everest_spsa.coarse.model import COARSE_FILE, CoarseModel, Settings
from everest_spsa.coarse.runs import simulate
from everest_spsa.init.first_day import connection_factors
from everest_spsa.init.proof import Start, TrialRealization
from everest_spsa.init.proposal import Proposal
from everest_spsa.init.realization import Realization
from everest_spsa.study.runs import Runner, Runs
from forward_models.files import case_file
from forward_models.plan.timelines import field_timeline
from forward_models.reservoir.grid import GRID_FILE
from forward_models.reservoir.restart_file import report_steps
from forward_models.simulator.programs import has_wheel

LEAST_SECONDS = 3.0  # of a simulation; a quicker one gains nothing from a copy
SEARCH_SECONDS = 0.1  # that the search itself spends on each coarse run
BLOCKS = 3  # times the root of the number of cells, in the first copy
# A copy is kept if it is this much cheaper, and has this rank correlation.
LEAST_SPEED_UP, USEFUL = 8, 0.5
# The first copy is refined as far as leaves it about AIMED times cheaper, within these
# factors on its blocks. If it ranks below GOOD, it may come down to LEAST_SPEED_UP.
AIMED_SPEED_UP, REFINEMENT, GOOD = 32, (2, 4), 0.8
MATCHING_ROUNDS = 2


class Copy(NamedTuple):
    """A coarse model as it was measured. One that fails has a `correlation` of -1."""

    blocks: int
    correlation: float
    seconds: float


def add_coarse_models(
    runs: Runs,
    realizations: Sequence[Realization],
    proposal: Proposal,
    days: float | None,
    start: Start,
) -> bool:
    """Write them beside the finished base cases if they pay, and return whether so.

    The first realization is tested, with time steps of `days` and from this `start`.
    """
    first, say = realizations[0], proposal.options.say
    if proposal.options.is_paper or not proposal.options.coarse:
        return False
    if obstacle := _obstacle(first, start):
        say(f"No coarse model is used, because {obstacle}.")
        return False
    trial = TrialRealization(first, proposal, runs)
    trial.add_single_changes()
    gains = trial.gains(start.mode, days)
    runner = Runner(runs.runner.queue.for_one_core(), say)
    say("building and testing a coarse model")
    blocks = round(BLOCKS * math.sqrt(first.field["drillable"].sum()))
    copy = _measured(trial, runner, gains, blocks, start.seconds)
    least, most = REFINEMENT
    factor = min(start.seconds / copy.seconds / AIMED_SPEED_UP, most)
    is_poor = copy.correlation < GOOD
    if factor >= least or (is_poor and _pays(least * copy.seconds, start)):
        blocks = round(max(factor, least) * blocks)
        finer = _measured(trial, runner, gains, blocks, start.seconds)
        if finer.correlation >= USEFUL and _pays(finer.seconds, start):
            copy = finer
    speed_up = start.seconds / copy.seconds
    what = (
        f"a copy of {copy.blocks} blocks is {speed_up:.0f} times cheaper, and ranks "
        f"{len(gains) + 1} trial plans with a correlation of {copy.correlation:.2f}"
    )
    if copy.correlation < USEFUL or not _pays(copy.seconds, start):
        first.field.path.with_name(COARSE_FILE).unlink()
        why = "Flow cannot run this deck's copy" if copy.correlation == -1 else what
        say(f"No coarse model is used, because {why}.")
        return False
    say(f"The search screens its plans on a coarse model: {what}.")
    matched = _matched(realizations, runner, copy.blocks, copy.seconds)
    for realization, multipliers in matched.items():
        Settings(copy.seconds, multipliers).save(realization.field)
    return True


def _pays(coarse_seconds: float, start: Start) -> bool:
    return start.seconds >= LEAST_SPEED_UP * coarse_seconds


def _obstacle(realization: Realization, start: Start) -> str | None:
    if start.seconds < LEAST_SECONDS:
        return f"a simulation takes only {start.seconds:.1f} s"
    if not has_wheel():
        return "the opm-simulators wheel, which would run it, is not installed"
    has_grid = realization.field.path.with_name(GRID_FILE).exists()
    if realization.deck.has("CARFIN") or not has_grid:
        return "the grid has a local refinement, or is radial"
    return None


def build(realization: Realization, blocks: int) -> None:
    """Write the coarse model of a realization whose history has been simulated."""
    case, field = realization.deck.history_case, realization.field
    steps = report_steps(case_file(case, "UNRST"))
    next_day = steps[max(steps)]
    fine = FineModel(case, steps.get(max(steps) - 1, next_day), field)
    factors = connection_factors(next_day, field_timeline(field).first)
    fine.write_coarse(fine.blocks(blocks), factors)


def _matched(
    realizations: Sequence[Realization], runner: Runner, blocks: int, seconds: float
) -> dict[Realization, dict[str, float]]:
    """Build each one's coarse model, and return the multipliers that match its wells.

    A run takes about `seconds`.
    """
    for realization in realizations:
        build(realization, blocks)
    matched = {realization: dict[str, float]() for realization in realizations}
    for _ in range(MATCHING_ROUNDS):
        decks = [CoarseModel(one.field, matched[one]).deck() for one in realizations]
        bases, _ = simulate(runner, decks, realizations[0].deck.run_folder, seconds)
        for realization, base in zip(realizations, bases, strict=True):
            if base:
                matching.correct(matched[realization], realization.deck.folder, base)
    return matched


def _measured(
    trial: TrialRealization,
    runner: Runner,
    gains: dict[str, float],
    blocks: int,
    fine_seconds: float,
) -> Copy:
    """Return how a copy of so many `blocks` ranks the plans with these `gains`."""
    realization, seconds = trial.realization, fine_seconds / AIMED_SPEED_UP
    (multipliers,) = _matched([realization], runner, blocks, seconds).values()
    model = CoarseModel(realization.field, multipliers)
    decks = [model.deck(trial.schedules[name].forecast) for name in gains]
    folder = realization.deck.run_folder
    (base, *runs), seconds = simulate(runner, [model.deck(), *decks], folder, seconds)
    pairs = [
        (gain, trial.gain_of(name, run, base))
        for (name, gain), run in zip(gains.items(), runs, strict=True)
        if base and run
    ]
    if 2 * len(pairs) <= len(gains):
        return Copy(blocks, -1, fine_seconds)
    correlation = spearmanr([(0, 0), *pairs]).statistic  # the base case is a plan too
    return Copy(blocks, float(np.nan_to_num(correlation)), seconds + SEARCH_SECONDS)

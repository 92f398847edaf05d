"""The store's size, and `report` at new prices: python -m benchmarks.revaluing

One plan is simulated. The others are random, with its volumes distorted at random.
"""

from __future__ import annotations

import argparse
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import examples, field_decks, harness, page
from benchmarks.disk import megabytes
from benchmarks.steps import measured
from everest_spsa.cli import main as everest_spsa
from everest_spsa.plugin.journal import Batch, Journal, Simulation
from everest_spsa.results.plans import Results
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config
from forward_models.npv import profiles
from forward_models.npv.profiles import Profile
from forward_models.plan.record import run_record
from forward_models.reservoir.summary import Summary

SHAPE = (24, 21, 1)


def first_study(folder: Path) -> Config:
    """Simulate four new wells among 56, for 20 years of monthly steps."""
    full = np.ones(SHAPE)
    rock = np.random.default_rng(0).lognormal(5, 1, SHAPE)
    arrays = {"DX": 400 * full, "DY": 400 * full, "DZ": 40 * full, "PERMX": rock}
    arrays |= {"TOPS": 5000 * full[..., 0], "PORO": 0.2 * full}
    grid = "".join(field_decks.array(name, values) for name, values in arrays.items())
    cells = [(i, j) for i in range(2, SHAPE[0], 3) for j in range(2, SHAPE[1], 3)]
    producers = [cell for cell in cells if cell not in cells[::3]]
    deck = folder / "MANY.DATA"
    deck.write_text(
        field_decks.deck("Many", SHAPE, grid, producers, cells[::3], 190, 2)
    )
    words = ["--producers", "4", "--years", "20", "--no-restart"]
    everest_spsa(["init", str(deck), "--output", str(folder / "study"), *words])
    config = Config(folder / "study" / "config.yml")
    harness.optimize(config, config.journal, budget=1, workers=1)
    return config


def distorted(profile: Profile, rng: np.random.Generator) -> Summary:
    """Change every rate by a slow wave, in the simulator's single precision."""
    run, wells = profile.run, profile.wells
    totals = {key: wells.at(key, run.days) for key in wells.vectors} | run.vectors
    phases = np.linspace(0, 6, len(run.days))

    def changed(total: Array) -> Array:
        wave = 1 + 0.01 * np.sin(phases + rng.uniform(0, 6))
        summed = np.cumsum(np.diff(total, prepend=0) * wave)
        return summed.astype(np.float32).astype(float)

    vectors = {k: v if "OPENT" in k else changed(v) for k, v in totals.items()}
    return replace(run, vectors=vectors)


def grow(config: Config, count: int) -> None:
    """Add plans until the journal has `count`."""
    results, journal = Results(config), Journal(config.journal)
    rng, problem = np.random.default_rng(count), results.current.plans.problem
    may_stand = results.current.variables.may_stand
    stored, spent = results.stored, results.history.simulations
    first = stored and stored.profile(results.simulations(results.start)[0])
    assert stored and first
    while spent < count:
        points = problem.snap(
            rng.uniform(problem.lower, problem.upper, (20, problem.start.size))
        )
        simulations = []
        for point in points[may_stand(points)].round(2).tolist()[: count - spent]:
            plan, run = results.plan(point), distorted(first, rng)
            record = run_record(results.laid(plan))
            npv = stored.cash_flow(replace(first, plan=record, run=run), 0).npv
            profiles.keep(stored.folder, "0", record, npv, run, stored.prices.keys)
            ran = Simulation(tuple(point), 0, (npv,))
            simulations.append(stored.linked(ran, plan, same_prices=True))
        journal.add(Batch(simulations).record())
        spent += len(simulations)


def measure(config: Config, count: int) -> list[str]:
    grow(config, count)
    prices = config.folder / "prices.yml"
    old = shutil.copy(prices, prices.with_suffix(".old"))
    examples.edit(prices, r"default_discount_rate: .*", "default_discount_rate: 0.11")
    seconds, memory = measured(
        "everest-spsa", "report", config.path, folder=config.folder
    )
    shutil.move(old, prices)
    store = megabytes(config.folder / "profiles")
    return [f"{count:,}", f"{store:.0f} MB", f"{seconds:.1f} s", f"{memory:.0f} MB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[500, 2500, 5000])
    with tempfile.TemporaryDirectory() as name:
        config = first_study(Path(name))
        rows = [measure(config, count) for count in sorted(parser.parse_args().counts)]
    print(page.table(["simulations", "store", "CPU time", "memory"], rows))


if __name__ == "__main__":
    main()

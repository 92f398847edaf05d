"""A case study on Equinor's Reek model: `python -m benchmarks.reek DECK`.

DECK is 2_R001_REEK-0.DATA, from the test data of res2df. Results that are stored in
benchmarks/results/reek.json are not run again.
"""

from __future__ import annotations

import argparse
import ctypes
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks import examples, harness, live, page
from benchmarks.store import Store
from everest_spsa.cli import main as everest_spsa
from everest_spsa.init import proof
from everest_spsa.plugin.journal.history import History
from everest_spsa.study.config import Config

BUDGET, SEEDS = 40, range(1, 6)
PEER = "GP"
INIT = (
    *examples.WHEEL,
    "--simulator-options=--parsing-strictness=low",
    *("--shape", "horizontal", "--producers", "2"),
    *("--existing", "rate,shut,layers,convert"),
    *("--years", "2", "--step-months", "6"),
)
FOLDER = Path("scratch/reek").absolute()
UNBROKEN, RESTARTED = FOLDER / "unbroken", FOLDER / "restarted"
STORE = Store("reek")
_PR_SET_CHILD_SUBREAPER = 36


def cpu_hours() -> float:
    """Give the time that this process and its ended children have used."""
    return sum(os.times()[:4]) / 3600


def command(program: str, *words: str | Path) -> float:
    """Run an installed command, and give the CPU hours of all that it started."""
    # Everest's server outlives the command, and only counts if this process adopts it.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    before = cpu_hours()
    installed = Path(sys.executable).with_name(program)
    subprocess.run([installed, *words], stdin=subprocess.DEVNULL, check=True)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    return cpu_hours() - before


def offshore(study: Path) -> None:
    """Give a new study an offshore field's costs, and the budget."""
    examples.to_the_end(study)
    examples.own_prices(study, 50e6)
    prices = partial(examples.edit, study / "prices.yml")
    prices("value: 200000, value_per_km: 300000", "value: 15e6, value_per_km: 5e6")
    prices("value: 150000,", "value: 2e6,")
    prices("value: 300000,", "value: 4e6,")
    prices("value: 0.0706,", "value: 0.1,")
    prices("value: -0.0883,", "value: -0.1,")
    limit = "max_function_evaluations"
    examples.edit(study / "config.yml", rf"{limit}: \d+", f"{limit}: {BUDGET}")


def init(deck: Path) -> float:
    hours = command("everest-spsa", "init", deck, "--output", UNBROKEN, *INIT)
    offshore(UNBROKEN)
    return hours


def with_everest(deck: Path) -> dict[str, float]:
    """Run the search and verify its answer, and give the CPU hours of each."""
    if not (config := UNBROKEN / "config.yml").exists():
        init(deck)
    return {
        "everest run": command("everest", "run", config, "--skip-prompt"),
        "verify": command("everest-spsa", "verify", config),
    }


def answer() -> dict[str, float]:
    """Give the verified gains, in millions."""
    verified = json.loads((UNBROKEN / "result" / "verification.json").read_bytes())
    best, no_well = verified["totals"]
    return {
        "best": best["unbroken"] / 1e6,
        "short steps": best["short_steps"] / 1e6,
        "no well": no_well["unbroken"] / 1e6,
    }


def restarted(deck: Path, name: str) -> Config:
    """Give a copy of the study that keeps the restart, which is just outside 1%."""
    if not RESTARTED.exists():
        with mock.patch.object(proof, "NPV_WITHIN", 0.02):
            everest_spsa(["init", str(deck), "--output", str(RESTARTED), *INIT])
        offshore(RESTARTED)
    if not (FOLDER / name).exists():
        shutil.copytree(RESTARTED, FOLDER / name)
    return Config(FOLDER / name / "config.yml")


def curve(history: History) -> list[float]:
    """Give the best NPV in millions after each simulation."""
    values = np.full(BUDGET, -np.inf)
    for spent, plan in zip(history.simulations_at, history.evaluations, strict=True):
        if plan.objective is not None and spent <= BUDGET:
            values[spent - 1] = max(values[spent - 1], plan.objective / 1e6)
    return list(np.maximum.accumulate(values))


def without_drilling(config: Config, history: History) -> float:
    """Give the best NPV in millions among the plans that drill nothing."""
    switches = np.array([name.startswith("infill_drilled.") for name in config.start])
    plans = (e for e in history.evaluations if not switches @ e.controls)
    return max(plan.objective or 0 for plan in plans) / 1e6


def search(deck: Path, method: str, seed: int) -> dict[str, Any]:
    config = restarted(deck, f"{method.replace('/', '-')}-{seed}")
    before = cpu_hours()
    found: dict[str, Any]
    if method == PEER:
        found = {"curve": live.Live(config).run(method, seed, BUDGET)[0]}
    else:
        history = harness.optimize(config, config.journal, method, BUDGET, seed, 1)
        found = {"curve": curve(history), "no_well": without_drilling(config, history)}
    return found | {"hours": cpu_hours() - before}


def stored(deck: Path, method: str, seed: int) -> dict[str, Any]:
    return dict(STORE.get(f"{method}, {seed}", partial(search, deck, method, seed)))


def case_table(deck: Path) -> str:
    hours = {"init": STORE.get("init", partial(init, deck))}
    hours |= STORE.get("everest", partial(with_everest, deck))
    gains = STORE.get("answer", answer)
    rows = [
        ["gain of the best plan", f"{gains['best']:.0f} million USD"],
        ["the same with steps of ten days", f"{gains['short steps']:.0f} million USD"],
        ["gain of the best plan with no well", f"{gains['no well']:.0f} million USD"],
        ["simulations in the search", str(BUDGET)],
        *([f"CPU hours of `{name}`", f"{value:.2f}"] for name, value in hours.items()),
    ]
    return page.table(["figure", "value"], rows)


def peer_table(deck: Path) -> str:
    runs = {m: [stored(deck, m, s) for s in SEEDS] for m in (live.DEFAULT, PEER)}
    curves = {m: np.array([run["curve"] for run in own]) for m, own in runs.items()}
    level = curves[PEER][:, -1].mean()
    rows = [
        [
            *live.row(method, curves[method], None if method == PEER else level),
            f"{np.mean([run['hours'] for run in own]):.2f}",
        ]
        for method, own in runs.items()
    ]
    no_well = ", ".join(f"{run['no_well']:.0f}" for run in runs[live.DEFAULT])
    return (
        f"{page.table([*live.HEAD, 'CPU hours'], rows)}\n\n"
        f"With no well, the best plans that ours tried gain {no_well} million USD."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("deck", type=Path)
    deck = parser.parse_args().deck.absolute()
    page.publish("case", case_table(deck), "reek.md")
    page.publish("peer", peer_table(deck), "reek.md")


if __name__ == "__main__":
    main()

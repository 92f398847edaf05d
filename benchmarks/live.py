"""Runs any optimizer on a study that `init` wrote, with Flow for every plan."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks import harness, page
from benchmarks.peers import PEERS
from benchmarks.trial import Trial
from everest_spsa.plugin.problem.setup import Domain
from everest_spsa.plugin.problem.variables import Variables
from everest_spsa.search.default import DefaultSettings, DefaultSPSA
from everest_spsa.search.problem import Array
from everest_spsa.study.config import Config

DEFAULT = "spsa/default"
RELEASED = "version 0.1.0"  # run by release.py, or by that version's own benchmark


def default(trial: Trial) -> None:
    """The default search, with the options that `init` writes."""
    settings = DefaultSettings(max_blocked=trial.budget)
    problem = replace(trial.problem, start=trial.best)
    trial.drive(DefaultSPSA(problem, trial.seed(), settings=settings))


METHODS: dict[str, Callable[[Trial], None]] = {DEFAULT: default, **PEERS}


def domain(
    config: Config, groups: Collection[str] | None = None, start: Array | None = None
) -> Domain:
    """Give the config's controls, of which only those of `groups` are free."""
    names, controls = list(config.start), config.controls
    free = [groups is None or name.partition(".")[0] in groups for name in names]
    return Domain(
        names=names,
        start=np.array(list(config.start.values())) if start is None else start,
        lower=np.array([control.min for control in controls]),
        upper=np.array([control.max for control in controls]),
        integer=np.array([control.integer for control in controls]),
        enabled=np.array(free),
    )


class Live:
    """A study as a problem. Plans that are the same simulation are run once."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.start = np.array(list(config.start.values()))
        self._npv = cache(self._simulate)

    def _simulate(self, point: tuple[float, ...]) -> float:
        return (
            harness.npv(self.config, dict(zip(self.config.start, point, strict=True)))
            / 1e6
        )

    def run(
        self,
        method: str,
        seed: int,
        budget: int,
        groups: Collection[str] | None = None,
        start: Array | None = None,
    ) -> tuple[list[float], Array]:
        """Give the best NPV in millions after each simulation, and the best controls.

        With `groups`, only the controls of those groups are searched.
        """
        config, options = self.config, self.config.options
        searched = domain(config, groups, start)
        controls = Variables(searched, options.wells if options else None)

        def loss(point: Array) -> float:
            return -self._npv(tuple(controls.complete(point[None])[0].tolist()))

        trial = Trial(loss, controls.problem(), seed, budget, key=controls.plan_key)
        curve = -trial.run(METHODS[method])[0]
        return curve.tolist(), controls.complete(trial.best[None])[0]


def row(label: str, curves: Array, level: float | None = None) -> list[str]:
    """Give the mean NPV after parts of the budget, and when it reached `level`."""
    budget = curves.shape[1]
    cells = [
        page.mean(curves[:, budget * part // 4 - 1], digits=1) for part in (1, 2, 4)
    ]
    reached = (
        np.flatnonzero(curves.mean(axis=0) >= level) if level is not None else None
    )
    match = (
        ""
        if reached is None
        else f"{reached[0] + 1} of {budget}"
        if len(reached)
        else "never"
    )
    return [label, *cells, match]


def against_the_release(
    cases: Collection[str], curves: Callable[[str, str], Array]
) -> str:
    """Count the simulations that each seed takes to the release's mean final result."""
    rows = []
    for name in cases:
        ours, level = curves(name, DEFAULT), curves(name, RELEASED)[:, -1].mean()
        counts = (ours < level).sum(axis=1) + 1
        each = [
            f"{n:.0f}" if n <= ours.shape[1] else "never"
            for n in (*counts, np.median(counts))
        ]
        rows.append([name, ", ".join(each[:-1]), each[-1]])
    return page.table(["case", "simulations, by seed", "median"], rows)


HEAD = ["method", "quarter", "half", "all", "simulations to match the best peer"]

"""Checks that the base case belongs to today's deck and simulator."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.check.deck import scanned
from everest_spsa.study import provenance
from everest_spsa.study.files import Study
from forward_models.reservoir.deck import scan
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.programs import (
    simulator_version,
)
from forward_models.simulator.run_info import simulated_by


def base_is_current(study: Study) -> Iterator[str]:
    for realization in study.config.realizations:
        base = study.file("infill_npv", "base", realization)
        if base and (base.parent / provenance.NAME).exists():
            for path in provenance.changed(base.parent)[:3]:
                yield (
                    f"{path}: changed or gone since the base case was simulated, so "
                    "the base case is older than its deck. Undo that, or run "
                    "`everest-spsa init` again into a new folder."
                )


def is_there(study: Study) -> Iterator[str]:
    """A base case must be there, and one that `init` did not make must be newer."""
    deck = scanned(study)
    for realization in study.config.realizations:
        if base := study.file("infill_npv", "base", realization):
            summary = read_summary(base, ())
            if deck.path and not (base.parent / provenance.NAME).exists():
                files = {piece.path for piece in scan(deck.path, deck.swap)}
                if newer := [f for f in files if f.stat().st_mtime > summary.written]:
                    yield (
                        f"{summary.path}: the base case is older than its deck "
                        f"({min(newer).name}). Simulate it again."
                    )


def same_simulator(study: Study) -> Iterator[str]:
    flow, base = study.config.step("infill_flow"), study.file("infill_npv", "base")
    if flow and base and (then := simulated_by(base)):
        now = simulator_version(flow.simulator)
        if now.split()[0] == then.split()[0] and not then.startswith(now):
            yield (
                f"{base}: simulated by {then}, and the simulator is now {now}. The "
                f"difference would count as the wells' gain. Use {then}, or run "
                "`everest-spsa init` again into a new folder."
            )

"""Checks that the base case belongs to today's deck and simulator."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.check.deck import changed_in_the_run, scanned
from everest_spsa.check.finding import Advice
from everest_spsa.study import provenance
from everest_spsa.study.files import Study
from everest_spsa.study.queue import configured_queue
from forward_models.files import case_file
from forward_models.npv.base_case import another_model
from forward_models.reservoir.deck import scan
from forward_models.reservoir.outline import read_outline
from forward_models.reservoir.summary import read_summary
from forward_models.simulator.programs import simulator_version
from forward_models.simulator.run_info import other_parts, simulated_by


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
    """A base case must be whole, and one that `init` did not make must fit the deck."""
    is_final = not changed_in_the_run(study.config)
    for realization in study.config.realizations:
        base = study.file("infill_npv", "base", realization)
        if base and (is_final or case_file(base, "SMSPEC").exists()):
            read_summary(base, ())
    # The other realizations' decks are left to infill_npv, since a scan takes time.
    base, deck = study.file("infill_npv", "base"), scanned(study)
    if (
        not (is_final and base and deck.path)
        or (base.parent / provenance.NAME).exists()
    ):
        return
    if parts := other_parts(read_outline(deck.path, deck.swap).model, base):
        yield another_model(base, f"its deck differs in {parts[0]}")
    written = read_summary(base, ()).written
    # Copying a study can change the order of its files' times, so this is no error.
    files = {piece.path for piece in scan(deck.path, deck.swap)}
    if newer := [path for path in files if path.stat().st_mtime > written]:
        yield Advice(
            f"{base}: the base case is older than its deck ({min(newer).name}). If you "
            "have edited that file since, simulate the base case again."
        )


def same_simulator(study: Study) -> Iterator[str]:
    flow, base = study.config.step("infill_flow"), study.file("infill_npv", "base")
    if configured_queue(study.config.data.get("simulator", {})).is_cluster:
        return  # the nodes may have another release than this machine
    if flow and base and (then := simulated_by(base)):
        now = simulator_version(flow.simulator)
        if now.split()[0] == then.split()[0] and not then.startswith(now):
            yield (
                f"{base}: simulated by {then}, and the simulator is now {now}. The "
                f"difference would count as the wells' gain. Use {then}, or run "
                "`everest-spsa init` again into a new folder."
            )

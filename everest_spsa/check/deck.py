"""Checks that the deck can be run, and the scans of it that all checks share."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import dropwhile

from everest_spsa.check.finding import Advice
from everest_spsa.study.config import Config
from everest_spsa.study.files import Study
from everest_spsa.study.queue import configured_queue
from everest_spsa.study.run_deck import RunDeck
from forward_models.errors import InputError
from forward_models.reservoir.deck import Piece, scan
from forward_models.simulator.programs import command_for

SIMULATOR_STEPS = ("infill_flow", "flow", "eclipse100", "eclipse300")


def changed_in_the_run(config: Config) -> bool:
    """Return whether a template or a user's step may change the simulator's input."""
    last_first = (job for job, *_ in reversed(config.jobs))
    simulated = list(dropwhile(lambda job: job not in SIMULATOR_STEPS, last_first))
    return bool(
        not simulated
        or set(simulated[1:]) - {"infill_wells"}
        or config.data.get("install_templates")
        or config.data.get("workflows", {}).get("pre_simulation")
    )


def whole(deck: RunDeck, config: Config) -> list[Piece]:
    """Return the deck's pieces, or none if it only becomes a deck in the run path."""
    try:
        return list(scan(deck.path, deck.swap)) if deck.path else []
    except InputError:
        if changed_in_the_run(config):
            return []
        raise


class _Scanned(RunDeck):
    """`pieces` are the keywords that the scanner knows, and the SUMMARY section."""

    def __init__(self, config: Config) -> None:
        super().__init__(config, config.realizations[0])
        found = whole(self, config)
        self.pieces = [p for p in found if p.name or p.section == "SUMMARY"]
        self.path = self.path if found else None
        self.lacks_wells = self.complete and not self.includes_wells
        self.complete &= not changed_in_the_run(config)


@lru_cache(maxsize=1)
def scanned(study: Study) -> _Scanned:
    """Let the checks of one study share one scan of its first realization's deck."""
    return _Scanned(study.config)


def simulator(study: Study) -> Iterator[str]:
    flow, deck = study.config.step("infill_flow"), scanned(study)
    if not (flow and deck.path):
        return
    program = flow.simulator or ""
    if "<" in program or program.find("/") > 0:  # it is found from the run path
        return
    try:
        command_for(deck.path, flow.simulator, deck.swap)
    except InputError as error:
        queues = (study.config.data.get(part, {}) for part in ("simulator", "server"))
        if not any(configured_queue(part).is_cluster for part in queues):
            raise
        yield Advice(f"{error} There is nothing to do if the cluster's nodes have it.")


def includes_wells(study: Study) -> Iterator[str]:
    deck, wells = scanned(study), study.config.step("infill_wells")
    if wells and deck.path and deck.lacks_wells:
        fault = (
            f"{deck.path}: does not INCLUDE '{wells.output}', so the new wells would "
            "have no effect. Add that to SCHEDULE"
        )
        yield f"{fault}." if deck.complete else Advice(f"{fault}, unless a step does.")

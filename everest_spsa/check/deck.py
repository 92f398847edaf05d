"""Checks that the deck can be run. They are too slow for lint."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache

from everest_spsa.study.files import Study
from everest_spsa.study.run_deck import RunDeck
from forward_models.reservoir.deck import Piece, scan
from forward_models.simulator.programs import command_for


class _Scanned(RunDeck):
    @cached_property
    def pieces(self) -> list[Piece]:
        """The keywords that the scanner knows, and the SUMMARY section."""
        found = scan(self.path, self.swap) if self.path else ()
        return [piece for piece in found if piece.name or piece.section == "SUMMARY"]


@lru_cache(maxsize=1)
def scanned(study: Study) -> _Scanned:
    """Let the checks of one study share one scan of its first realization's deck."""
    return _Scanned(study.config, study.config.realizations[0])


def simulator(study: Study) -> Iterator[str]:
    flow, deck = study.config.step("infill_flow"), scanned(study)
    if flow and deck.path:
        command_for(deck.path, flow.simulator, deck.swap)
    yield from ()


def includes_wells(study: Study) -> Iterator[str]:
    deck, wells = scanned(study), study.config.step("infill_wells")
    if wells and deck.pieces and deck.complete and not deck.includes_wells:
        yield (
            f"{deck.path}: does not INCLUDE '{wells.output}', so the new wells would "
            "have no effect. Add that to SCHEDULE."
        )

"""Stage 4: from the field and its wells to the new wells and their start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from everest_spsa.init.deck import well_flow
from everest_spsa.init.deck.field_state import WellFacts
from everest_spsa.init.ensemble import shared_field
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal.wells import Proposal, propose
from everest_spsa.init.realization import Realization
from everest_spsa.init.restart.ways import UNBROKEN
from everest_spsa.study.runs import Runs
from everest_spsa.study.schedule.records import DeckSchedule
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import read_summary


def propose_wells(
    options: InitOptions, runs: Runs, realizations: Sequence[Realization]
) -> Proposal:
    field = shared_field(realizations, options.study / "model")
    first = realizations[0]
    facts = replace(first.facts, wells=_existing_wells(first, runs))
    proposal = propose(field, facts, options)
    of_decks = dict.fromkeys(note for one in realizations for note in one.notes)
    for note in (*of_decks, *proposal.notes):
        options.say(note)
    return proposal


def _existing_wells(one: Realization, runs: Runs) -> list[WellFacts]:
    """Follow the wells through the forecast, since its first day may be unusual."""
    schedule = DeckSchedule(one.candidate_pieces())
    if not one.model.has_forecast:
        return [well_flow.with_keywords(well, schedule) for well in one.facts.wells]
    base = one.trial(UNBROKEN, None)  # the proof needs this run too
    runs.require("simulating the deck's own forecast", [base])
    wells = Field(one.model.folder / "field.npz").wells
    vectors = (*well_flow.WELL_VECTORS, well_flow.UPTIME)
    keys = well_flow.well_keys([well.name for well in wells], vectors).values()
    summary = read_summary(base.case, (), [key for own in keys for key in own])
    return list(well_flow.over_the_forecast(one.facts.wells, wells, summary, schedule))

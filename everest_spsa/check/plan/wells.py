"""Checks of the new wells: their place among the field's."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

from everest_spsa.check.deck import scanned
from everest_spsa.check.finding import Advice
from everest_spsa.study.files import Study
from forward_models.reservoir.deck import expand
from forward_models.simulator.run_info import simulated_by

# Flow logs "not supporting workover type" when the limit is reached, and runs on.
_IGNORED_BY_FLOW = ("+con", "plug")


def groups(study: Study) -> Iterator[str]:
    deck = scanned(study)
    if not (deck.path and study.spec):
        return
    parents = {
        record[0]: [*expand(record), ""][1] or "FIELD"
        for piece in deck.pieces
        if piece.name == "GRUPTREE"
        for record in piece.records
    }
    for well in study.spec.wells:
        group = well.on(date.max).group  # one that it leaves may get groups later
        if below := [name for name in parents if parents[name] == group]:
            yield (
                f"{study.file('infill_wells', 'wells')}: group of {well.name}: "
                f"{group} holds groups, so it cannot hold wells. Name a new "
                f"group, or one that holds wells (under it: {', '.join(below)})."
            )


def group_limits(study: Study) -> Iterator[str]:
    """Find a well that shares no group's limit, where others of its type do."""
    if not (study.spec and (field := study.field())):
        return
    for well in study.spec.wells:
        for duty in filter(None, (well, well.alternative)):
            limited = field.limited_groups.get(duty.type, {})
            if limited and not any(duty.group in below for below in limited.values()):
                group, below = next(iter(limited.items()))
                used = [w.group for w in field.wells if w.group in below] or below
                yield Advice(
                    f"{study.file('infill_wells', 'wells')}: group of {well.name}: "
                    f"{duty.group} is outside {group}, which has a limit, so the well "
                    f"is not held to it. If it should be, set `group: {used[0]}`."
                )


def workovers(study: Study) -> Iterator[str]:
    base = study.file("infill_npv", "base")
    simulator = (base and simulated_by(base)) or "flow"
    if not (study.spec and simulator.startswith(("flow", "unknown"))):
        return
    for well in study.spec.wells:
        for duty in filter(None, (well, well.alternative)):
            given = [duty.economic_limits, *(c.economic_limits for c in duty.changes)]
            for limits in filter(None, given):
                if limits.workover in _IGNORED_BY_FLOW:
                    yield Advice(
                        f"{study.file('infill_wells', 'wells')}: economic_limits of "
                        f"{well.name}: Flow ignores the workover {limits.workover}, so "
                        "no limit on a ratio would act. Use `con` or `well`."
                    )

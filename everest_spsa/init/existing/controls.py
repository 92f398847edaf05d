"""From the chosen actions to their entries in wells.yml, controls and explanation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from everest_spsa.init.existing.ranking import Candidate
from everest_spsa.init.existing.trials import Entry, Trials
from everest_spsa.init.options import flag_word
from everest_spsa.init.proposal.control_groups import RATE_RANGE, ControlGroup
from everest_spsa.init.proposal.units import rounded
from forward_models.plan.existing.controls import (
    CONVERT,
    CONVERT_RATE,
    DATES,
    RATE,
    SHUT,
    SHUT_LAYERS,
)
from forward_models.plan.kinds.base import Group
from forward_models.reservoir.field import Field

FACTORS = (0.01, 3)  # of an existing well's rate: from next to nothing to thrice


def entries(chosen: Sequence[Candidate], trials: Trials) -> list[Entry]:
    """Say what each well's controls stand for."""
    found: dict[str, Entry] = {one.well: {"name": one.well} for one in chosen}
    for one in chosen:
        entry, well = found[one.well], trials.wells[one.well]
        if one.kind == "rate" and not trials.follows_a_target(well):
            entry |= {"usual_rate": rounded(well.rate, 3), "phase": well.phase}
        elif one.kind == "shut_layers":
            entry["zones"] = one.zones
        elif one.kind == "convert":
            entry["alternative"] = trials.injection(well)
    return list(found.values())


def groups(
    chosen: Sequence[Candidate], trials: Trials, field: Field
) -> Iterator[ControlGroup]:
    """Give the controls, at values that change nothing."""

    def of(
        group: Group,
        comment: str,
        guess: Callable[[Candidate], float | list[float]] = lambda _: 0,
        limits: tuple[float, float] | None = None,
    ) -> ControlGroup:
        decides = group.off is not None
        own = [c for c in chosen if c.kind == group.action and (decides or c.detailed)]
        guesses = {one.well: guess(one) for one in own}
        reasons = {one.well: one.reason for one in own if decides}
        low, high = limits or group.limits(field)
        return ControlGroup(
            group.name, comment, low, high, guesses, group.integer, reasons
        )

    rates = {
        one.well: trials.injection(trials.wells[one.well])["rate"]
        for one in chosen
        if one.kind == "convert"
    }
    least, most = min(rates.values(), default=0), max(rates.values(), default=0)
    injected = (rounded(RATE_RANGE[0] * least), rounded(RATE_RANGE[1] * most))
    when = f"how many report steps after {field.report_dates[0]}"
    every = (
        of(RATE, "times the well's rate; 1 leaves it as it is", lambda _: [1], FACTORS),
        of(SHUT, "1 shuts the well in"),
        of(DATES["shut"], when),
        of(
            SHUT_LAYERS,
            "1 shuts off that zone of wells.yml",
            lambda c: [0] * len(c.zones),
        ),
        of(CONVERT, "1 makes the producer an injector"),
        of(DATES["convert"], when),
        of(CONVERT_RATE, "what it then injects", lambda c: rates[c.well], injected),
    )
    return (group for group in every if group.guesses and not group.fixed)


def explanation(chosen: Sequence[Candidate]) -> Iterator[str]:
    """Yield a line for each well and reason."""
    wells: dict[str, dict[str, list[str]]] = {}
    for one in chosen:
        kinds = wells.setdefault(one.well, {}).setdefault(one.reason, [])
        kinds.append(flag_word(one.kind))
    for well, reasons in wells.items():
        for reason, kinds in reasons.items():
            yield f"  {well} ({', '.join(kinds)}): {reason}."

"""Adds the actions on existing wells, and their controls, to a proposal."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache

from everest_spsa.init.fixed_actions import Entry, FixedActions
from everest_spsa.init.options import InitOptions, flag_word
from everest_spsa.init.proposal.control_groups import RATE_RANGE, ControlGroup
from everest_spsa.init.proposal.units import rounded
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.init.ranking import (
    Candidate,
    possible_actions,
    read_performance,
    select,
)
from everest_spsa.init.realization import Realization
from forward_models.errors import InputError
from forward_models.plan import action_types
from forward_models.plan.controls import Group
from forward_models.plan.existing import ActionKind
from forward_models.reservoir.field import Field

FACTORS = (0.01, 3)  # of an existing well's rate: from next to nothing to thrice


def named_wells(options: InitOptions, known: Collection[str]) -> list[str]:
    """Return the wells of `--existing-wells` as they are spelt among the `known`."""
    by_capitals = {name.upper(): name for name in known}
    found = []
    for name in options.existing_wells:
        if name.upper() not in by_capitals:
            nearest = get_close_matches(name.upper(), by_capitals, 1, 0)
            guess = f" Did you mean {by_capitals[nearest[0]]}?" if nearest else ""
            raise InputError(f"--existing-wells: the deck has no well {name}.{guess}")
        found.append(name if name in known else by_capitals[name.upper()])
    return found


def propose_actions(
    realizations: Sequence[Realization], proposal: Proposal
) -> Proposal:
    """Return `proposal` with the actions that the base cases make worth searching."""
    options, field = proposal.options, proposal.field
    actions = FixedActions(proposal.facts, field, [one.field for one in realizations])
    named = named_wells(options, [well.name for well in field.wells])
    bases = [one.model.folder / "BASE" for one in realizations]
    wells = read_performance(bases, field, realizations[0].model.drilling)
    left_out: dict[tuple[str, str], list[str]] = {}  # wells, by action and reason

    @cache
    def is_open(name: str, kind: ActionKind) -> bool:
        asked = flag_word(kind) in options.existing
        if not asked or (named and name not in named):
            return False
        unfit = "Everest allows no dot in a name" if "." in name else None
        if obstacle := unfit or actions.obstacle(name, kind):
            left_out.setdefault((flag_word(kind), obstacle), []).append(name)
        return not obstacle

    def candidates(zones: int) -> list[Candidate]:
        possible = possible_actions(wells, actions.layers, zones)
        return [c for c in possible if is_open(c.well, c.kind)]

    chosen = select(candidates, keep_all=bool(named))
    ranked = {one.name for one in wells}
    if idle := [n for n in named or (w.name for w in field.wells) if n not in ranked]:
        left_out["all actions", "the base case shows no flow of its own"] = idle
    options.say(_headline(chosen, len(candidates(2))))
    reasons: dict[tuple[str, str], list[str]] = {}  # actions, by well and reason
    for one in chosen:
        reasons.setdefault((one.well, one.reason), []).append(flag_word(one.kind))
    for (name, reason), kinds in reasons.items():
        options.say(f"  {name} ({', '.join(kinds)}): {reason}.")
    for (what, why), names in left_out.items():
        options.say(f"Left out for {', '.join(names)} ({what}): {why.rstrip('.')}.")
    if not (chosen or options.count):
        raise InputError(
            f"--existing {','.join(options.existing)}: no well allows that, so "
            "there is nothing to search. Ask for other actions, or for a new well."
        )
    return replace(
        proposal,
        content=proposal.content | {"existing": _entries(chosen, actions)},
        groups=[*proposal.groups, *_groups(chosen, actions, field)],
    )


def _entries(chosen: Sequence[Candidate], actions: FixedActions) -> list[Entry]:
    """Return the entries of wells.yml that say what each well's controls stand for."""
    found: dict[str, Entry] = {one.well: {"name": one.well} for one in chosen}
    for one in chosen:
        entry, well = found[one.well], actions.wells[one.well]
        if one.kind == "rate":
            entry |= actions.rate_settings(well)
        elif one.kind == "shut_layers":
            entry["zones"] = one.zones
        elif one.kind == "convert":
            entry["alternative"] = actions.injection(well)
    return list(found.values())


def _groups(
    chosen: Sequence[Candidate], actions: FixedActions, field: Field
) -> Iterator[ControlGroup]:
    """Return the controls, at values that change nothing."""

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
        one.well: actions.injection(actions.wells[one.well])["rate"]
        for one in chosen
        if one.kind == "convert"
    }
    least, most = min(rates.values(), default=0), max(rates.values(), default=0)
    injected = (rounded(RATE_RANGE[0] * least), rounded(RATE_RANGE[1] * most))
    when = f"how many report steps after {field.report_dates[0]}"
    factor = "times the well's rate; 1 leaves it as it is"
    zone, duty = "1 shuts off that zone of wells.yml", "what it then injects"
    every = (
        of(action_types.RATE, factor, lambda _: [1], FACTORS),
        of(action_types.SHUT, "1 shuts the well in"),
        of(action_types.DATES["shut"], when),
        of(action_types.SHUT_LAYERS, zone, lambda one: [0] * len(one.zones)),
        of(action_types.CONVERT, "1 makes the producer an injector"),
        of(action_types.DATES["convert"], when),
        of(action_types.CONVERT_RATE, duty, lambda one: rates[one.well], injected),
    )
    return (group for group in every if group.guesses and not group.fixed)


def _headline(chosen: Sequence[Candidate], possible: int) -> str:
    if not chosen:
        return "The search has no action on an existing well to decide."
    which = f"{len(chosen)} of the {possible} possible actions"
    if len(chosen) == possible:
        which = f"all {possible} possible actions" if chosen[1:] else "one action"
    count = sum(one.controls for one in chosen)
    return (
        f"On the existing wells, the search decides {which}, with {count} "
        f"control{'s' if count > 1 else ''}. In the base case:"
    )

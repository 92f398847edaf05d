"""Stage 7: from the base cases to the actions on existing wells that are searched."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache

from everest_spsa.init.existing import controls
from everest_spsa.init.existing.performance import read_performance
from everest_spsa.init.existing.ranking import Candidate, possible_actions, select
from everest_spsa.init.existing.trials import Trials
from everest_spsa.init.options import InitOptions, flag_word
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.init.realization import Copied
from forward_models.errors import InputError
from forward_models.plan.existing.model import ActionKind
from forward_models.reservoir.field import Field


def named_wells(options: InitOptions, known: Collection[str]) -> list[str]:
    """Give the wells of `--existing-wells` as the deck spells them."""
    by_capitals = {name.upper(): name for name in known}
    found = []
    for name in options.existing_wells:
        if name.upper() not in by_capitals:
            nearest = get_close_matches(name.upper(), by_capitals, 1, 0)
            guess = f" Did you mean {by_capitals[nearest[0]]}?" if nearest else ""
            raise InputError(f"--existing-wells: the deck has no well {name}.{guess}")
        found.append(name if name in known else by_capitals[name.upper()])
    return found


def require_named_wells(options: InitOptions, first: Copied) -> None:
    """Refuse a wrong name before any simulation, if the deck's text has every well."""
    if not first.model.has("RESTART"):
        named_wells(options, [well.name for well in first.meaning.wells])


def propose_actions(
    options: InitOptions, realizations: Sequence[Copied], proposal: Proposal
) -> Proposal:
    if not options.existing:
        return proposal
    field, folders = proposal.field, [one.model.folder for one in realizations]
    trials = Trials(proposal.facts, field, [Field(f / "field.npz") for f in folders])
    named = named_wells(options, [well.name for well in field.wells])
    bases = [folder / "BASE" for folder in folders]
    wells = read_performance(bases, field, realizations[0].model.drilling)
    left_out: dict[tuple[str, str], list[str]] = {}  # wells, by action and reason

    @cache
    def is_open(name: str, kind: ActionKind) -> bool:
        asked = flag_word(kind) in options.existing
        if not asked or (named and name not in named):
            return False
        if obstacle := _unfit_name(name) or trials.obstacle(name, kind):
            left_out.setdefault((flag_word(kind), obstacle), []).append(name)
        return not obstacle

    def candidates(zones: int) -> list[Candidate]:
        possible = possible_actions(wells, trials.layers, zones)
        return [c for c in possible if is_open(c.well, c.kind)]

    chosen = select(candidates, keep_all=bool(named))
    ranked = {one.name for one in wells}
    if idle := [n for n in named or (w.name for w in field.wells) if n not in ranked]:
        left_out["all actions", "the base case shows no flow of its own"] = idle
    options.say(_headline(chosen, len(candidates(2))))
    for line in controls.explanation(chosen):
        options.say(line)
    for (what, why), names in left_out.items():
        options.say(f"Left out for {', '.join(names)} ({what}): {why.rstrip('.')}.")
    if not (chosen or options.count):
        raise InputError(
            f"--existing {','.join(options.existing)}: no well allows that, so "
            "there is nothing to search. Ask for other actions, or for a new well."
        )
    return replace(
        proposal,
        content=proposal.content | {"existing": controls.entries(chosen, trials)},
        groups=[*proposal.groups, *controls.groups(chosen, trials, field)],
    )


def _unfit_name(name: str) -> str | None:
    return "Everest allows no dot in a name" if "." in name else None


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

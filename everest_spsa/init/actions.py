"""What can be done to the existing wells, and the controls that search it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from itertools import product
from typing import Any

from everest_spsa.init.deck.well_flow import Facts, WellFacts
from everest_spsa.init.options import InitOptions, flag_word
from everest_spsa.init.proposal.control_groups import RATE_RANGE, ControlGroup
from everest_spsa.init.proposal.inheritance import inherit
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
from forward_models.plan.action_types import layers_of
from forward_models.plan.controls import Group
from forward_models.plan.decode import build
from forward_models.plan.schedule.added_wells import distance_from
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import WellsFile
from forward_models.plan.timelines import field_timeline
from forward_models.plan.values import ActionKind
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import readable
from forward_models.reservoir.well_state import WellState

Entry = dict[str, Any]
"""One under `existing` in wells.yml."""
# The rates of the plans that test a restart, as factors on the wells' own.
RAISED, LOWERED = 1.5, 0.5
NEAR = 0.5  # a well that reaches this share of its target counts as following it
# The pressure that a unit of depth adds in an injector's bore. Gas adds a fifth of it.
WATER_GRADIENT = {"METRIC": 0.1, "FIELD": 0.442, "LAB": 0.001, "PVT-M": 0.0987}
FACTORS = (0.01, 3)  # of an existing well's rate: from next to nothing to thrice


class FixedActions:
    """Makes entries of wells.yml. `field` is the one that the `fields` share."""

    def __init__(self, facts: Facts, field: Field, fields: Sequence[Field]) -> None:
        self._facts, self._field, self._fields = facts, field, fields
        self.wells = {well.name: well for well in facts.wells}

    def layers(self, name: str) -> list[int]:
        """Return the layers in which every realization connects a well."""
        each = [layers_of(name, field) for field in self._fields]
        return sorted(set(each[0]).intersection(*each))

    def injection(self, well: WellFacts) -> Entry:
        """Return how `well` injects if converted: like the nearest injector."""
        lines, _ = inherit("injector", well.columns[0], self._facts, self._field)
        own = {key: lines[key] for key in ("type", "phase", "rate", "bhp")}
        timeline = field_timeline(self._fields[0])
        name, distance = (
            timeline.spelled(well.name),
            distance_from(well.columns[0], self._field),
        )
        nearest = timeline.nearest(own["phase"], distance, name)
        model = self.wells.get(readable(nearest or ""))
        if not (nearest and model and model.flowing):
            if (own["phase"], well.phase) == ("water", "liquid") and well.flowing:
                own["rate"] = rounded(well.rate)
            return own
        states = [
            one for one in self._states(model.name) if one.injected == own["phase"]
        ]
        limits = [limit for one in states if one.is_on and (limit := one.rate("BHP"))]
        if any(one.rate("THP") for one in states):  # its pumps may give far less
            limits.append(model.bhp)
        datums = [timeline.states[-1].wells[one].datum for one in (name, nearest)]
        deeper = datums[0] - datums[1] if datums[0] and datums[1] else 0
        gradient = WATER_GRADIENT[self._field.units] / (
            5 if own["phase"] == "gas" else 1
        )
        return own | {
            "bhp": rounded(min(limits, default=model.bhp) + gradient * deeper, 4)
        }

    def rate_settings(self, well: WellFacts) -> Entry:
        """Return what a factor on the well's rate stands for, if not on its target."""
        states = self._states(well.name)
        is_alternating = len({one.injected for one in states}) > 1
        if is_alternating and well.type == "injector":
            states = [one for one in states if one.injected == well.phase]
        targets = [one.rate(one.target) for one in states if one.is_on]
        if (
            all(targets)
            and 0 < NEAR * max(filter(None, targets), default=0) <= well.rate
        ):
            return {"phase": well.phase} if is_alternating else {}
        return {"usual_rate": rounded(well.rate, 3), "phase": well.phase}

    def _states(self, name: str) -> list[WellState]:
        timelines = map(field_timeline, self._fields)
        return [well for own in timelines for _, well in own.of_well(own.spelled(name))]

    def obstacle(self, name: str, kind: ActionKind) -> str | None:
        """Return why some realization does not allow the well `name` this action."""
        well = self.wells.get(name)
        if not well or not (well.flowing or (kind == "convert" and well.columns)):
            return "it does not flow in the forecast"
        entry = self._entry(well, kind, RAISED)
        tried = [entry]
        if kind == "convert":  # the deck may itself convert the well by the last date
            tried.append(entry | {"date": self._field.report_dates[-2]})
        controls = {f"existing_rate.{name}.1": RAISED} if kind == "rate" else {}
        if controls:
            tried = [{"name": name} | self.rate_settings(well)]
        specs = [fixed_spec([], [one], self._field) for one in tried]
        try:
            for spec, field in product(specs, self._fields):
                write_schedule(build(spec, controls, field), field=field)
        except InputError as error:  # its place and its advice are for wells.yml
            return str(error).rpartition(f" of {name}: ")[2].partition(". ")[0]
        return None

    def of_each_kind(self, factor: float) -> list[Entry]:
        """Return an action of each kind that the wells allow.

        The strongest injector and producer get `factor` times their rates, and the
        weakest are shut or converted.
        """
        flowing = (well for well in self.wells.values() if well.flowing)
        ranked = sorted(flowing, key=lambda well: -well.rate)
        producers = [well for well in ranked if well.type == "producer"]
        injectors = [well for well in ranked if well.type == "injector"]
        layered = [well for well in producers if self.layers(well.name)[1:]]
        wanted: list[tuple[ActionKind, list[WellFacts]]] = [
            ("rate", injectors),
            ("rate", producers),
            ("shut_layers", layered),
            ("convert", producers[:0:-1]),
            ("shut", injectors[:0:-1] + producers[-2:0:-1]),
        ]
        found: list[Entry] = []
        for kind, wells in wanted:
            taken = {entry["name"] for entry in found if kind != "shut_layers"}
            free = (well for well in wells if well.name not in taken)
            if well := next((w for w in free if not self.obstacle(w.name, kind)), None):
                found.append(self._entry(well, kind, factor))
        return found

    def faster_producers(self) -> list[Entry]:
        """Return raised rates for all producers, to make the field's limits bind."""
        producers = (well for well in self.wells.values() if well.type == "producer")
        able = (well for well in producers if not self.obstacle(well.name, "rate"))
        return [self._entry(well, "rate", RAISED) for well in able]

    def _entry(self, well: WellFacts, kind: ActionKind, factor: float) -> Entry:
        entry: Entry = {"name": well.name}
        if kind == "rate":
            return entry | {"rate": rounded(factor * well.rate), "phase": well.phase}
        if kind == "shut_layers":
            return entry | {kind: self.layers(well.name)[-1:]}
        if kind == "convert":
            return entry | {kind: self.injection(well)}
        dates = self._field.report_dates
        return entry | {kind: dates[(len(dates) - 1) // 2]}


def fixed_spec(
    wells: Sequence[Entry], existing: Sequence[Entry], field: Field
) -> WellsFile:
    """Return a wells.yml with these entries, which leaves nothing to search."""
    content = {"wells": wells, "existing": existing, "field": field.path}
    return WellsFile.model_validate(content)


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

"""What can be done to the existing wells, and the controls that search it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from itertools import product

from everest_spsa.init.controls import ControlGroup, rate_limits
from everest_spsa.init.inheritance import Entry, typical_control
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal import Proposal
from everest_spsa.init.ranking import Candidate, possible_actions, read_volumes, select
from everest_spsa.init.realization import Realization
from everest_spsa.init.units import UNITS, rounded
from everest_spsa.init.well_flow import BaseCaseWells, WellFlow
from forward_models.errors import InputError
from forward_models.plan import action_types
from forward_models.plan.decode import build
from forward_models.plan.model import Plan
from forward_models.plan.schedule.added_wells import distance_from
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import WellsFile
from forward_models.plan.timelines import field_timeline
from forward_models.plan.values import ActionKind
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import readable
from forward_models.reservoir.well_state import WellState

# The rates of the plans that test a restart, as factors on the wells' own.
RAISED, LOWERED = 1.5, 0.5
ON_TARGET = 0.5  # a well that reaches this share of its target counts as following it
GAS_WEIGHT = 0.2  # of injected gas, as a share of water's
RATE_FACTOR_BOUNDS = (0.01, 3)


class ActionEntries:
    """Makes the entries under `existing` in wells.yml.

    `fields` are those of the realizations, and `field` is the one that they share.
    """

    def __init__(
        self, wells: BaseCaseWells, field: Field, fields: Sequence[Field]
    ) -> None:
        self._wells, self._field, self._fields = wells, field, fields

    def layers(self, name: str) -> list[int]:
        """Return the layers in which every realization connects a well."""
        each = [action_types.layers_of(name, field) for field in self._fields]
        return sorted(set(each[0]).intersection(*each))

    def injection(self, name: str) -> Entry:
        """Return how a producer injects if converted: like the nearest injector."""
        well, timeline = self._wells.by_name[name], field_timeline(self._fields[0])
        entry = typical_control("injector", self._wells, self._field.units)
        phase, spelled = entry["phase"], timeline.spelled(name)
        distance = distance_from(well.columns[0], self._field)
        nearest = timeline.nearest(phase, distance, spelled) or ""
        injector = self._wells.by_name.get(readable(nearest))
        if not (injector and injector.flowing):
            if (phase, well.phase) == ("water", "liquid") and well.flowing:
                entry["rate"] = rounded(well.rate)
            return entry
        states = [s for s in self._states(injector.name) if s.injected == phase]
        limits = [state.rate("BHP") for state in states if state.is_on]
        if any(state.rate("THP") for state in states):  # its pumps may give far less
            limits.append(injector.bhp)
        bhp = min(filter(None, limits), default=injector.bhp)
        last = timeline.states[-1].wells
        datum, of_injector = last[spelled].datum, last[nearest].datum
        if datum and of_injector:
            weight = GAS_WEIGHT if phase == "gas" else 1
            gradient = weight * UNITS[self._field.units].water_gradient
            bhp += gradient * (datum - of_injector)
        return entry | {"bhp": rounded(bhp, 4)}

    def rate_settings(self, name: str) -> Entry:
        """Return the `usual_rate` and `phase` that the well's rate factor needs."""
        well, states = self._wells.by_name[name], self._states(name)
        is_alternating = len({state.injected for state in states}) > 1
        if is_alternating and well.type == "injector":
            states = [state for state in states if state.injected == well.phase]
        targets = [state.rate(state.target) or 0 for state in states if state.is_on]
        if targets and all(targets) and ON_TARGET * max(targets) <= well.rate:
            return {"phase": well.phase} if is_alternating else {}
        return {"usual_rate": rounded(well.rate, 3), "phase": well.phase}

    def _states(self, name: str) -> list[WellState]:
        """Return a well's state in each report step of each realization."""
        timelines = map(field_timeline, self._fields)
        return [state for t in timelines for _, state in t.of_well(t.spelled(name))]

    def obstacle(self, name: str, kind: ActionKind) -> str | None:
        """Return why some realization does not allow the well `name` this action."""
        well = self._wells.by_name.get(name)
        if not well or not (well.flowing or kind == "convert"):
            return "it does not flow in the forecast"
        entries, controls = [self._entry(well, kind, RAISED)], {}
        if kind == "convert":  # the deck may itself convert the well by the last date
            entries.append(entries[0] | {"date": self._field.report_dates[-2]})
        elif kind == "rate":
            entries = [{"name": name} | self.rate_settings(name)]
            controls[f"{action_types.RATE.name}.{name}.1"] = RAISED
        try:
            for entry, field in product(entries, self._fields):
                spec = _wells_file(self._field, existing=[entry])
                write_schedule(build(spec, controls, field), field=field)
        except InputError as error:  # its place and its advice are for wells.yml
            return str(error).rpartition(f" of {name}: ")[2].partition(". ")[0]
        return None

    def of_each_kind(self, factor: float) -> list[Entry]:
        """Return an action of each kind that the wells allow.

        The strongest injector and producer get `factor` times their rates, and the
        weakest are shut or converted.
        """
        flowing = (well for well in self._wells.by_name.values() if well.flowing)
        ranked = sorted(flowing, key=lambda well: -well.rate)
        producers = [well for well in ranked if well.type == "producer"]
        injectors = [well for well in ranked if well.type == "injector"]
        wanted: list[tuple[ActionKind, list[WellFlow]]] = [
            ("rate", injectors),
            ("rate", producers),
            ("shut_layers", [w for w in producers if len(self.layers(w.name)) > 1]),
            ("convert", producers[:0:-1]),
            ("shut", injectors[:0:-1] + producers[-2:0:-1]),
        ]
        entries: list[Entry] = []
        for kind, wells in wanted:
            taken = {entry["name"] for entry in entries if kind != "shut_layers"}
            for well in wells:
                if well.name not in taken and not self.obstacle(well.name, kind):
                    entries.append(self._entry(well, kind, factor))
                    break
        return entries

    def faster_producers(self) -> list[Entry]:
        """Return raised rates for all producers, to make the field's limits bind."""
        return [
            self._entry(well, "rate", RAISED)
            for well in self._wells.by_name.values()
            if well.type == "producer" and not self.obstacle(well.name, "rate")
        ]

    def _entry(self, well: WellFlow, kind: ActionKind, factor: float) -> Entry:
        """Return a fixed action of this `kind`. `factor` is for a rate."""
        entry: Entry = {"name": well.name}
        if kind == "rate":
            return entry | {"rate": rounded(factor * well.rate), "phase": well.phase}
        if kind == "shut_layers":
            return entry | {kind: self.layers(well.name)[-1:]}
        if kind == "convert":
            return entry | {kind: self.injection(well.name)}
        dates = self._field.report_dates
        return entry | {kind: dates[(len(dates) - 1) // 2]}


def _wells_file(field: Field, **entries: Sequence[Entry]) -> WellsFile:
    return WellsFile.model_validate({"field": field.path, **entries})


def fixed_plan(field: Field, **entries: Sequence[Entry]) -> Plan:
    """Return the plan of a wells.yml with these entries under `wells` or `existing`."""
    return build(_wells_file(field, **entries), {}, field)


def named_wells(options: InitOptions, known: Collection[str]) -> list[str]:
    """Return the wells of `--existing-wells` as they are spelt among the `known`."""
    by_capitals = {name.upper(): name for name in known}
    names = []
    for name in options.existing_wells:
        if name.upper() not in by_capitals:
            nearest = get_close_matches(name.upper(), by_capitals, 1, 0)
            guess = f" Did you mean {by_capitals[nearest[0]]}?" if nearest else ""
            raise InputError(f"--existing-wells: the deck has no well {name}.{guess}")
        names.append(name if name in known else by_capitals[name.upper()])
    return names


def propose_actions(
    realizations: Sequence[Realization], proposal: Proposal
) -> Proposal:
    """Return `proposal` with the actions that the base cases make worth searching."""
    options, field = proposal.options, proposal.field
    entries = ActionEntries(proposal.wells, field, [one.field for one in realizations])
    all_names = [well.name for well in field.wells]
    names = named_wells(options, all_names) or all_names
    bases = [one.deck.folder / "BASE" for one in realizations]
    wells = read_volumes(bases, field, realizations[0].deck.drilling)
    left_out = defaultdict(list)  # the wells, by action and reason

    @cache
    def is_allowed(name: str, kind: ActionKind) -> bool:
        if name not in names or _flag_word(kind) not in options.existing:
            return False
        unfit = "Everest allows no dot in a name" if "." in name else None
        if obstacle := unfit or entries.obstacle(name, kind):
            left_out[_flag_word(kind), obstacle].append(name)
        return not obstacle

    def candidates(most_zones: int) -> list[Candidate]:
        possible = possible_actions(wells, entries.layers, most_zones)
        return [action for action in possible if is_allowed(action.well, action.kind)]

    chosen = select(candidates, keep_all=bool(options.existing_wells))
    ranked = {well.name for well in wells}
    if idle := [name for name in names if name not in ranked]:
        left_out["all actions", "the base case shows no flow of its own"] = idle
    for line in _describe(chosen, len(candidates(2))):
        options.say(line)
    for (what, why), omitted in left_out.items():
        options.say(f"Left out for {', '.join(omitted)} ({what}): {why.rstrip('.')}.")
    if not (chosen or options.count):
        raise InputError(
            f"--existing {','.join(options.existing)}: no well allows that, so "
            "there is nothing to search. Ask for other actions, or for a new well."
        )
    # These entries fix no action. They hold the parameters of each well's controls.
    existing: dict[str, Entry] = {}
    for action in chosen:
        entry = existing.setdefault(action.well, {"name": action.well})
        if action.kind == "rate":
            entry |= entries.rate_settings(action.well)
        elif action.kind == "shut_layers":
            entry["zones"] = action.zones
        elif action.kind == "convert":
            entry["alternative"] = entries.injection(action.well)
    content = proposal.content | {"existing": list(existing.values())}
    groups = [*proposal.groups, *_control_groups(chosen, existing, field)]
    return replace(proposal, content=content, groups=groups)


def _control_groups(
    chosen: Sequence[Candidate], existing: dict[str, Entry], field: Field
) -> Iterator[ControlGroup]:
    """Yield the controls, at values that change nothing. `existing` is by well."""
    when = f"how many report steps after {field.report_dates[0]}"
    for kind, comment in (
        (action_types.RATE, "times the well's rate; 1 leaves it as it is"),
        (action_types.SHUT, "1 shuts the well in"),
        (action_types.DATES["shut"], when),
        (action_types.SHUT_LAYERS, "1 shuts off that zone of wells.yml"),
        (action_types.CONVERT, "1 makes the producer an injector"),
        (action_types.DATES["convert"], when),
        (action_types.CONVERT_RATE, "what it then injects"),
    ):
        is_switch = kind.off is not None
        actions = [
            a for a in chosen if a.kind == kind.action and (is_switch or a.detailed)
        ]
        guesses = {a.well: [kind.off or 0] * (len(a.zones) or 1) for a in actions}
        limits = RATE_FACTOR_BOUNDS if kind is action_types.RATE else kind.limits(field)
        if actions and kind is action_types.CONVERT_RATE:
            guesses = {w: [existing[w]["alternative"]["rate"]] for w in guesses}
            limits = rate_limits(guesses)
        reasons = {action.well: action.reason for action in actions if is_switch}
        group = ControlGroup(kind, comment, limits, guesses, reasons)
        if actions and not group.fixed:
            yield group


def _describe(chosen: Sequence[Candidate], possible: int) -> Iterator[str]:
    """Yield the lines that say which of the `possible` actions are chosen, and why."""
    if not chosen:
        yield "The search has no action on an existing well to decide."
        return
    which = f"{len(chosen)} of the {possible} possible actions"
    if len(chosen) == possible:
        which = f"all {possible} possible actions" if possible > 1 else "one action"
    count = sum(action.controls for action in chosen)
    yield (
        f"On the existing wells, the search decides {which}, with {count} "
        f"control{'s' if count > 1 else ''}. In the base case:"
    )
    kinds = defaultdict(list)
    for action in chosen:
        kinds[action.well, action.reason].append(_flag_word(action.kind))
    for (name, reason), words in kinds.items():
        yield f"  {name} ({', '.join(words)}): {reason}."


def _flag_word(kind: str) -> str:
    """Return the word of `--existing` for a `kind` of action."""
    return "layers" if kind == "shut_layers" else kind

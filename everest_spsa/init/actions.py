"""What can be done to the existing wells, and the controls that search it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from heapq import nlargest
from itertools import chain, product

from everest_spsa.init.controls import ControlGroup, rate_limits
from everest_spsa.init.inheritance import DEFAULTS, Entry, inherit, typical_control
from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal import Proposal
from everest_spsa.init.ranking import (
    OIL,
    Candidate,
    possible_actions,
    read_volumes,
    select,
)
from everest_spsa.init.realization import Realization
from everest_spsa.init.units import UNITS, rounded
from everest_spsa.init.well_flow import BaseCaseWells, WellFlow
from everest_spsa.init.zones import OIL_TRACE, propose_zones
from everest_spsa.results.money import counted
from forward_models.errors import InputError, did_you_mean
from forward_models.plan import action_types
from forward_models.plan.decode import build
from forward_models.plan.model import Plan
from forward_models.plan.schedule.added_wells import distance_from
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import WellsFile
from forward_models.plan.timelines import field_timeline
from forward_models.plan.values import ActionKind, Zone
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import readable
from forward_models.reservoir.well_state import WellState

# The rates of the plans that test a restart, as factors on the wells' own.
RAISED, LOWERED = 1.5, 0.5
ON_TARGET = 0.5  # a well that reaches this share of its target counts as following it
GAS_WEIGHT = 0.2  # of injected gas, as a share of water's
RATE_FACTOR_BOUNDS = (0.01, 3)
LOWER_BHP = 0.8  # a first guess of a producer's new pressure limit, times the deck's
FLAG_WORDS = {"shut_layers": "layers", "open_layers": "perforate"}  # of --existing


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
        each = [action_types.layers_of(field, name) for field in self._fields]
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

    def behind_pipe(self, name: str) -> dict[Zone, float]:
        """Return the mobile oil's height in each zone that a well has left closed."""
        field, states = self._field, self._states(name)
        if not states:
            return {}
        column = tuple(index - 1 for index in states[0].columns[0])
        saturation = field["mobile_oil"][column]
        oil = saturation * (field["bottom"][column] - field["top"][column])
        closed = {k for k, s in enumerate(saturation, 1) if s > OIL_TRACE}
        closed -= states[0].open_layers
        zones = propose_zones(field) or [(k, k) for k in sorted(closed)]
        parts = ([k for k in range(a, b + 1) if k in closed] for a, b in zones)
        return {(p[0], p[-1]): oil[p[0] - 1 : p[-1]].sum() for p in parts if p}

    def lower_bhp(self, name: str) -> float:
        """Return a pressure limit somewhat below the deck's lowest."""
        limits = [s.rate("BHP") for s in self._states(name) if not s.injected]
        lowest = min(filter(None, limits), default=self._wells.by_name[name].bhp)
        return rounded(LOWER_BHP * lowest, 3)

    def reopening(self, name: str) -> Entry:
        """Return the control of an idle well, for where the deck gives it none."""
        well_type = self._wells.by_name[name].type
        like = typical_control(well_type, self._wells, self._field.units)
        return {"usual_rate": like["rate"], "usual_bhp": like["bhp"]}

    def _states(self, name: str) -> list[WellState]:
        """Return a well's state in each report step of each realization."""
        timelines = map(field_timeline, self._fields)
        return [state for t in timelines for _, state in t.of_well(t.spelled(name))]

    def obstacle(self, name: str, kind: ActionKind) -> str | None:
        """Return why some realization does not allow the well `name` this action."""
        well = self._wells.by_name.get(name)
        if not well or not (well.flowing or kind in ("convert", "reopen")):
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

    def shut_ins(self) -> Iterator[Entry]:
        """Yield the shut-in of each well that allows it, the strongest well first."""
        for well in sorted(self._wells.by_name.values(), key=lambda well: -well.rate):
            if not self.obstacle(well.name, "shut"):
                yield {"name": well.name, "shut": True}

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
            ("open_layers", [w for w in producers if self.behind_pipe(w.name)]),
            ("convert", producers[:0:-1]),
            ("shut", injectors[:0:-1] + producers[-2:0:-1]),
        ]
        entries: list[Entry] = []
        for kind, wells in wanted:
            taken = {entry["name"] for entry in entries if "layers" not in kind}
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
        if kind == "open_layers":
            return entry | {kind: list(chain(*self.behind_pipe(well.name)))}
        if kind == "bhp":
            return entry | {kind: self.lower_bhp(well.name)}
        if kind == "convert":
            return entry | {kind: self.injection(well.name)}
        entry |= self.reopening(well.name) if kind == "reopen" else {}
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
    for name in options.existing_wells:
        if name.upper() not in by_capitals:
            guess = did_you_mean(name, known)
            raise InputError(f"--existing-wells: the deck has no well {name}. {guess}")
    return [n if n in known else by_capitals[n.upper()] for n in options.existing_wells]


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
        word = FLAG_WORDS.get(kind, kind)
        if name not in names or word not in options.existing:
            return False
        unfit = "Everest allows no dot in a name" if "." in name else None
        if obstacle := unfit or entries.obstacle(name, kind):
            left_out[word, obstacle].append(name)
        return not obstacle

    def candidates(most_zones: int) -> list[Candidate]:
        possible = list(possible_actions(wells, entries.layers, most_zones))
        for well in wells if "perforate" in options.existing else ():
            if oil := entries.behind_pipe(well.name):
                zones = sorted(nlargest(most_zones, oil, oil.__getitem__))
                score, why = sum(oil.values()), "it has mobile oil behind pipe"
                possible.append(Candidate(well, "open_layers", score, why, zones))
        return [action for action in possible if is_allowed(action.well, action.kind)]

    chosen = select(candidates, keep_all=bool(options.existing_wells))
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
        elif action.kind == "open_layers":
            entry["behind_pipe"] = action.zones
        elif action.kind == "reopen":
            entry |= entries.reopening(action.well)
    content = proposal.content | {"existing": list(existing.values())}
    groups = [*proposal.groups, *_control_groups(chosen, entries, field)]
    proposal = replace(proposal, content=content, groups=groups)
    if not options.sidetracks:
        return proposal
    weakest_first = sorted(wells, key=lambda well: well.totals[OIL])
    return _with_sidetrack(proposal, [w.name for w in weakest_first if w.name in names])


def _with_sidetrack(proposal: Proposal, names: Sequence[str]) -> Proposal:
    """Return `proposal` with its last producer in the slot of the first of `names`."""
    field, wells, options = proposal.field, proposal.wells, proposal.options
    drilled = set(map(readable, field_timeline(field).first.wells))
    flows = (wells.by_name[name] for name in names if name in drilled)
    if not (parent := next((w for w in flows if w.type == "producer"), None)):
        raise InputError("--existing sidetrack: there is no producer. Leave it out.")
    entries = list(proposal.content["wells"])
    old = entries[options.producers]
    alone = wells._replace(by_name={parent.name: parent})
    new, _ = inherit("producer", parent.columns[0], alone, field)
    rest = {key: old[key] for key in old if key not in (*DEFAULTS, "changes")}
    entries[options.producers] = {"sidetrack_of": parent.name} | new | rest
    options.say(f"{old['name']} takes the slot and settings of {parent.name} instead.")
    neighbours = proposal.neighbours | {(old["name"], "producer"): parent}
    content = proposal.content | {"wells": entries}
    return replace(proposal, content=content, neighbours=neighbours)


def _control_groups(
    chosen: Sequence[Candidate], entries: ActionEntries, field: Field
) -> Iterator[ControlGroup]:
    """Yield the controls, at values that change nothing."""
    when = f"how many report steps after {field.report_dates[0]}"
    for kind, comment in (
        (action_types.RATE, "times the well's rate; 1 leaves it as it is"),
        (action_types.SHUT, "1 shuts the well in"),
        (action_types.DATES["shut"], when),
        (action_types.SHUT_LAYERS, "1 shuts off that zone of wells.yml"),
        (action_types.CONVERT, "1 makes the producer an injector"),
        (action_types.DATES["convert"], when),
        (action_types.CONVERT_RATE, "what it then injects"),
        (action_types.OPEN_LAYERS, "1 perforates that zone of `behind_pipe`"),
        (action_types.DATES["open_layers"], when),
        (action_types.BHP, "1 gives the well a new pressure limit"),
        (action_types.BHP_LIMIT, "that limit; CHANGE min to what its lift allows"),
        (action_types.REOPEN, "1 reopens the idle well"),
        (action_types.DATES["reopen"], when),
    ):
        is_switch = kind.off is not None
        is_needed = is_switch or kind is action_types.BHP_LIMIT
        of_kind = (action for action in chosen if action.kind == kind.action)
        actions = [action for action in of_kind if is_needed or action.detailed]
        guesses = {a.well: [kind.off or 0] * (len(a.zones) or 1) for a in actions}
        limits = RATE_FACTOR_BOUNDS if kind is action_types.RATE else kind.limits(field)
        if actions and kind is action_types.CONVERT_RATE:
            guesses = {w: [entries.injection(w)["rate"]] for w in guesses}
            limits = rate_limits(guesses)
        elif actions and kind is action_types.BHP_LIMIT:
            guesses = {w: [entries.lower_bhp(w)] for w in guesses}
            (lowest,), (highest,) = min(guesses.values()), max(guesses.values())
            limits = lowest, rounded(highest / LOWER_BHP, 3)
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
    size = counted(sum(action.controls for action in chosen), "control")
    decides = f"the search decides {which}, with {size}"
    yield f"On the existing wells, {decides}. In the base case:"
    kinds = defaultdict(list)
    for action in chosen:
        word = FLAG_WORDS.get(action.kind, action.kind)
        kinds[action.well, action.reason].append(word)
    for (name, reason), words in kinds.items():
        yield f"  {name} ({', '.join(words)}): {reason}."

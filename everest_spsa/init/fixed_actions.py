"""Fixed actions that show what can be done to a well, and that test a restart."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

from everest_spsa.init.deck.field_state import Facts, WellFacts
from everest_spsa.init.proposal.inheritance import inherit
from everest_spsa.init.proposal.units import rounded
from forward_models.errors import InputError
from forward_models.plan.action_types import layers_of
from forward_models.plan.decode import build
from forward_models.plan.existing import ActionKind
from forward_models.plan.schedule.added_wells import distance_from
from forward_models.plan.schedule.writer import write_schedule
from forward_models.plan.spec import WellsFile
from forward_models.plan.timelines import field_timeline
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
        specs = [fixed_spec([], [one], self._field) for one in tried]
        try:
            for spec, field in product(specs, self._fields):
                write_schedule(build(spec, {}, field), field=field)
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

"""Fixed actions that show what can be done to a well, and that test a restart."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from itertools import product
from typing import Any

from everest_spsa.init.deck.field_state import Facts, WellFacts
from everest_spsa.init.proposal.inheritance import inherit
from everest_spsa.init.proposal.units import rounded
from forward_models.errors import InputError
from forward_models.plan.decode import build
from forward_models.plan.existing.model import ActionKind
from forward_models.plan.spec import WellsFile
from forward_models.reservoir.course import Stand
from forward_models.reservoir.field import Field

Entry = dict[str, Any]
"""One under `existing` in wells.yml."""
# The rates of the plans that test a restart, as factors on the wells' own.
RAISED, LOWERED = 1.5, 0.5
NEAR = 0.5  # a well that reaches this share of its target counts as following it


class FixedActions:
    """Makes entries of wells.yml. `field` is the one that the `fields` share."""

    def __init__(self, facts: Facts, field: Field, fields: Sequence[Field]) -> None:
        self._facts, self._field, self._fields = facts, field, fields
        self.wells = {well.name: well for well in facts.wells}

    def layers(self, name: str) -> list[int]:
        """Return the layers in which every realization connects a well."""
        each = [field.layers_of(name) for field in self._fields]
        return sorted(set(each[0]).intersection(*each))

    def injection(self, well: WellFacts) -> Entry:
        """Return how `well` injects if converted: as a new injector in its place."""
        lines, source = inherit("injector", well.columns[0], self._facts, self._field)
        own = {key: lines[key] for key in ("type", "phase", "rate", "bhp")}
        if source and source.type == "injector" and source.flowing:
            limits = (stand.items.get("BHP") for stand in self._stands(source.name))
            stated = [limit for limit in limits if isinstance(limit, float)]
            own["bhp"] = max(own["bhp"], min(stated, default=0))
        elif (own["phase"], well.phase) == ("water", "liquid") and well.flowing:
            own["rate"] = rounded(well.rate)
        return own

    def follows_a_target(self, well: WellFacts) -> bool:
        """Return whether the deck always gives `well` a rate that it comes near."""
        targets = [s.items.get(s.target or "") for s in self._stands(well.name)]
        rates = [target for target in targets if isinstance(target, float)]
        return rates == targets and 0 < NEAR * max(rates, default=0) <= well.rate

    def _stands(self, name: str) -> list[Stand]:
        courses = (f.courses[name] for f in self._fields if name in f.courses)
        return [stand for course in courses for stand in course.between(datetime.min)]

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
                build(spec, {}, field)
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

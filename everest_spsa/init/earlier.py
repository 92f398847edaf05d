"""`init --from`: carries a study over to a new model, and names what no longer fits."""

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from everest_spsa.init.actions import FLAG_WORDS
from everest_spsa.init.deck import DeckCopy
from everest_spsa.init.inheritance import Entry
from everest_spsa.init.options import ALGORITHMS, InitOptions
from everest_spsa.init.proposal import Proposal, new_wells
from everest_spsa.plugin.options import PaperOptions
from everest_spsa.results.answer import Answer
from everest_spsa.results.plans import Results
from everest_spsa.study.config import Config, Study
from forward_models.errors import InputError
from forward_models.files import write_atomic
from forward_models.npv.rate_limits import require_base_within
from forward_models.plan.decode import control_name, decode
from forward_models.plan.model import Plan
from forward_models.plan.record import SavedPlan, plan_record
from forward_models.plan.rules import DrillingRules
from forward_models.plan.values import ACTION_KINDS

# The word of `--optimize` for a control's field.
_DECISIONS = {"wanted": "count", "type": "type", "date": "date", "targets.rate": "rate"}
# Fields of wells.yml that the new search decides, or that the new base case gives.
_SEARCHED = {"i", "j", "wpimult", "azimuth", "length", "laterals"}
_OF_THE_BASE_CASE = {"usual_rate", "usual_bhp", "phase", "zones", "behind_pipe"}


class Earlier:
    """The study at `path`, which is its folder or its config.

    Attributes:
        flags: Those of `init` that ask for what it searched. The `given` ones win.
    """

    def __init__(self, path: Path, given: Collection[str]) -> None:
        self._config = Config.load(path / "config.yml" if path.is_dir() else path)
        study = Study(self._config)
        field, prices = study.field(shared=True), study.prices
        if not (study.spec and field and prices):
            raise InputError(f"--from {path}: `init` has not made this study.")
        self._spec, self._field, self.prices = study.spec, field, Path(prices.source)
        self._names: dict[str, str] = {}  # of each new well that is kept, then and now
        self._recount = not {"producers", "injectors"} & set(given)
        wells = study.spec.wells
        self._searched = list(filter(None, map(control_name, self._config.start)))
        fields = {c.group.field for c in self._searched if not c.group.action}
        kinds = sorted({c.group.action for c in self._searched if c.group.action})
        laterals = (c for c in self._searched if c.group.name == "lateral_angle")
        self.flags: dict[str, Any] = {
            "algorithm": ALGORITHMS[isinstance(self._config.options, PaperOptions)],
            "shape": wells[0].shape if wells else "vertical",
            "laterals": max((control.position for control in laterals), default=0),
            "optimize": [word for name, word in _DECISIONS.items() if name in fields],
            "existing": [FLAG_WORDS.get(kind, kind) for kind in kinds],
            "producers": sum(well.type == "producer" for well in wells),
            "injectors": sum(well.type == "injector" for well in wells),
        }

    def carry_wells(self, options: InitOptions, deck: DeckCopy) -> None:
        """Put into `options.carried` what of the study's wells.yml fits `deck`."""
        spec, first = self._spec, deck.drilling.date()
        if deck.info.units != self._field.units:
            raise InputError(f"--from: {deck.path} has other units than that study.")
        in_deck = {name.upper() for name in deck.timeline.states[-1].wells}
        options.carried = content = spec.model_dump(exclude_unset=True)
        content.pop("limits", None)  # until there is a base case to hold them against
        content["wells"] = list(self._new_wells(options, deck, in_deck))
        content["existing"] = list(self._existing(options, first, in_deck))
        known = {e["name"]: e["name"] for e in content["existing"]} | self._names
        for rig in content.get("rigs", ()):
            if rig.get("wells"):
                rig["wells"] = [known[name] for name in rig["wells"] if name in known]
        content["periods"] = [day for day in spec.periods if day > first]
        if len(content["periods"]) < len(spec.periods):
            options.say(f"The periods that began by {first} have passed.")
        content |= {"prices": options.study / "prices.yml", "field": "model/field.npz"}

    def _new_wells(
        self, options: InitOptions, deck: DeckCopy, in_deck: Collection[str]
    ) -> Iterator[Entry]:
        """Yield the entries under `wells`, and note their new names.

        A well that has been drilled is replaced if all have, or if the flags ask.
        """
        left = [well for well in self._spec.wells if well.name.upper() not in in_deck]
        drilled = [well for well in self._spec.wells if well not in left]
        if self._recount and left:
            options.producers = sum(well.type == "producer" for well in left)
            options.injectors = len(left) - options.producers
        unfit = set(_SEARCHED)
        if deck.info.shape != self._field.shape:
            options.say(
                "The grid has changed, so places go by the map and zones are new."
            )
            unfit |= {"layers", "zones", "zone"}
        # The wells that are still to be drilled keep their names.
        options.carried["wells"] = [well.model_dump() for well in left]
        for name, well_type in new_wells(in_deck, options):
            unused = (well for well in left + drilled if well.name not in self._names)
            if not (well := next((w for w in unused if w.type == well_type), None)):
                continue
            if well.path or well.shape != options.shape:
                raise InputError(
                    f"--from: {well.name} has a path or a shape of its own, which "
                    "`init` cannot search. Give --prices instead."
                )
            self._names[well.name] = name
            entry = well.model_dump(exclude_unset=True, exclude=unfit) | {"name": name}
            if well.date and well.date < deck.drilling.date():
                options.say(f"The date of {well.name}, {well.date}, has passed.")
                del entry["date"]
            yield entry
        for well in drilled:
            heir = self._names.get(well.name)
            rest = f"its settings and cost go to {heir}" if heir else "it is left out"
            options.say(f"{well.name} has now been drilled, so {rest}.")

    def _existing(
        self, options: InitOptions, first: date, in_deck: Collection[str]
    ) -> Iterator[Entry]:
        """Yield the entries under `existing` that still apply on the `first` day."""
        then, fixed = self._field.report_dates, set()
        for entry in self._spec.existing:
            days = [entry.date_in(k) or entry.date or then[0] for k in entry.kinds]
            if entry.name.upper() not in in_deck:
                options.say(f"{entry.name} is not in the deck, so it is left out.")
            elif not days:  # it has only the well's settings
                yield entry.model_dump(exclude_unset=True, exclude=_OF_THE_BASE_CASE)
            elif min(days) < first:
                what = f"The {entry.kinds[0]} of {entry.name} on {min(days)}"
                options.say(f"{what} has passed, so it is left out.")
            else:
                fixed.add(entry.name)
                yield entry.model_dump(exclude_unset=True)
        if fixed and not options.existing_wells:  # an action is not searched if fixed
            acted_on = {c.well for c in self._searched if c.well.upper() in in_deck}
            options.existing_wells = sorted(acted_on - fixed - self._names.keys())

    def complete(self, proposal: Proposal, bases: Iterable[Path]) -> None:
        """Add to `proposal` the limits, and the entries that its actions replaced."""
        content, options = proposal.content, proposal.options
        content["limits"], first = self._spec.limits, proposal.field.report_dates[0]
        try:
            for base in bases:
                require_base_within(base, self._spec.limits, first)
        except InputError as error:
            fault = str(error).replace(str(options.study), str(options.output))
            options.say(f"A limit no longer fits. {fault}")
        if options.existing:
            proposed, fixed = {e["name"]: e for e in content["existing"]}, []
            for entry in options.carried["existing"]:
                if entry.keys() & set(ACTION_KINDS) or entry["name"] not in proposed:
                    fixed.append(entry)
                else:
                    proposed[entry["name"]] |= entry
            content["existing"] = [*fixed, *proposed.values()]

    def carry_prices(self, prices: dict[str, Any], first: date, end: date) -> None:
        """Fit the content of its prices.yml to a forecast from `first` to `end`."""
        prices["dates"] = {"start_date": first, "end_date": end}
        costs = prices.get("well_costs") or []
        for cost in list(costs):
            if (name := str(cost["well"])) in self._names:
                cost["well"] = self._names[name]
            elif any(well.name == name for well in self._spec.wells):
                costs.remove(cost)

    def carry_plans(self, proposal: Proposal) -> Iterator[str]:
        """Write the leading plans that fit into the new study; yield their files."""
        try:
            answer = Answer(results := Results(self._config))
        except InputError as error:
            proposal.options.say(f"No plan is carried over: {error}")
            return
        plans = {"answer": results.plan(results.best)}
        if answer.rival:
            plans["without-drilling"] = answer.rival
        for number, alternative in enumerate(answer.alternatives, 1):
            plans[f"alternative-{number}"] = alternative.plan
        for name, plan in plans.items():
            try:
                moved = self._moved(plan, proposal, f"the earlier {name}")
            except InputError as error:
                proposal.options.say(f"The earlier {name} is left out: {error}")
                continue
            if not moved.is_base_case:
                file = f"plans/earlier-{name}.json"
                text = json.dumps(plan_record(moved), indent=2)
                write_atomic(proposal.options.study / file, text)
                yield file

    def _moved(self, plan: Plan, proposal: Proposal, label: str) -> Plan:
        """Return the `plan` of that `label` in the grid and forecast of `proposal`."""
        field, spec, say = proposal.field, proposal.spec, proposal.options.say
        first, rules = field.report_dates[0], DrillingRules(spec, field)
        start = decode(spec, proposal.controls, field).without_wells()
        wells = {well.name: well for well in start.wells}
        taken = {tuple(cell) for well in field.wells for cell in well.cells}
        for old in plan.drilled:
            if not (new := wells.get(self._names.get(old.name, ""))):
                say(f"{old.name} is left out of {label}: the new study lacks it.")
                continue
            place = self._field["map_xy"][old.i - 1, old.j - 1]
            gaps = np.linalg.norm(field["map_xy"] - place, axis=2)
            i, j = (int(n) + 1 for n in np.unravel_index(gaps.argmin(), gaps.shape))
            day = old.date if old.date and old.date > first else None
            well = replace(old, spec=new.as_type(old.type).spec, i=i, j=j, date=day)
            well = replace(well, targets=tuple(old.targets_in_force(first)))
            if field.shape != self._field.shape:
                well = replace(well, wpimult=new.wpimult)
            if (i, j) in taken:
                say(f"{old.name} is left out of {label}: a well now stands at {i, j}.")
            elif faults := list(rules.site_faults(Plan(spec, (well,)))):
                say(f"{old.name} is left out of {label}: {faults[0]}.")
            else:
                wells[well.name] = well
        actions = []
        for action in (action for action in plan.actions if not action.fixed):
            periods = {max(p.date or first, first): p for p in action.periods}
            dated = tuple(period._replace(date=day) for day, period in periods.items())
            actions.append(replace(action, date=max(action.day, first), periods=dated))
        days = [well.date for well in plan.drilled] + [a.date for a in plan.actions]
        if any(day and day < first for day in days):
            say(f"The dates of {label} that have passed are moved to {first}.")
        record = plan_record(Plan(spec, tuple(wells.values()), tuple(actions)))
        saved = SavedPlan.of(Path(label), record | {"left_out": []})
        if faults := rules.faults(plan := decode(spec, {}, field, saved)):
            raise InputError(f"{faults[0]}.")
        return plan

"""Lets the deck's ACTIONX go on acting on the other wells, and not undo the plan.

An action's body cannot change with the date, and giving it anew resets its count of
runs. So a planned well gets a companion: a further action with the same condition,
which runs right after the deck's. The deck's own is given anew only to take out a well
that the plan runs, and that is done once, with well lists in place of its patterns.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import product
from typing import NamedTuple

from forward_models.plan.schedule.change import IN_ACTIONS, Change, Event
from forward_models.reservoir.records import (
    OF_WELLS,
    TRIGGERING_WELLS,
    DeckAction,
    Line,
    Record,
    keyword_text,
    readable,
    written,
)
from forward_models.reservoir.timeline import FieldState, Timeline

MANY_RUNS = 100  # with this many, it does not matter how often an action has run


def action_text(
    name: str, runs: int, wait: float, conditions: Sequence[str], body: str
) -> str:
    head = f"{name} {runs} {wait:.10g}"
    return f"{keyword_text('ACTIONX', [head, *conditions])}{body}ENDACTIO\n\n"


def goes_by_the_calendar(action: DeckAction) -> bool:
    """Tell whether an action runs on the same days, whatever the plan."""
    quantities = (" ".join(line).strip("( ").split()[0] for line in action.conditions)
    return all(word.upper() in ("DAY", "MNTH", "YEAR", "TIME") for word in quantities)


class Definition(NamedTuple):
    """The text of an action. With no body, it never runs."""

    conditions: list[str]
    body: str


class DeckActions:
    """Keeps the actions and well lists in step with the plan, from date to date."""

    def __init__(self, timeline: Timeline, changes: Sequence[Change]) -> None:
        self._timeline, self._changes = timeline, changes
        self._names: dict[tuple[object, ...], str] = {}
        self._lists: dict[str, list[str]] = {}
        # For each of the deck's actions: when it was given, and what we have written.
        self._written: dict[str, tuple[datetime, dict[str, Definition]]] = {}

    def refresh(self, state: FieldState, next_date: datetime) -> str:
        """Return the keywords that the actions need on the date of `state`."""
        lists, text = dict(self._lists), ""
        due = [a for a in state.actions.values() if not self._waits(a, next_date)]
        for action in (one for one in due if one.runs > 0):
            # A well must learn that one action shuts it before another can open it.
            self._definitions(action, state)
        for action in due:
            defined, before = self._written.get(action.name, (action.defined, {}))
            is_new = defined != action.defined
            if action.runs <= 0 and not is_new:
                continue  # its companions have run out with it
            wanted = self._definitions(action, state) if action.runs > 0 else {}
            for name in (name for name in before if name != action.name):
                wanted.setdefault(name, Definition(before[name].conditions, ""))
            for name, own in wanted.items():
                if is_new or before.get(name) != own:
                    runs = action.runs if own.body else 0
                    text += action_text(name, runs, action.wait, *own)
            self._written[action.name] = action.defined, wanted
        changed = (pair for pair in self._lists.items() if pair not in lists.items())
        records = (f"'{name}' NEW {_in_lines(wells)}" for name, wells in changed)
        return keyword_text("WLIST", records) + text

    def _waits(self, action: DeckAction, until: datetime) -> bool:
        """One that is waiting is left alone, since giving it anew ends the wait."""
        wait = action.wait * self._timeline.unit
        return bool(action.last_run and action.last_run + wait > until)

    def _name(self, prefix: str, *key: object) -> str:
        return self._names.setdefault(key, f"{prefix}{len(self._names) + 1}")

    def _definitions(
        self, action: DeckAction, state: FieldState
    ) -> dict[str, Definition]:
        """Return the action itself if it must change, and its companions, by name."""
        triggered = [r for r in action.records if r.name == TRIGGERING_WELLS]
        pairs = product(triggered, action.patterns)
        left_out = {well for pair in pairs for well in self._hidden(*pair, state)}
        own = self._without_added_wells(action, state, left_out)
        found, plain = {action.name: own} if own else {}, _run(action, state, "")
        for well in dict.fromkeys(change.well for change in self._changes):
            patterns = [p for p in action.patterns if state.matching(p, among=[well])]
            events = {False: plain} if well in state.wells else {}
            if events and triggered and patterns:
                events[True] = _run(action, state, well)
            for triggers, event in events.items():
                if lines := self._companion(action, well, event, triggers, left_out):
                    renamed = dict.fromkeys(patterns if triggers else (), well)
                    conditions = action.condition_lines(renamed)
                    name = self._name("PLAN", action.name, well, triggers)
                    found[name] = Definition(conditions, written(lines))
        return found

    def _hidden(self, record: Record, pattern: str, state: FieldState) -> set[str]:
        """Return the wells, old or yet to be drilled, that must not get a record."""
        if record.keyword not in OF_WELLS:
            return set()
        hiding = [change.well for change in self._changes if change.hides(record)]
        return set(state.matching(pattern, among=hiding))

    def _others(self, pattern: str, hidden: set[str], state: FieldState) -> str | None:
        """Return a list of a pattern's wells but the `hidden`, if there are any."""
        others = [well for well in state.matching(pattern) if well not in hidden]
        if not others:
            return None
        name = self._name("*PLAN", pattern, frozenset(hidden))
        self._lists[name] = others
        return name

    def _without_added_wells(
        self, action: DeckAction, state: FieldState, left_out: set[str]
    ) -> Definition | None:
        """Return the deck's action without the plan's own wells, if it reaches any.

        `left_out` are those that must not meet its condition.
        """
        taken_out, body = set(left_out), ""
        for keyword in action.body:
            lines: list[Line] = []
            hidden: set[str] = set()
            for record in keyword.records:
                own = self._hidden(record, record.name, state)
                name = self._others(record.name, own, state) if own else record.name
                lines += [record.line(name)] if name else []
                hidden |= own
            body += written(lines) if hidden else keyword.text
            taken_out |= hidden
        if not taken_out:
            return None
        for change in (one for one in self._changes if one.well in taken_out):
            self._require_followable(action, change, anew=True)
        reaching = (p for p in action.patterns if state.matching(p, among=left_out))
        lists = {
            pattern: self._others(pattern, left_out, state) for pattern in reaching
        }
        renamed = {pattern: name for pattern, name in lists.items() if name}
        has_wells = renamed or not lists or set(action.patterns) - lists.keys()
        has_effect = has_wells and re.sub("--.*", "", body).strip()
        return Definition(action.condition_lines(renamed), body if has_effect else "")

    def _companion(
        self,
        action: DeckAction,
        well: str,
        event: Event,
        triggers: bool,
        left_out: set[str],
    ) -> list[Line]:
        """Return what one well needs when the action runs, and it `triggers` or not."""
        changes = [change for change in self._changes if change.well == well]
        lines = []
        for record in event.records(well):
            hiding = [change for change in changes if change.hides(record)]
            is_taken_out = bool(hiding) and not triggers
            if record.name == TRIGGERING_WELLS:
                is_taken_out = well in left_out
            if is_taken_out and all(event.moment < change.begin for change in hiding):
                lines.append(record.line(well))  # it is still the deck's to run
        for change in changes:
            lines += change.in_action(event)
        others = [p for p in action.patterns if not event.before.matching(p, [well])]
        is_either = any(line[-1].upper() == "OR" for line in action.conditions)
        for change in changes if lines else ():
            self._require_followable(action, change, anew=False)
            if triggers and others and is_either and not change.is_repeatable:
                raise change.refusal(
                    f"the ACTIONX {action.name} acts on whichever of several wells "
                    "meets its own condition, so this one cannot be told apart. Give "
                    "it an action of its own in your deck."
                )
        return lines

    def _require_followable(
        self, action: DeckAction, change: Change, anew: bool
    ) -> None:
        change.needs.add(IN_ACTIONS)
        name = f"{action.keyword} {readable(action.name)}"
        if action.keyword != "ACTIONX":
            raise change.refusal(
                f"the deck's {name} can change the well, and only ACTIONX can be "
                "followed. Write it as an ACTIONX, or leave the well out of it."
            )
        is_counted = self._timeline.is_simulated or action.defined > datetime.min
        if anew and not is_counted and action.runs < MANY_RUNS:
            raise change.refusal(
                f"the deck's {name} would change the well, and may have run before "
                "the forecast. Name the other wells in it, or make the study with "
                "`everest-spsa init`, which finds that out."
            )


def _run(action: DeckAction, state: FieldState, trigger: str) -> Event:
    """Return what an action does if it runs now, and `?` stands for `trigger`."""
    after, applied = state.copy(), []
    for record in action.records:
        is_own = trigger and record.name == TRIGGERING_WELLS
        wells = after.apply(replace(record, name=trigger) if is_own else record)
        applied.append((record, wells))
    return Event(state.moment, applied, state, after)


def _in_lines(wells: Sequence[str]) -> str:
    """Eclipse reads 132 characters of a line."""
    rows = (wells[n : n + 8] for n in range(0, len(wells), 8))
    return "\n  ".join(" ".join(f"'{well}'" for well in row) for row in rows)

"""Lets the deck's ACTIONX go on acting on the other wells, and not undo the plan.

An action's body cannot change with the date, and giving it anew resets its count of
runs. So a planned well gets a companion: a further action with the same condition,
which runs right after the deck's. The deck's own is given anew only to take out a well
that it must not reach, and that is done once, with well lists in place of its patterns.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from forward_models.plan.schedule.change import IN_ACTIONS, Change, Event
from forward_models.reservoir.records import (
    OF_WELLS,
    TRIGGERING_WELLS,
    DeckAction,
    Line,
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
        for event in (_run(action, state, "") for action in due if action.runs > 0):
            # A well must learn that one action shuts it before another can open it.
            for change in self._changes if event.wells else ():
                change.in_actionx(event)
        for action in due:
            defined, before = self._written.get(action.name, (action.defined, {}))
            is_new = defined != action.defined
            if action.runs <= 0 and not is_new:
                continue  # its companions have run out with it
            wanted = self._definitions(action, state) if action.runs > 0 else {}
            for name in (name for name in before if name != action.name):
                wanted.setdefault(name, Definition(before[name].conditions, ""))
            for name, definition in wanted.items():
                if is_new or before.get(name) != definition:
                    runs = action.runs if definition.body else 0
                    text += action_text(name, runs, action.wait, *definition)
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
        hiding = [c for c in self._changes if any(map(c.hides, triggered))]
        left_out = {change.well for change in hiding if change.begin <= state.moment}
        hidden = [change.well for change in hiding]
        lists = {
            pattern: self._others(pattern, left_out, state, "condition", action.name)
            for pattern in action.patterns
            if state.matching(pattern, among=hidden)
        }
        renamed = {pattern: name for pattern, name in lists.items() if name}
        conditions = action.condition_lines(renamed)
        body, taken_out = self._body(action, state)
        taken_out |= {w for pattern in lists for w in state.matching(pattern, hidden)}
        definitions, plain = {}, _run(action, state, "")
        if taken_out:
            can_run = renamed or not lists or set(action.patterns) - lists.keys()
            definitions[action.name] = Definition(conditions, body if can_run else "")
        for well in dict.fromkeys(change.well for change in self._changes):
            changes = [change for change in self._changes if change.well == well]
            if well in taken_out:
                self._require_followable(action, changes[0], anew=True)
            if plain.applied and (lines := self._companion(action, changes, plain)):
                name = self._name("PLAN", action.name, well)
                definitions[name] = Definition(conditions, written(lines))
            is_named = any(state.matching(p, [well]) for p in action.patterns)
            can_trigger = triggered and is_named and well in state.wells
            event = _run(action, state, well) if can_trigger else None
            if event and (lines := self._companion(action, changes, event, left_out)):
                tests = action.condition_lines({} if well in left_out else renamed)
                name = self._name("PLAN", action.name, well, TRIGGERING_WELLS)
                definitions[name] = _if_triggered_by(well, tests, lines)
        return definitions

    def _others(
        self, pattern: str, hidden: set[str], state: FieldState, *key: object
    ) -> str | None:
        """Return a list of a pattern's wells but the `hidden`, if there are any."""
        others = [well for well in state.matching(pattern) if well not in hidden]
        if not others:
            return None
        name = self._name("*PLAN", pattern, *key)
        self._lists[name] = others
        return name

    def _body(self, action: DeckAction, state: FieldState) -> tuple[str, set[str]]:
        """Return an action's body less the wells that it must not reach, and those."""
        body, taken_out = "", set[str]()
        for keyword in action.body:
            lines, hidden = list[Line](), set[str]()
            for record in keyword.records:
                hiding = [c.well for c in self._changes if c.hides(record)]
                of_wells = hiding if record.keyword in OF_WELLS else []
                reached = frozenset(state.matching(record.name, among=of_wells))
                name: str | None = record.name
                if reached:
                    name = self._others(record.name, set(reached), state, reached)
                lines += [record.line(name)] if name else []
                hidden |= reached
            body += written(lines) if hidden else keyword.text
            taken_out |= hidden
        return body if re.sub("--.*", "", body).strip() else "", taken_out

    def _companion(
        self,
        action: DeckAction,
        changes: Sequence[Change],
        event: Event,
        left_out: set[str] | None = None,
    ) -> list[Line]:
        """Return what one well needs when the action runs.

        Where the well itself triggers the action, `left_out` are those that cannot.
        """
        well, lines = changes[0].well, []
        for record in event.records(well):
            begins = [change.begin for change in changes if change.hides(record)]
            is_taken_out = bool(begins) and left_out is None
            if record.name == TRIGGERING_WELLS:
                is_taken_out = well in (left_out or ())
            if is_taken_out and all(event.moment < begin for begin in begins):
                lines.append(record.line(well))  # it is still the deck's to run
        for change in changes:
            lines += change.in_actionx(event)
        if lines:
            self._require_followable(action, changes[0], anew=False)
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


def _if_triggered_by(well: str, conditions: list[str], lines: list[Line]) -> Definition:
    """Return an action that runs whenever `conditions` hold, and acts on one well.

    `?` stands for the wells that meet every part of a condition, so one that this
    well always meets leaves it alone, or none.
    """
    always, parts = f"WBHP '{well}' > -1", []
    for line in conditions:
        test, _, last = line.rpartition(" ")
        is_branch_end = last.upper() == "OR"
        parts += [f"{test} AND", f"{always} OR"] if is_branch_end else [line]
    parts[-1:] = [f"{parts[-1]} AND", always]
    body = (Line(k, text.replace(f"'{well}'", "'?'", 1)) for k, text in lines)
    return Definition(parts, written(body))


def _run(action: DeckAction, state: FieldState, trigger: str) -> Event:
    """Return what an action does if it runs now, and `?` stands for `trigger`."""
    after, applied = state.copy(), []
    for record in action.records:
        is_triggered = trigger and record.name == TRIGGERING_WELLS
        wells = after.apply(replace(record, name=trigger) if is_triggered else record)
        applied.append((record, wells))
    return Event(state.moment, applied, state, after, action.name)


def _in_lines(wells: Sequence[str]) -> str:
    """Eclipse reads 132 characters of a line."""
    rows = (wells[n : n + 8] for n in range(0, len(wells), 8))
    return "\n  ".join(" ".join(f"'{well}'" for well in row) for row in rows)

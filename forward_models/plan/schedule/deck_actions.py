"""Lets the deck's ACTIONX go on acting on the other wells, and not undo the plan.

An action's body cannot change with the date, and giving it anew resets its count of
runs. So a planned well gets a companion: a further action with the same condition,
which runs right after the deck's. The deck's own is given anew only to take out a well
that the plan runs, and that is done once, with well lists in place of its patterns.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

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
    quantities = (
        line[line[0] == "("].lstrip("(").upper() for line in action.conditions
    )
    return all(word in ("DAY", "MNTH", "YEAR", "TIME") for word in quantities)


class DeckActions:
    """Keeps the actions and well lists in step with the plan, from date to date."""

    def __init__(self, timeline: Timeline, changes: Sequence[Change]) -> None:
        self._timeline, self._changes = timeline, changes
        self._names: dict[tuple[object, ...], str] = {}
        self._lists: dict[str, list[str]] = {}
        # What has been written under each name, and for which of the deck's actions.
        self._given: dict[str, tuple[datetime, list[str], str]] = {}

    def refresh(self, state: FieldState, next_date: datetime) -> str:
        """Return the keywords that the actions need on the date of `state`."""
        due = [one for one in state.actions.values() if self._can_run(one, next_date)]
        for action in due:  # a well learns that one shuts it before another opens it
            list(self._companions(action, state))
        lists, text = dict(self._lists), ""
        for action in due:
            wanted = dict(self._companions(action, state))
            if own := self._without_added_wells(action, state):
                wanted = {action.name: own, **wanted}
            for key, name in self._names.items():
                if key[0] == action.name and name in self._given:
                    wanted.setdefault(name, (self._given[name][1], ""))
            for name, (conditions, body) in wanted.items():
                if self._given.get(name) != (action.defined, conditions, body):
                    self._given[name] = action.defined, conditions, body
                    runs = action.runs if body else 0
                    text += action_text(name, runs, action.wait, conditions, body)
        changed = (pair for pair in self._lists.items() if pair not in lists.items())
        records = (f"'{name}' NEW {_in_lines(wells)}" for name, wells in changed)
        return keyword_text("WLIST", records) + text

    def _can_run(self, action: DeckAction, by: datetime) -> bool:
        """One that is waiting is left alone, since giving it anew ends the wait."""
        wait = action.wait * self._timeline.unit
        return action.runs > 0 and not (action.last_run and action.last_run + wait > by)

    def _name(self, prefix: str, *key: object) -> str:
        return self._names.setdefault(key, f"{prefix}{len(self._names) + 1}")

    def _hidden(self, record: Record, pattern: str, state: FieldState) -> set[str]:
        """Return the wells, old or yet to be drilled, that must not get a record."""
        if record.keyword not in OF_WELLS:
            return set()
        hiding = [change.well for change in self._changes if change.hides(record)]
        return set(state.matching(pattern, among=hiding))

    def _untriggered(self, action: DeckAction, state: FieldState) -> set[str]:
        """Return the wells that are taken out of an action's condition."""
        triggered = (r for r in action.records if r.name == TRIGGERING_WELLS)
        pairs = ((r, pattern) for r in triggered for pattern in action.patterns)
        return {well for pair in pairs for well in self._hidden(*pair, state)}

    def _others(self, pattern: str, hidden: set[str], state: FieldState) -> str | None:
        """Return a list of a pattern's wells but the `hidden`, if there are any."""
        others = [well for well in state.matching(pattern) if well not in hidden]
        if not others:
            return None
        name = self._name("*PLAN", None, pattern, *sorted(hidden))
        self._lists[name] = others
        return name

    def _without_added_wells(
        self, action: DeckAction, state: FieldState
    ) -> tuple[list[str], str] | None:
        """Return the deck's action without the plan's own wells, if it reaches any."""
        taken_out, body = self._untriggered(action, state), ""
        renamed = {
            pattern: self._others(pattern, taken_out, state)
            for pattern in action.patterns
            if taken_out & set(state.matching(pattern))
            or (taken_out and "*" in pattern)
        }
        for keyword in action.body:
            hidden = [self._hidden(r, r.name, state) for r in keyword.records]
            lines = [
                record.line(name)
                for record, own in zip(keyword.records, hidden, strict=True)
                if (
                    name := self._others(record.name, own, state)
                    if own
                    else record.name
                )
            ]
            body += written(lines) if any(hidden) else keyword.text
            taken_out = taken_out.union(*hidden)
        for change in (c for c in self._changes if c.well in taken_out):
            self._require_followable(action, change, anew=True)
        kept = {pattern: name for pattern, name in renamed.items() if name}
        can_trigger = not renamed or kept or len(action.patterns) > len(renamed)
        is_empty = not (can_trigger and re.sub("--.*", "", body).strip())
        return (
            (action.condition_lines(kept), "" if is_empty else body)
            if taken_out
            else None
        )

    def _companions(
        self, action: DeckAction, state: FieldState
    ) -> Iterator[tuple[str, tuple[list[str], str]]]:
        """Yield the name, the condition and the body of each companion."""
        untriggered = self._untriggered(action, state)
        for well in dict.fromkeys(
            c.well for c in self._changes if c.well in state.wells
        ):
            changes = [change for change in self._changes if change.well == well]
            own = [p for p in action.patterns if well in state.matching(p)]
            has_trigger = own and any(
                r.name == TRIGGERING_WELLS for r in action.records
            )
            for triggers in (False, True) if has_trigger else (False,):
                lines = self._lines(
                    action, state, changes, triggers, well in untriggered
                )
                if lines:
                    renamed = dict.fromkeys(own if triggers else (), well)
                    name = self._name("PLAN", action.name, well, triggers)
                    yield name, (action.condition_lines(renamed), written(lines))

    def _lines(
        self,
        action: DeckAction,
        state: FieldState,
        changes: Sequence[Change],
        triggers: bool,
        is_untriggered: bool,
    ) -> list[Line]:
        """Return what one well needs when the action runs, and it `triggers` or not."""
        well, after, lines = changes[0].well, state.copy(), []
        applied = []
        for record in action.records:
            is_own = triggers and record.name == TRIGGERING_WELLS
            wells = after.apply(replace(record, name=well) if is_own else record)
            applied.append((record, wells))
            hiding = [c for c in changes if well in wells and c.hides(record)]
            is_taken_out = (is_own and is_untriggered) or (hiding and not triggers)
            if is_taken_out and all(state.moment < c.begin for c in hiding):
                lines.append(record.line(well))  # it is still the deck's to run
        event = Event(state.moment, applied, state, after)
        for change in changes:
            lines += change.in_action(event)
        for change in changes if lines else ():
            self._require_followable(action, change, anew=False)
            others = {p for p in action.patterns if well not in state.matching(p)}
            either = any(line[-1].upper() == "OR" for line in action.conditions)
            if triggers and others and either and not change.is_repeatable:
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


def _in_lines(wells: Sequence[str]) -> str:
    """Eclipse reads 132 characters of a line."""
    rows = (wells[n : n + 8] for n in range(0, len(wells), 8))
    return "\n  ".join(" ".join(f"'{well}'" for well in row) for row in rows)

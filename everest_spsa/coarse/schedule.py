"""Translates a schedule from the deck's cells to the coarse model's blocks.

A well has one connection in each block, which stands for all its open cells there.
Multisegment wells become ordinary ones. Everything else is copied.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

from forward_models.plan.schedule.deck_actions import action_text
from forward_models.reservoir.deck import Keywords, Piece, scan_text
from forward_models.reservoir.records import (
    OF_WELLS,
    DeckAction,
    Keyword,
    Line,
    Record,
    read_keywords,
    written,
)
from forward_models.reservoir.report_steps import dates_keyword
from forward_models.reservoir.timeline import FieldState, Timeline

Cell = tuple[int, int, int]
Factors = Mapping[Cell, float]
"""The connection factor of a well in each of its cells."""

MOST_STEPS = 20  # further report dates are left out, unless they have keywords
_OF_THE_FINE_GRID = Keywords(
    record_lists={
        "SCHEDULE": "COMPORD WELSEGS COMPSEGS WSEGAICD WSEGSICD WSEGVALV CECON WRFT "
        "WRFTPLT WTRACER MULTFLT"
    },
    tables={"SCHEDULE": "TUNING WSEGITER BOX ENDBOX MULTX MULTY MULTZ MULTPV"},
)


class Translator:
    """Follows each well's connections through a schedule.

    Args:
        first: The state in which the schedule begins.
        factors: Those of each well in that state.
        peaceman: Returns the factor that a COMPDAT record gives in a cell.
        upscale: Returns a named well's factor in each block, from its open cells'.
        depth: Returns the depth of a cell.
    """

    def __init__(
        self,
        first: FieldState,
        factors: Mapping[str, Factors],
        peaceman: Callable[[Record, Cell], float],
        upscale: Callable[[str, Factors], dict[int, float]],
        depth: Callable[[Cell], float],
    ) -> None:
        self._state = first.copy()
        self._factors = {well: dict(of_well) for well, of_well in factors.items()}
        self._peaceman, self._upscale, self._depth = peaceman, upscale, depth
        self._written: dict[str, dict[int, float]] = {}

    def first_day(self, history: str) -> str:
        """Return the keywords that put all in its state at the end of the `history`.

        That is the text which `lasting_keywords` has kept of it.
        """
        state = self._state
        lines: list[Line] = []
        for name, well in state.wells.items():
            records = [*filter(None, [well.control]), *well.settings.values()]
            lines += (record.line(name) for record in records)
            status = "SHUT" if well.closed else well.status
            lines += [Line("WELOPEN", f"'{name}' {status}")] * bool(well.control)
        heads = written(map(self._welspecs, state.wells))
        actions = "".join(map(_action, state.actions.values()))
        return (
            heads + self._connections(state.wells) + history + written(lines) + actions
        )

    def forecast(self, timeline: Timeline) -> str:
        """Return the forecast of `timeline`."""
        state, (first, *steps) = self._state, timeline.steps()
        stride = math.ceil(len(steps) / MOST_STEPS)
        parts = list(map(self._keyword, _outside_actions(first.keywords)))
        for number, step in enumerate(steps, 1):
            # An action's work on connections is done when the base case did it.
            applied = [pair for at, name in step.runs for pair in state.run(name, at)]
            text = self._completions(applied)
            text += "".join(map(self._keyword, _outside_actions(step.keywords)))
            if text.strip() or number % stride == 0 or number == len(steps):
                parts += [dates_keyword([step.moment]), text]
        return "".join(parts)

    def _keyword(self, keyword: Keyword | DeckAction) -> str:
        applied = self._state.take(keyword)
        if isinstance(keyword, DeckAction):
            return _action(keyword)
        if keyword.name == "WELSPECS":
            return written(
                self._welspecs(name) for _, wells in applied for name in wells
            )
        if not any(record.is_for_connections for record in keyword.records):
            return _without_cells(keyword.text)
        of_wells = (r.line() for r in keyword.records if not r.is_for_connections)
        return self._completions(applied) + written(of_wells)

    def _completions(self, applied: Sequence[tuple[Record, list[str]]]) -> str:
        """Note what the `applied` records do to connections, and return the COMPDAT."""
        changed: dict[str, None] = {}
        for record, wells in applied:
            for name in wells if record.is_for_connections else ():
                well, factors = (
                    self._state.wells[name],
                    self._factors.setdefault(name, {}),
                )
                changed[name] = None
                for cell in well.cells_named_by(record):
                    if record.keyword == "COMPDAT":
                        factors[cell] = self._peaceman(record, cell)
                    elif record.keyword == "WPIMULT" and cell in factors:
                        factors[cell] *= record.number("factor") or 1
        undefined = [name for name in changed if not self._written.get(name)]
        return written(map(self._welspecs, undefined)) + self._connections(changed)

    def _welspecs(self, name: str) -> Line:
        """Return a WELSPECS whose datum is where the fine model has it."""
        well = self._state.wells[name]
        depths = [self._depth(connection[:3]) for connection in well.connections[:1]]
        datum = well.head.number("datum") or well.datum or next(iter(depths), "")
        # Without crossflow, an injector at its pressure limit may never converge.
        return well.head.with_items(i=1, j=1, datum=datum, crossflow="YES").line(name)

    def _connections(self, wells: Iterable[str]) -> str:
        """Return the COMPDAT that brings these `wells` up to date."""
        lines = []
        for name in wells:
            well, factors = self._state.wells[name], self._factors.get(name, {})
            cells = (
                c[:3] for c in well.connections if c.is_open and factors.get(c[:3])
            )
            before = self._written.get(name, {})
            now = self._upscale(name, {cell: factors[cell] for cell in cells})
            self._written[name] = now
            if now and not before:
                lines.append(Line("COMPORD", f"'{name}' DEPTH"))
            for block, factor in (before | now).items():
                status = "OPEN" if block in now else "SHUT"
                items = f"{block + 1} 1 1 1 {status} 1* {factor:.5g} 0.2"
                lines.append(Line("COMPDAT", f"'{name}' {items}"))
        return written(lines)


def lasting_keywords(history: Iterable[Piece]) -> str:
    """Return what a `history` sets beside wells and actions, such as group controls."""
    text = "".join(piece.text for piece in history if piece.name != "INCLUDE")
    return "".join(
        _without_cells(keyword.text)
        for keyword in _outside_actions(read_keywords(text, Path(), datetime.min))
        if isinstance(keyword, Keyword) and keyword.name not in OF_WELLS
    )


def _outside_actions(
    keywords: Iterable[Keyword | DeckAction],
) -> Iterable[Keyword | DeckAction]:
    """Yield the `keywords` without the copy of its text that follows each action."""
    remaining = iter(keywords)
    for keyword in remaining:
        yield keyword
        if isinstance(keyword, DeckAction):
            next(remaining)


def _action(action: DeckAction) -> str:
    """Return an ACTIONX without the records that name cells."""
    body = ""
    for keyword in action.body:
        kept = [record for record in keyword.records if not record.is_for_connections]
        if keyword.name != "WELSPECS":
            body += written(map(Record.line, kept)) if keyword.records else keyword.text
    conditions = action.condition_lines({})
    return action_text(action.name, action.runs, action.wait, conditions, body)


def _without_cells(text: str) -> str:
    """Return the keywords in `text` that the coarse model takes as they are.

    Those that the scanner knows are not: they step the time, or steer the output.
    """
    pieces = scan_text(text, Path(), _OF_THE_FINE_GRID)
    return "".join(p.text for p in pieces if p.name in ("", "GRUPTREE"))

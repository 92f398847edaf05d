"""Finds the timeline that a plan goes into: a run path's deck's, or a study's own."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from forward_models.errors import InputError
from forward_models.reservoir.deck import Piece, Swap, scan
from forward_models.reservoir.field import Field, per_field
from forward_models.reservoir.outline import FORECAST_FILE, INCLUDE_FILE
from forward_models.reservoir.records import Record
from forward_models.reservoir.report_steps import start_piece
from forward_models.reservoir.timeline import TIMELINE_FILE, Timeline
from forward_models.reservoir.well_state import ConnectionState, WellState
from forward_models.simulator import run_info

DEEPEST_DECK = 3  # folders below the run path
_GRID_DATA = ("GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION")
_LARGE_BYTES = 1_000_000


def schedule_pieces(deck: Path, swap: Swap) -> list[Piece]:
    """Return a deck's pieces, without reading its large files of grid data."""
    pieces: list[Piece] = []

    def skipping(named: Path) -> Path | None:
        path = swap(named)
        is_grid_data = pieces and pieces[-1].section in _GRID_DATA
        is_large = path and path.is_file() and path.stat().st_size > _LARGE_BYTES
        return None if is_grid_data and is_large else path

    for piece in scan(deck, skipping):
        pieces.append(piece)
    return pieces


def deck_timeline(
    pieces: Sequence[Piece], field: Field | None, include: str = INCLUDE_FILE
) -> Timeline | None:
    """Return the timeline of a deck that was scanned without the file `include`.

    That is None if the deck does not include it. `field` is the realization's own.
    """
    skipped = [
        (place, Path(piece.records[0][0].replace("\\", "/")).name)
        for place, piece in enumerate(pieces)
        if piece.name == "INCLUDE" and piece.section == "SCHEDULE" and not piece.target
    ]
    cut = next((place for place, name in skipped if name == include), None)
    if cut is None:
        return None
    stored = field.path.with_name(TIMELINE_FILE) if field else None
    timeline = Timeline.of(pieces[:cut], pieces[cut + 1 :], stored)
    timeline.missing = [name for place, name in skipped if place > cut]
    if field:
        timeline.simulator, timeline.action_runs = run_info.of_base(field.path.parent)
        _add_wells_of_the_restart(timeline, field)
    return timeline


def run_path_timeline(
    output: Path, deck: Path | None, field: Field | None
) -> Timeline | None:
    """Return the timeline of `deck`, or of the one here that includes `output`."""
    if deck:
        if timeline := _timeline_with(output, deck, field):
            return timeline
        raise InputError(
            f"--deck {deck}: its SCHEDULE does not INCLUDE {output}. Add that on the "
            "drilling date."
        )
    for depth in range(DEEPEST_DECK + 1):
        timelines = {}
        for path in sorted(Path().glob("*/" * depth + "*.[Dd][Aa][Tt][Aa]")):
            is_linked = any(folder.is_symlink() for folder in path.parents)
            with suppress(InputError):  # a file that is no deck
                if not is_linked and (timeline := _timeline_with(output, path, field)):
                    timelines[path] = timeline
        if len({"".join(p.text for p in t.forecast) for t in timelines.values()}) > 1:
            raise InputError(
                f"{' and '.join(map(str, timelines))} include {output}, and go on in "
                "different ways. Name the one that is simulated with --deck."
            )
        if timelines:
            return next(iter(timelines.values()))
    return None


def _timeline_with(output: Path, deck: Path, field: Field | None) -> Timeline | None:
    """Return the timeline of `deck`, if that includes the file `output`."""
    target, included = output.resolve(), set()

    def swap(named: Path) -> Path | None:
        included.add(named.resolve())
        is_there = named.exists() or any(named.parent.glob(f"{named.name}.*"))
        return named if is_there and named.resolve() != target else None

    pieces = schedule_pieces(deck, swap)
    return deck_timeline(pieces, field, output.name) if target in included else None


def in_model(model: Path, skipped: Collection[str]) -> Swap:
    """Return what traces a run path's `model/...` to a realization's folder."""

    def swap(named: Path) -> Path | None:
        inside = Path(os.path.relpath(named, model))
        return None if named.name in skipped else model.joinpath(*inside.parts[1:])

    return swap


@per_field
def field_timeline(field: Field) -> Timeline:
    """Return the timeline of the forecast that `init` wrote beside a field file.

    An ensemble's shared field has that of its first realization.
    """
    field = next(field.realizations(), field)
    folder = field.path.parent
    deck, forecast = folder / "CASE.DATA", folder / FORECAST_FILE
    try:
        pieces = schedule_pieces(deck, in_model(folder, [INCLUDE_FILE]))
        if timeline := deck_timeline(pieces, field):
            return timeline
        raise InputError(f"{deck}: does not INCLUDE '{INCLUDE_FILE}'. Put that back.")
    except InputError:
        if deck.is_file() and forecast.is_file():
            raise
    # There is no deck, or one of the user's that only becomes whole in the run path.
    names = ["OIL", "WATER", "GAS", *["LAB"] * (field.units == "LAB")]
    pieces = [Piece(name, "RUNSPEC", deck, "") for name in names]
    pieces += map(start_piece, field.report_dates[:1])
    pieces.append(Piece("INCLUDE", "SCHEDULE", deck, "", [[INCLUDE_FILE]]))
    if forecast.is_file():
        pieces += scan(forecast, in_model(folder, ()), section="SCHEDULE")
    timeline = deck_timeline(pieces, field)
    assert timeline
    return timeline


def _add_wells_of_the_restart(timeline: Timeline, field: Field) -> None:
    """Add those that the deck leaves to a restart file, as the field has them."""
    if timeline.is_simulated:
        return
    names = {timeline.spelled(well.name): well for well in field.wells}
    known = set(timeline.states[-1].wells)
    for name, well in ((n, w) for n, w in names.items() if n not in known):
        head = Record(
            "WELSPECS", name, (well.group, *map(str, well.cells[0]), "", "OIL")
        )
        control = Record("WCONPROD", name)
        if well.type == "injector":
            control = Record("WCONINJE", name, ("WATER",))
        cells = enumerate(well.connections, 1)
        connections = tuple(ConnectionState(*cell, n, True) for n, cell in cells)
        timeline.first.wells[name] = WellState(head, control, "OPEN", connections)
        timeline.first.has_group_controls |= bool(well.group)  # they may have limits
        timeline.first.is_from_earlier_case = True
        vars(timeline).pop("states", None)

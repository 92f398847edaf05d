"""Copies each realization's deck into the study, and refuses what is unsupported."""

from __future__ import annotations

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from everest_spsa.init.deck.copy import DeckCopy, Meaning, read_meaning
from everest_spsa.init.options import InitOptions
from everest_spsa.init.realization import Copied
from everest_spsa.init.restart import UNBROKEN
from everest_spsa.study.deck_text import connection_vectors, most_alike
from everest_spsa.study.runs import write_deck
from forward_models.errors import InputError
from forward_models.limits import MAX_REALIZATIONS, MAX_YEARS
from forward_models.plan.timelines import deck_timeline, schedule_pieces
from forward_models.reservoir.deck import Swap, scan
from forward_models.reservoir.grid import connection_room
from forward_models.reservoir.outline import INCLUDE_FILE
from forward_models.reservoir.timeline import FieldState, Timeline
from forward_models.simulator.options import options_line
from forward_models.simulator.programs import command_for

MOST_WATCHED_CONNECTIONS = 2000  # with more, their rates cost too much to write always
ROOM_FOR_ACTIONS = (
    50  # and for well lists, which hold a plan against the deck's ACTIONX
)


def sources(decks: Sequence[Path], variants: Sequence[Path]) -> list[tuple[Path, Swap]]:
    """Return each realization's deck, and what replaces that deck's includes.

    `variants` are the folders or files of `--realizations`.
    """
    if (count := len(variants or decks)) > MAX_REALIZATIONS:
        raise InputError(
            f"{count} realizations are more than the limit of {MAX_REALIZATIONS}. Give "
            "fewer decks, or fewer --realizations."
        )
    if not variants:
        return [(deck, Path) for deck in decks]
    if len(decks) > 1:
        raise InputError("--realizations goes with one deck. Give decks or folders.")
    return [(decks[0], _variant(decks[0], variant)) for variant in variants]


def _variant(deck: Path, variant: Path) -> Swap:
    """Let a folder's files, or one file, stand in for the deck's of the same name."""
    if not variant.exists():
        raise InputError(f"--realizations {variant}: no such folder or file.")
    files = sorted(variant.rglob("*")) if variant.is_dir() else [variant]
    files = [path for path in files if path.is_file()]

    def swap(named: Path) -> Path:
        return most_alike(named, files) or named

    named = {piece.target for piece in scan(deck, swap) if piece.target}
    if named.isdisjoint(files):
        names = ", ".join(sorted({path.name for path in named})) or "none"
        raise InputError(
            f"--realizations {variant}: holds no file that {deck.name} includes. "
            f"Name it as the one it replaces: {names}."
        )
    return swap


def copy_decks(
    options: InitOptions, cases: Sequence[tuple[Path, Swap]]
) -> list[Copied]:
    """Return the realizations of `cases`, which `sources` gives, once copied."""
    shutil.rmtree(options.study, ignore_errors=True)
    copies, is_ensemble = [], len(cases) > 1
    large_files: dict[Path, Path] = {}
    for number, (deck, swap) in enumerate(cases):
        name = f"realization-{number}" if is_ensemble else ""
        label = f"realization {number}, " if is_ensemble else ""
        folder = options.study / "model" / name
        model = DeckCopy(deck, swap, folder, options.date, large_files)
        years = model.times[-1].year - model.drilling.year
        if years > MAX_YEARS and not options.years:
            raise InputError(
                f"{deck}: the schedule runs {years} years beyond --date, and the limit "
                f"is {MAX_YEARS}. Give --years."
            )
        # A cluster's node may have a simulator that this machine lacks.
        if not (options.queue and options.queue.is_cluster):
            command_for(deck, options.simulator, swap)
        bench = options.work / "runs" / name
        bench.mkdir(parents=True, exist_ok=True)
        (bench / "model").unlink(missing_ok=True)
        (bench / "model").symlink_to(model.folder)
        meaning, timeline = _meaning(model, bench)
        last = timeline.states[-1]
        runspec = _dimensions(model, meaning, last, options.room)
        count = sum(len(well.connections) for well in last.wells.values())
        is_watched = "layers" in options.existing or count <= MOST_WATCHED_CONNECTIONS
        vectors = connection_vectors(["*"] * is_watched)
        additions = (runspec, vectors, options_line(options.steady_options))
        copies.append(
            Copied(number, label, model, bench, meaning, timeline, *additions)
        )
    _require_alike(copies)
    options.say(_drilling_date(copies[0].model, options))
    return copies


def _meaning(model: DeckCopy, bench: Path) -> tuple[Meaning, Timeline]:
    """Return what the deck's text says of the model, and of its wells."""
    deck, future = bench / "WHOLE.DATA", f"INCLUDE\n '{INCLUDE_FILE}' /\n{model.future}"
    write_deck(bench / "WHOLE", model.forecast_deck("", "", future, UNBROKEN))
    (bench / INCLUDE_FILE).touch()
    try:
        meaning = read_meaning(deck)
        pieces = schedule_pieces(deck, lambda p: None if p.name == INCLUDE_FILE else p)
        timeline = deck_timeline(pieces, None)
        assert timeline
        _ = timeline.states  # so that a fault in the forecast names the deck too
    except InputError as error:
        raise InputError(f"{model.deck}: {error}") from None
    if "OIL" not in meaning.phases:
        raise InputError(
            f"{model.deck}: RUNSPEC has no OIL; only oil fields are supported."
        )
    if model.has("WELSPECL"):
        raise InputError(
            f"{model.deck}: WELSPECL puts a well in a local grid refinement "
            "(CARFIN), which is not supported. Give it in the global grid."
        )
    return meaning, timeline


def _dimensions(model: DeckCopy, meaning: Meaning, last: FieldState, room: int) -> str:
    """Return a WELLDIMS with space for `room` more wells, and an ACTDIMS if need be."""

    def given(keyword: str, count: int) -> list[str]:
        items = [[], *model.records(keyword)][-1]
        if not all(re.fullmatch(r"\+?\d{0,6}", item) for item in items):
            raise InputError(
                f"{model.deck}: {keyword}: give whole numbers below a million."
            )
        return items + [""] * (count - len(items))

    def text(keyword: str, items: list[str]) -> str:
        return f"{keyword}\n {' '.join(item or '1*' for item in items)} /\n"

    items = given("WELLDIMS", 12 if last.actions else 4)
    wells, connections, groups, members = (int(item or 0) for item in items[:4])
    named = {*last.parents, *last.parents.values()}
    named |= {well.group for well in last.wells.values()}
    groups = max(groups, len(named - {"FIELD"}))
    needed = [
        max(wells, len(last.wells)) + room,
        max(connections, connection_room(meaning.shape)),
        groups + room,
        max(members, groups, len(last.wells)) + room,
    ]
    items[:4] = map(str, needed)
    if not last.actions:
        return text("WELLDIMS", items)
    items[10:12] = (str(int(item or 1) + ROOM_FOR_ACTIONS) for item in items[10:12])
    actions = given("ACTDIMS", 4)
    actions[0] = str(int(actions[0] or 2) + ROOM_FOR_ACTIONS)
    if not model.has("RESTART"):  # whose file is laid out by the number of conditions
        actions[3] = str(2 * int(actions[3] or 3))
    return text("WELLDIMS", items) + text("ACTDIMS", actions)


def _require_alike(copies: Sequence[Copied]) -> None:
    def traits(one: Copied) -> tuple[object, ...]:
        history = f"history to {one.model.drilling}"
        end = f"an end on {one.model.times[-1]}"
        return one.meaning.shape, one.meaning.units, history, end

    for one in copies:
        for expected, found in zip(traits(copies[0]), traits(one), strict=True):
            if found != expected:
                raise InputError(
                    f"{one.model.deck}: realization {one.number} has {found} and the "
                    f"first {expected}. They must share grid size, units and history."
                )


def _drilling_date(model: DeckCopy, options: InitOptions) -> str:
    """Return the sentence that tells the user when the forecast begins."""
    what, verb = "The new wells are drilled", "drill"
    if not options.count:
        what, verb = "The forecast begins", "begin"
    text = f"{what} on {model.drilling.date()}"
    predicts = model.prediction_start()
    if model.has_forecast:
        text += ", and the deck's own schedule is the forecast"
        if model.has("WCONHIST") and model.drilling < (predicts or model.times[-1]):
            text += (
                ". Wells are in history mode after that date, so their rates do not "
                "respond to the new wells"
            )
    elif predicts:
        text += (
            f", where the deck ends. Its own prediction begins on {predicts.date()}; "
            f"to {verb} then, add --date {predicts.date()}"
        )
    elif not options.date:
        text += f", where the deck ends. To {verb} earlier, give --date"
    return f"{text}."

"""A small deck, with actions in wells.yml and the same changes made by hand.

A schedule is a mapping from the first day of a month to that day's keywords. An edit
gives the whole text of each day that it changes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from subprocess import CalledProcessError

from everest_spsa.init.command import init
from everest_spsa.study.config import Config
from forward_models.reservoir.field import Field
from tests import harness
from tests.decks import plain_cash
from tests.examples import to_the_end
from tests.stateful_decks import (
    Deck,
    _list,
)

WITHIN = 0.005
END = date(2023, 1, 1)
Days = dict[str, str]
FIRST, SPRING, SUMMER, AUTUMN, LATER = (
    "2021-01",
    "2021-04",
    "2021-07",
    "2021-10",
    "2022-04",
)


@dataclass(frozen=True)
class Edit:
    """`existing` is the text in wells.yml. `controls` stand for a searched action."""

    existing: str
    by_hand: Days
    controls: dict[str, float] = field(default_factory=dict)
    without: str = ""  # what is deleted from the deck's history


@dataclass(frozen=True)
class Trial:
    """With `forecast`, the deck has its own, and `init` is given a date."""

    deck: Deck
    edits: dict[str, Edit]
    forecast: Days | None = None


def produce(well: str, rate: float, bhp: float = 90) -> str:
    return _list("WCONPROD", f"{well} OPEN LRAT 3* {rate} 1* {bhp}")


def inject(well: str, rate: float, bhp: float = 290) -> str:
    return _list("WCONINJE", f"{well} WATER OPEN RATE {rate} 1* {bhp}")


def shut(well: str) -> str:
    return _list("WELOPEN", f"{well} SHUT")


def shut_top(well: str) -> str:
    return _list("COMPDAT", f"{well} 2* 1 1 SHUT 2* 0.2")


CONVERT = "convert: {date: 2021-04-01, type: injector, rate: 60, bhp: 300}"
_CONVERTED = inject("P2", 60, 300)
_LISTED = _list("WLIST", "'*ALL' NEW P1 P2") + _list("WTEST", "'P*' 30 PE")
_REOPENED = _list("COMPDAT", "'P*' 2* 1 2 OPEN 2* 0.2") + _list("WELOPEN", "'P*' OPEN")
_SUMMER = produce("'P*'", 120, 110) + inject("I1", 270)
_AUTUMN = _list("WELTARG", "'*ALL' LRAT 80")
_P3 = _list("WELSPECS", "P3 OIL 7 2 1* OIL") + _list("COMPDAT", "P3 2* 1 2 OPEN 2* 0.2")
_LATER = _REOPENED + _P3 + produce("P3", 50)
_ONLY_P1 = {
    SUMMER: produce("P1", 120, 110) + inject("I1", 270),
    AUTUMN: _list("WELTARG", "P1 LRAT 80"),
    LATER: _P3 + produce("P3", 50),
}

TRIALS = {
    "later keywords": Trial(
        Deck(_LISTED),
        forecast={SUMMER: _SUMMER, AUTUMN: _AUTUMN, LATER: _LATER},
        edits={
            "rate": Edit(
                "{name: P2, rate: 40}",
                {
                    FIRST: produce("P2", 40),
                    SUMMER: _SUMMER + produce("P2", 40, 110),
                    AUTUMN: _ONLY_P1[AUTUMN],
                },
            ),
            "factors": Edit(
                "{name: I1}",
                {FIRST: inject("I1", 117.5), SUMMER: _SUMMER + inject("I1", 135)}
                | {"2022-01": inject("I1", 270)},
                {"existing_rate.I1.1": 0.5, "existing_rate.I1.2": 1},
            ),
            "shut": Edit("{name: P2, shut: true}", _ONLY_P1 | {FIRST: shut("P2")}),
            "shut_layers": Edit(
                "{name: P1, shut_layers: [1], date: 2021-04-01}",
                {SPRING: shut_top("P1"), LATER: _ONLY_P1[LATER]},
            ),
            "convert": Edit(
                f"{{name: P2, {CONVERT}}}", _ONLY_P1 | {SPRING: _CONVERTED}
            ),
            "convert, then shut": Edit(
                f"{{name: P2, {CONVERT}, shut: 2021-09-01}}",
                _ONLY_P1 | {SPRING: _CONVERTED, "2021-09": shut("P2")},
            ),
            "a later well's rate": Edit(
                "{name: P3, rate: 15}", {LATER: _REOPENED + _P3 + produce("P3", 15)}
            ),
            "a later well's layer": Edit(
                "{name: P3, shut_layers: [1]}", {LATER: _LATER + shut_top("P3")}
            ),
            "a later well shut": Edit("{name: P3, shut: true}", {LATER: _REOPENED}),
        },
    ),
}


def deck_text(trial: Trial, days: Days, dates: Sequence[date], head: str = "") -> str:
    """Write the deck with a forecast. `head` comes before the first day's keywords."""
    edited = (date.fromisoformat(f"{month}-01") for month in days)
    text = trial.deck.text().removesuffix("END\n") + head + days.get(FIRST, "")
    for day in sorted({*dates, *edited})[1:]:
        text += f"DATES\n {day:%d %b %Y} /\n/\n".upper()
        text += days.get(f"{day:%Y-%m}", "") if day.day == 1 else ""
    return f"{text}END\n"


def make_study(trial: Trial, folder: Path, simulator: str, restart: bool) -> Path:
    """Run a plain `init`, and take the new well and the fixed costs out again."""
    deck, study = folder / "FIELD.DATA", folder / "study"
    months = [date(y, m, 1) for y in (2021, 2022) for m in range(1, 13)]
    own = trial.forecast is not None
    text = deck_text(trial, trial.forecast or {}, [*months, END])
    deck.write_text(text if own else trial.deck.text())
    init(
        [deck],
        study,
        years=None if own else 2,
        date=months[0] if own else None,
        restart=restart,
        simulator=simulator,
        say=lambda _: None,
    )
    to_the_end(study)
    return study


def stepped(study: Path, edit: Edit) -> float:
    """Give the NPV that the three steps find."""
    wells = f"field: model/field.npz\nexisting: [{edit.existing}]\n"
    (study / "wells.yml").write_text(wells)
    return harness.npv(Config(study / "config.yml"), edit.controls)


def errors(
    trial: Trial, study: Path, simulator: str, names: Sequence[str] = ()
) -> Iterator[tuple[str, float, float]]:
    """Give each edit's name, the product's NPV, and that of the edited deck."""
    dates = Field(study / "model" / "field.npz").report_dates
    # Wells in history mode need the controls that `init` has given them.
    written = (study / "model" / "forecast.inc").read_text().partition("DATES")[0]
    head = "" if trial.forecast is not None else written

    def cash(edit: Edit) -> float:
        text = deck_text(trial, (trial.forecast or {}) | edit.by_hand, dates, head)
        (deck := study.with_name("EDITED.DATA")).write_text(
            text.replace(edit.without, "")
        )
        with suppress(CalledProcessError):  # Flow fails to start once in a while
            return plain_cash(deck, simulator, study / "prices.yml", [])
        return plain_cash(deck, simulator, study / "prices.yml", [])

    base = cash(Edit("", {}))
    for name in names or trial.edits:
        edit = trial.edits[name]
        yield name, stepped(study, edit), cash(edit) - base

"""The checks of a study that need its deck read. They are too slow for lint."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from everest_spsa.study import provenance
from everest_spsa.study.files import Study
from forward_models.errors import InputError, SimulationError
from forward_models.files import case_file
from forward_models.npv.prices import load_prices
from forward_models.npv.value import Valuation
from forward_models.reservoir.deck import Piece, Swap, expand, report_times, scan
from forward_models.reservoir.summary import DAY, Summary, read_summary
from forward_models.simulator.run import command_for

_IN_ALL = re.compile(r"[FGW][OWGV][PI]T")


class _Deck:
    """The first realization's deck, with includes traced through install_data."""

    def __init__(self, study: Study) -> None:
        config = study.config
        step = config.step("infill_flow") or config.step("infill_npv")
        wells = config.step("infill_wells")
        self._study = study
        self._target = case_file(step.case, "DATA") if step else Path()
        self._generated = wells and wells.output
        self.path = (
            config.source(self._target, config.realizations[0]) if step else None
        )
        self.includes_wells = False
        self.complete = True  # no include is made by a step that we do not know

    @property
    def swap(self) -> Swap:
        def trace(named: Path) -> Path | None:
            assert self.path
            config, place = self._study.config, named
            if named.is_relative_to(self.path.parent):
                inside = self._target.parent / named.relative_to(self.path.parent)
                place = Path(os.path.normpath(inside))
            if place == self._generated:
                self.includes_wells = True
                return None
            source = config.source(place, config.realizations[0])
            ours = all(job[0].startswith("infill_") for job in config.jobs)
            if source and (source.exists() or ours):
                return source
            if ours and not config.data.get("install_templates"):
                raise InputError(
                    f"{self.path}: needs {place}, which nothing puts in the run path. "
                    "Add it to install_data."
                )
            self.complete = False
            return None

        return trace

    @cached_property
    def pieces(self) -> list[Piece]:
        assert self.path
        kept = (
            p for p in scan(self.path, self.swap) if p.name or p.section == "SUMMARY"
        )
        return list(kept)


@lru_cache(maxsize=1)
def _deck(study: Study) -> _Deck:
    """Let the checks of one study share one scan of its deck."""
    return _Deck(study)


def simulator(study: Study) -> Iterator[str]:
    flow, deck = study.config.step("infill_flow"), _deck(study)
    if flow and deck.path:
        command_for(deck.path, flow.simulator, deck.swap)
    yield from ()


def groups(study: Study) -> Iterator[str]:
    deck = _deck(study)
    if not (deck.path and study.spec):
        return
    parents = {
        record[0]: [*expand(record), ""][1] or "FIELD"
        for piece in deck.pieces
        if piece.name == "GRUPTREE"
        for record in piece.records
    }
    for well in study.spec.wells:
        if below := [name for name in parents if parents[name] == well.group]:
            yield (
                f"{study.file('infill_wells', 'wells')}: group of {well.name}: "
                f"{well.group} holds groups, so it cannot hold wells. Name a new "
                f"group, or one that holds wells (under it: {', '.join(below)})."
            )


def deck_and_prices(study: Study) -> Iterator[str]:
    deck = _deck(study)
    if not deck.path:
        return
    pieces = deck.pieces
    wells, npv = study.config.step("infill_wells"), study.config.step("infill_npv")
    if wells and deck.complete and not deck.includes_wells:
        yield (
            f"{deck.path}: does not INCLUDE '{wells.output}', so the new wells would "
            "have no effect. Add that to SCHEDULE."
        )
    path = study.file("infill_npv", "prices")
    if not (npv and path and deck.complete):
        return
    prices = load_prices(path)
    text = re.sub(r"--.*", "", "".join(p.text for p in pieces if not p.name))
    written = set(re.findall(r"(?m)^[ \t]*([A-Z]\w*)", text.upper()))
    for key in prices.keys:
        name = key.partition(":")[0]
        if name not in written and not ("ALL" in written and _IN_ALL.fullmatch(name)):
            yield (
                f"{path}: prices.{key}: the deck does not write it. Add it to the "
                "SUMMARY section, or remove the price."
            )
    # Value a run that produces nothing, day by day as the real one will be.
    start, *ends = report_times(pieces)
    days = np.array([0, *((end - start) / DAY for end in ends)])
    idle = Summary(
        deck.path, start, days, days[1:], dict.fromkeys(prices.keys, 0 * days), 0
    )
    daily = npv.discounting == "daily"
    valuation = Valuation.of(prices, str(path), start, [start, *ends][-1], daily)
    try:
        valuation.cash_flow(idle)
    except SimulationError:
        yield (
            f"{path}: dates.end_date: the deck's schedule ends before it, on "
            f"{idle.date(days[-1]):%Y-%m-%d}. Make it that or earlier."
        )
    except InputError as error:
        yield str(error)
    if spec := study.spec:
        pass


def base_case(study: Study) -> Iterator[str]:
    """A base case must be there, and one that `init` did not make must be newer."""
    deck = _deck(study)
    for realization in study.config.realizations:
        if base := study.file("infill_npv", "base", realization):
            summary = read_summary(base, ())
            if deck.path and not (base.parent / provenance.NAME).exists():
                files = {piece.path for piece in scan(deck.path, deck.swap)}
                if newer := [f for f in files if f.stat().st_mtime > summary.written]:
                    yield (
                        f"{summary.path}: the base case is older than its deck "
                        f"({min(newer).name}). Simulate it again."
                    )

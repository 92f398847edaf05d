"""Writes a study's three files, with first guesses in the deck's units."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from statistics import median
from typing import Any

import jinja2

from everest_spsa.init.deck_facts import Meaning
from everest_spsa.init.realization import Prepared
from forward_models.plan.spec import DEFAULT_GROUP
from forward_models.reservoir.field import LENGTH_UNIT, VOLUME_UNIT

EVALUATIONS_A_VARIABLE = 10

# USD for a barrel of liquid (section 4.1 of the paper) or 1000 cubic feet of gas.
_PRICES = {
    "FOPT": (70, "oil", "OIL"),
    "FWPT": (-10, "produced water", "WATER"),
    "FWIT": (-10, "injected water", "WATER"),
    "FGPT": (2, "gas", "GAS"),
    "FGIT": (-2.5, "injected gas", "GAS"),
}
_METRIC = {
    "gas": "Sm3",
    "pressure": "bar",
    "time": "day",
    "diameter": 0.2,
    "barrels": 6.2898,
    "mscf": 0.035315,
    "well_cost": 800_000,
}
_UNITS: dict[str, dict[str, Any]] = {
    "METRIC": _METRIC,
    "PVT-M": _METRIC | {"pressure": "atm"},
    "FIELD": _METRIC
    | {"gas": "Mscf", "pressure": "psi", "diameter": 0.5, "barrels": 1, "mscf": 1},
    "LAB": {
        "gas": "scc",
        "pressure": "atm",
        "time": "hour",
        "diameter": 0.2,
        "barrels": 6.2898e-6,
        "mscf": 3.5315e-8,
        "well_cost": 0,
    },
}


def new_wells(
    model: Prepared, producers: int, injectors: int, taken: set[str]
) -> Iterator[dict[str, Any]]:
    """Describe the new wells after the median of the existing ones of their kind."""
    units = _UNITS[model.meaning.units]
    injected = {entry.phase for entry in model.flowing if entry.well.injector}
    on_gas = injected == {"gas"} or "WATER" not in model.meaning.phases
    kinds = [
        ("producer", "liquid", "NEWP", producers, 0.5),
        ("injector", "gas" if on_gas else "water", "NEWI", injectors, 1.3),
    ]
    for kind, phase, prefix, number, pressure_share in kinds:
        peers = [
            entry
            for entry in model.flowing
            if entry.phase == phase and entry.well.injector == (kind == "injector")
        ]
        rate = 1000 / units["mscf" if phase == "gas" else "barrels"]
        rate = 1.0 if model.meaning.units == "LAB" else rate
        bhp = pressure_share * model.pressure
        if peers:
            rate = median(entry.rate for entry in peers)
            bhp = median(entry.limit for entry in peers)
        names = (f"{prefix}{n}" for n in count(1) if f"{prefix}{n}" not in taken)
        for name in islice(names, number):
            guesses = {"rate": float(f"{rate:.2g}"), "bhp": float(f"{bhp:.3g}")}
            yield {"name": name, "type": kind, "phase": phase, **guesses}


def _group(meaning: Meaning) -> str:
    """Name a group for the new wells, or nothing if the default will do."""
    # Flow refuses a group that has both wells and groups as its members.
    if any(well.group == "FIELD" for well in meaning.wells):
        return "FIELD"
    if DEFAULT_GROUP not in meaning.groups:
        return ""
    names = (f"{DEFAULT_GROUP}{n}" for n in count(2))
    return next(name for name in names if name not in meaning.groups)


def write_study(
    folder: Path,
    deck: str,
    models: Sequence[Prepared],
    wells: list[dict[str, Any]],
    spacing: float,
    options: Sequence[str],
) -> None:
    first = models[0]
    meaning, cores = first.meaning, os.cpu_count() or 1
    units = _UNITS[meaning.units]
    values = units | {
        "deck": deck,
        "shape": meaning.shape,
        "wells": wells,
        "spacing": spacing,
        "group": _group(meaning),
        "length": LENGTH_UNIT[meaning.units],
        "liquid": VOLUME_UNIT[meaning.units],
        "start": first.start,
        "end": first.end,
        "prices": {
            key: (price * units["mscf" if phase == "GAS" else "barrels"], what)
            for key, (price, what, phase) in _PRICES.items()
            if phase in meaning.phases
        },
        "budget": EVALUATIONS_A_VARIABLE * len(wells) * (2 + meaning.shape[2]),
        "batch_size": min(max(cores // len(models), 2), 8),
        "cores": cores,
        "realizations": len(models),
        "model": "model" if len(models) == 1 else "model/realization-r{{realization}}",
        "timeout": 600 * math.ceil(max(model.seconds for model in models) / 30),
        "simulator": first.simulator,
        "options": " ".join(options),
    }
    # Everest's own templates, r{{...}}, must pass through untouched.
    templates = jinja2.Environment(
        "<%", "%>", "<<", ">>",
        loader=jinja2.PackageLoader(__package__),
        trim_blocks=True,
        keep_trailing_newline=True,
    )  # fmt: skip
    for name in ("config.yml", "wells.yml", "prices.yml"):
        text = templates.get_template(f"old_{name}.j2").render(values)
        (folder / name).write_text(text, "utf-8")

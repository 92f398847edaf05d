"""Fields and facts for the proposal's tests, made without a simulation."""

from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from everest_spsa.init.deck.well_flow import UNSET, Facts, WellFacts
from everest_spsa.init.options import InitOptions
from everest_spsa.init.zones import layer_arrays
from forward_models.reservoir.field import Field
from tests.helpers import make_field

QUARTERS = [date(2021 + n // 4, 1 + 3 * (n % 4), 1) for n in range(9)]
options = partial(InitOptions, output=Path("study"))


def old_well(name, cell, type="producer", group="G", **more):
    phase = "liquid" if type == "producer" else "water"
    usual = {"phase": phase, "flowing": 1.0, "rate": 100.0, "bhp": 150.0}
    settings = UNSET | {key: more.pop(key) for key in UNSET if key in more}
    settings["group"] = group
    return WellFacts(name, type, columns=[cell], settings=settings, **usual | more)


def facts(*wells, phases=("OIL", "WATER"), groups=()):
    names = frozenset(groups) | {well.settings["group"] for well in wells}
    return Facts("FIELD.DATA", frozenset(phases), 200.0, wells, names)


def layered(folder, permeability=(100,) * 3, mobile=0.5, tranz=1, dates=QUARTERS):
    """A 12x9 field of uniform layers. One of permeability 0 is inactive."""
    (folder / "model").mkdir(parents=True, exist_ok=True)
    ones = np.ones((12, 9, len(permeability)))
    rock = ones * permeability
    path = make_field(
        folder / "model" / "field.npz",
        rock > 0,
        dates=dates,
        oil=(ones * mobile).sum(axis=2),
        quality=ones[..., 0],
        **layer_arrays(rock, ones * mobile * (rock > 0), ones * tranz),
    )
    return Field(path)

"""Fields and existing wells for the proposal's tests, made without a simulation."""

from datetime import date, datetime
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from everest_spsa.init.options import InitOptions
from everest_spsa.init.well_flow import BaseCaseWells, WellFlow
from everest_spsa.init.zones import layer_arrays
from forward_models.reservoir.field import Field
from forward_models.reservoir.records import Record
from forward_models.reservoir.timeline import Timeline
from forward_models.reservoir.well_state import WellState
from tests.helpers import make_field

QUARTERS = [date(2021 + n // 4, 1 + 3 * (n % 4), 1) for n in range(9)]
options = partial(InitOptions, output=Path("study"))


def old_well(name, cell, phase="liquid", group="G", lift=(), rate=100, bhp=150, **more):
    """`lift` has the control's items, and `more` the items of each further keyword."""
    kind = "producer" if phase == "liquid" else "injector"
    control = Record("WCONPROD", name).with_items(**dict(lift))
    state = WellState(
        Record("WELSPECS", name, (group, *map(str, cell))),
        control,
        settings={k: Record(k, name, tuple(v.split())) for k, v in more.items()},
    )
    states, flows = {datetime(2021, 1, 1): state}, np.array([rate > 0])
    return WellFlow(
        name, kind, phase, flows.mean(), rate, bhp, states, flows, 0 * flows
    )


def base_case(*wells, groups=()):
    timeline = Timeline.empty()
    timeline.phases = frozenset({"oil", "water"})
    timeline.first.parents = dict.fromkeys(groups, "FIELD")
    deck = SimpleNamespace(
        path=Path("FIELD.DATA"), timeline=timeline, schedule_words=""
    )
    return BaseCaseWells(deck, {well.name: well for well in wells}, 200.0, "flow")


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

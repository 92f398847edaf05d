from datetime import date

import numpy as np
import pytest

from forward_models.plan.decode import build
from forward_models.plan.spec import load_wells
from forward_models.reservoir.field import Field
from forward_models.reservoir.report_steps import dates_keyword
from tests.helpers import make_field, write

DATES = [date(2020 + month // 12, month % 12 + 1, 1) for month in range(0, 13, 2)]


@pytest.fixture
def field(here):
    """The grid of `small_deck`, with a forecast of six steps through 2020."""
    drillable = np.ones((7, 5, 3), bool)
    drillable[3, 0] = drillable[3, 2, 1] = drillable[5, 3, 0] = False
    write(here / "forecast.inc", dates_keyword(DATES[1:]))
    return Field(make_field(here / "field.npz", drillable, [(1, 1)], dates=DATES))


@pytest.fixture
def plan(here, field):
    """Build a plan from the extra fields of producers W1, W2 ... and controls."""

    def make(*wells, top="", saved=None, **controls):
        lines = (
            f"  - {{name: W{n}, type: producer, rate: 50, bhp: 100, diameter: 0.2, "
            f"i: {2 * n}, j: 3, {more}}}\n"
            for n, more in enumerate(wells, 1)
        )
        text = f"field: field.npz\n{top}\nwells:\n{''.join(lines)}"
        spec = load_wells(write(here / "wells.yml", text))
        named = {name.replace("__", "."): value for name, value in controls.items()}
        return build(spec, named, field, saved)

    return make

"""A stored file that is damaged is named, and never read as something else."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from everest_spsa.plugin.features import EndState, end_state, write_end_state
from forward_models.errors import InputError
from forward_models.files import require_format
from forward_models.reservoir.deck import scan_text
from forward_models.reservoir.field import Field, write_field
from forward_models.reservoir.grid import grid_of, store_grid
from forward_models.reservoir.report_steps import start_piece
from forward_models.reservoir.timeline import Timeline, write_first_state
from tests.helpers import action, keyword

CELLS = np.arange(8.0).reshape(2, 2, 2)
HISTORY = keyword("WELSPECS", "P1 G 1 1") + keyword("COMPDAT", "P1 2* 1 2")
HISTORY += action("FOPR < 1", keyword("WCONPROD", "P1 OPEN ORAT 5"))
PAST = [start_piece(datetime(2020, 1, 1)), *scan_text(HISTORY, Path())]


@pytest.fixture
def folder(tmp_path):
    arrays = {"drillable": CELLS > 0, "oil": CELLS, "FIPNUM": CELLS}
    write_field(tmp_path / "field.npz", "METRIC", 1, [], arrays)
    store_grid(tmp_path, np.ones((3, 3, 2, 3)), CELLS, CELLS > 0, CELLS, CELLS)
    write_end_state(tmp_path, EndState(CELLS, CELLS))
    write_first_state(tmp_path, Timeline.of(PAST, []).first)
    return tmp_path


def read(folder, name):
    field = Field(folder / "field.npz")
    if name == "field.npz":
        return [field[array] for array in ("oil", "FIPNUM") if array in field]
    if name == "base_end.npz":
        return list(end_state(field))
    grid = grid_of(field)
    return [grid.pillars, grid.depths, grid.active, grid.permeability, grid.ntg]


@pytest.mark.parametrize("name", ["field.npz", "grid.npz", "base_end.npz"])
def test_a_cut_or_a_wrong_bit_is_refused_or_changes_nothing(folder, name):
    whole, expected = (folder / name).read_bytes(), repr(read(folder, name))
    damaged = [whole[:size] for size in range(0, len(whole), 97)]
    for place, bit in enumerate(np.random.default_rng(1).integers(8, size=len(whole))):
        if place % 5 == 0 or place > len(whole) - 200:  # the index is at the end
            wrong = bytes([whole[place] ^ 1 << bit])
            damaged.append(whole[:place] + wrong + whole[place + 1 :])
    for content in damaged:
        (folder / name).write_bytes(content)
        try:
            found = repr(read(folder, name))
        except InputError as error:
            found = str(error)
        assert found == expected or f"{name}: damaged or cut short. Restore" in found


@pytest.mark.parametrize(
    ("old", "new"),
    [("true", '"x"'), ("2020-01", "2020-13"), ("[]}", ""), ('"head": {', '"x": {')],
)
def test_a_timeline_comes_back_as_it_was_or_is_named_as_damaged(folder, old, new):
    path = folder / "timeline.json"
    stored = Timeline.of(PAST[:1], [], path)
    assert (stored.is_simulated, stored.first) == (True, Timeline.of(PAST, []).first)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"timeline\.json: damaged"):
        Timeline.of(PAST, [], path)


@pytest.mark.parametrize("found", [None, "1", 0, True, 1.5, 3])
def test_only_a_known_format_is_read(tmp_path, found):
    assert require_format(tmp_path, 2, 2) == 2
    with pytest.raises(InputError, match="newer" if found == 3 else "no format"):
        require_format(tmp_path, found, 2)

"""A stored file that is damaged is named, and never read as something else."""

import json
from datetime import datetime

import numpy as np
import pytest

from everest_spsa.plugin.features.end_state import EndState, end_state, write_end_state
from forward_models.errors import InputError
from forward_models.files import require_format
from forward_models.reservoir.course import Course, Stand, read_courses, write_courses
from forward_models.reservoir.field import Field, write_field
from forward_models.reservoir.grid import grid_of
from forward_models.reservoir.grid_file import store_grid

CELLS = np.arange(8.0).reshape(2, 2, 2)
ITEMS = {"STATUS": "OPEN", "ORAT": 100.0, "VFP_TABLE": 3, "BHP": None}
COURSE = Course("P1", [Stand(datetime(2020, 1, 1), [], "WCONPROD", ITEMS)], [1], [], [])


@pytest.fixture
def folder(tmp_path):
    arrays = {"drillable": CELLS > 0, "oil": CELLS, "FIPNUM": CELLS}
    write_field(tmp_path / "field.npz", "METRIC", 1, [], arrays)
    store_grid(tmp_path, np.ones((3, 3, 2, 3)), CELLS, CELLS > 0, CELLS, CELLS)
    write_end_state(tmp_path, EndState(CELLS, CELLS))
    write_courses(tmp_path, [COURSE])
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
    [("[1]", '"x"'), ("2020-01", "2020-13"), ("}]}", ""), ('"items": {', '"x": {')],
)
def test_damaged_courses_are_named(folder, old, new):
    path = folder / "courses.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"courses\.json: damaged"):
        read_courses(folder)


def test_courses_keep_their_types_and_may_have_a_key_that_is_not_used(folder):
    record = json.loads((folder / "courses.json").read_text())
    record["wells"][0]["refined"] = False
    (folder / "courses.json").write_text(json.dumps(record))
    assert repr(read_courses(folder)) == repr({"P1": COURSE})


@pytest.mark.parametrize("found", [None, "1", 0, True, 1.5, 3])
def test_only_a_known_format_is_read(tmp_path, found):
    assert require_format(tmp_path, 2, 2) == 2
    with pytest.raises(InputError, match="newer" if found == 3 else "no format"):
        require_format(tmp_path, found, 2)

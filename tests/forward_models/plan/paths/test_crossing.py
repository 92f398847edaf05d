"""The cells along a path, against an oracle that samples points along it."""

import numpy as np
import pytest

from forward_models.plan.paths.crossing import crossings
from forward_models.reservoir.grid import grid_of
from tests.forward_models.plan.paths.sampling import KINDS, differences


@pytest.mark.parametrize("kind", KINDS)
def test_random_paths_get_the_cells_that_sampling_finds(tmp_path, kind):
    found = [d for seed in (100, 101) for d in differences(kind, seed, 3, tmp_path)]
    assert sum(d.cells for d in found) > 15
    assert [d.wrong_cells for d in found] == [0] * 6
    assert max(d.worst for d in found) < 0.01


def test_a_diagonal_through_the_corners_of_cells_has_each_once(box):
    cells, enter, leave = crossings(
        grid_of(box), np.array([[0, 0, 2000], [200, 160, 2020.0]])
    )
    assert cells.tolist() == [[n, n, n] for n in range(4)]
    assert leave - enter == pytest.approx(np.linalg.norm([50, 40, 5]))


def test_a_path_of_many_points_passes_each_cell_once(box):
    points = np.linspace([0, 20, 2002], [600, 20, 2002], 301)
    cells, enter, leave = crossings(grid_of(box), points)
    assert cells[:, 0].tolist() == list(range(12))
    assert leave - enter == pytest.approx(50)

"""base_end.npz: the reservoir at the end of the base case. See docs/files.md."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forward_models.files import read_npz, refusing_damage, require_format, write_npz
from forward_models.reservoir.field import Field

END_FILE = "base_end.npz"
FORMAT = 1


class EndState(NamedTuple):
    """Arrays as [i, j, k]. `oil_change` is that of the saturation over the forecast."""

    pressure: NDArray[Any]
    oil_change: NDArray[Any]


def write_end_state(folder: Path, state: EndState) -> None:
    write_npz(
        folder / END_FILE,
        format=FORMAT,
        pressure=state.pressure.astype(np.float32),
        oil_change=state.oil_change.round(3).astype(np.float16),
    )


def end_state(field: Field) -> EndState:
    """Return the state beside the file of `field`, or zeros if there is none."""
    path = field.path.with_name(END_FILE)
    if not path.exists():
        return EndState(*np.zeros((2, *field.shape), np.float32))
    remedy = "Restore it, or delete it and the search does without."
    with refusing_damage(path, remedy):
        arrays = read_npz(path, remedy=remedy)
        require_format(path, arrays["format"].item(), FORMAT)
        return EndState(*(arrays[n].reshape(field.shape) for n in EndState._fields))

"""Adds an empty gas phase to the restart file of an oil-water run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import resfo


def add_gas(source: Path, step: int, target: Path) -> bool:
    """Copy report `step` of the case `source` to the case `target`, with SGAS of 0.

    Return False, and write nothing, if no file of that step lacks SGAS.
    """
    binary, text = resfo.Format.UNFORMATTED, resfo.Format.FORMATTED
    forms = {"UNRST": binary, f"X{step:04}": binary}
    forms |= {"FUNRST": text, f"F{step:04}": text}
    written = False
    for ending, form in forms.items():
        if not (path := Path(f"{source}.{ending}")).is_file():
            continue
        arrays = _report(path, form, step)
        names = [name.strip() for name, _ in arrays]
        if "SWAT" in names and "SGAS" not in names:
            place = names.index("SWAT")
            arrays.insert(place, ("SGAS    ", np.zeros_like(arrays[place][1])))
            resfo.write(f"{target}.{ending}", arrays, form)
            written = True
    return written


def _report(path: Path, form: resfo.Format, step: int) -> list[tuple[str, Any]]:
    arrays, current = [], step  # a file of one report has no SEQNUM
    for entry in resfo.lazy_read(path, form):
        if entry.read_keyword().strip() == "SEQNUM":
            current = int(np.asarray(entry.read_array())[0])
        if current == step:
            arrays.append((entry.read_keyword(), entry.read_array()))
    return arrays

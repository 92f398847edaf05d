"""Gathers each well's cell and multipliers, wherever they were given.

Values are keyed as ropt names them: `well_i.W1`, `well_j.W1`, `wpimult.W1.3`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from forward_models.errors import InputError
from forward_models.files import read_json
from forward_models.plan.spec import WellsFile, WellSpec

GROUPS = ("well_i", "well_j", "wpimult")
PLAN_FORMAT = 1
CLOSED_BELOW = 1e-6

Controls = dict[str, float]


@dataclass(frozen=True)
class Placement:
    """A well's entry in a plan. No multipliers means that all layers are open."""

    name: str
    i: int
    j: int
    wpimult: tuple[float, ...]


def parse_name(name: str) -> tuple[str, str] | None:
    """Give the group and the well of a control's name, if it is one of ours."""
    group, _, rest = name.partition(".")
    return (group, rest.partition(".")[0]) if group in GROUPS and rest else None


def from_everest(folder: Path) -> Controls:
    """Read the control files that Everest writes into a run path."""
    controls: Controls = {}
    for group in GROUPS:
        if (path := folder / f"{group}.json").exists():
            for name, value in _leaves(group, read_json(path)):
                controls[name] = _number(value, f"{path}: {name}")
    return controls


def from_plan(path: Path) -> Controls:
    """Read a best.json."""
    plan = read_json(path)
    try:
        if plan["format"] != PLAN_FORMAT:
            raise InputError(
                f"{path}: format is {plan['format']}, and this release reads "
                f"{PLAN_FORMAT}. Upgrade everest-spsa."
            )
        return {
            name: _number(value, f"{path}: {name}")
            for well in plan["wells"]
            for name, value in _named(
                well["name"], well["i"], well["j"], well["wpimult"]
            )
        }
    except (KeyError, TypeError):
        raise InputError(
            f"{path}: not a plan. It needs format and wells, and each well needs "
            "name, i, j and wpimult."
        ) from None


def from_parameters(path: Path, spec: WellsFile) -> Controls:
    """Read W1_I, W1_J and W1_WPIMULT_3 from ERT's parameters.json.

    GEN_KW draws reals, so a cell is rounded to the nearest.
    """
    wells = {well.name.upper(): well.name for well in spec.wells}
    controls: Controls = {}
    for key, value in _leaves("", read_json(path)):
        last = re.split("[.:]", key.removesuffix(".value"))[-1].upper()
        match = re.fullmatch(r"(.+?)_(I|J|WPIMULT_(\d+))", last)
        if match and match[1] in wells:
            well, number = wells[match[1]], _number(value, f"{path}: {last}")
            if match[3]:
                controls[f"wpimult.{well}.{int(match[3])}"] = number
            else:
                controls[f"well_{match[2].lower()}.{well}"] = math.floor(number + 0.5)
    return controls


def placements(spec: WellsFile, controls: Mapping[str, float]) -> list[Placement]:
    """Combine the controls with the fixed values in wells.yml."""
    names = [well.name for well in spec.wells]
    for control in controls:
        if (parts := parse_name(control)) and parts[1] not in names:
            raise InputError(
                f"control {control}: wells.yml has no well {parts[1]} (it has "
                f"{', '.join(names)}). Add the well or remove the control."
            )
    return [_placement(well, controls) for well in spec.wells]


def _placement(well: WellSpec, controls: Mapping[str, float]) -> Placement:
    fixed = _named(well.name, well.i, well.j, well.wpimult or [])
    values = {name: value for name, value in fixed if value is not None} | {**controls}
    cell = []
    for axis in "ij":
        name = f"well_{axis}.{well.name}"
        if name not in values:
            raise InputError(
                f"well {well.name}: nothing gives its {axis}. Add the control "
                f"{name}, or `{axis}:` in wells.yml."
            )
        cell.append(round(values[name]))
        if abs(values[name] - cell[-1]) > 1e-6 or cell[-1] < 1:
            raise InputError(
                f"control {name}: {values[name]:g} is no cell number. Set "
                f"`control_type: integer` and `min: 1` on the group well_{axis}."
            )
    given = {name for name in values if parse_name(name) == ("wpimult", well.name)}
    expected = [f"wpimult.{well.name}.{n + 1}" for n in range(len(given))]
    if given != set(expected):
        raise InputError(
            f"control wpimult.{well.name}: its indices must run 1, 2, 3 and so on. "
            "Give initial_guess as a list with one value a layer."
        )
    for name in expected:
        if not -CLOSED_BELOW < values[name] < 1 + CLOSED_BELOW:
            raise InputError(
                f"control {name}: {values[name]:g} is outside 0 to 1. Set min and max."
            )
    multipliers = [round(min(values[name], 1.0), 8) for name in expected]
    wpimult = tuple(m if m >= CLOSED_BELOW else 0.0 for m in multipliers)
    return Placement(well.name, cell[0], cell[1], wpimult)


def _named(well: str, i: Any, j: Any, wpimult: list[Any]) -> Iterator[tuple[str, Any]]:
    yield f"well_i.{well}", i
    yield f"well_j.{well}", j
    for index, value in enumerate(wpimult, 1):
        yield f"wpimult.{well}.{index}", value


def _leaves(name: str, tree: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(tree, list):
        tree = dict(enumerate(tree, 1))
    if isinstance(tree, dict):
        for key, branch in tree.items():
            yield from _leaves(f"{name}.{key}", branch)
    else:
        yield name, tree


def _number(value: Any, place: str) -> float:
    try:
        if math.isfinite(number := float(value)) and not isinstance(value, bool):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place}: {value!r} is not a number.")

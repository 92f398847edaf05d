"""Tells a search which of its variables belong together, and what each is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from everest_spsa.plugin.problem.drilling import Drilling
from everest_spsa.search.problem import Array, Block, Mask
from forward_models.plan.controls import NOISE, Role
from forward_models.plan.decode import control_name

_ONE_EACH: tuple[Role, ...] = ("switch", "choice", "date", "angle")


def blocks(
    names: Sequence[str],
    integer: Mask,
    spans: Array,
    drilling: Drilling | None,
    lowest: Mapping[str, float] | None = None,
) -> tuple[Block, ...]:
    """Return a group of blocks for each new well, and last one for other controls.

    `spans` are the variables' ranges in the user's units. `lowest` gives the least
    value of every control in those units, also of those that are fixed.
    """
    wells: dict[str, dict[Role, list[int]]] = {}
    acting: set[int] = set()  # of existing wells, which have blocks of their own
    for index, part in enumerate(map(control_name, names)):
        if part and part.group.action:
            acting.add(index)
        elif part and not (part.group.role == "fractions" and integer[index]):
            role, periods = part.group.role, part.group.periods
            if role == "angle" and not np.isclose(spans[index], periods).any():
                role = "plain"  # its two ends are different directions
            wells.setdefault(part.well, {}).setdefault(role, []).append(index)
    found: list[Block] = []
    for group, (well, own) in enumerate(wells.items()):
        first, family = len(found), drilling.family(well) if drilling else None
        site = sorted(own.get("site", []), key=names.__getitem__)  # i, then j
        if len({names[index].partition(".")[0] for index in site}) == len(site) == 2:
            choices = drilling.placement.choices(well) if drilling else None
            prior = _quality(drilling, choices)
            found.append(Block(tuple(site), "site", group, choices, prior))
        elif own.keys() - {"site", "fractions"}:
            own["plain"] = sorted(own.get("plain", []) + site)
        if layers := tuple(own.get("fractions", ())):
            found.append(Block(layers, "fractions", group))
        if plain := own.get("plain"):
            found.append(Block(tuple(plain), "plain", group))
        found += [
            Block((n,), role, group) for role in _ONE_EACH for n in own.get(role, [])
        ]
        shuts = _can_shut(well, lowest or {}, drilling)
        found[first:] = [
            replace(block, family=family, can_shut=shuts) for block in found[first:]
        ]
    rest = set(range(len(names))).difference(acting, *(b.indices for b in found))
    if (found or acting) and rest:
        found.append(Block(tuple(sorted(rest)), "plain", len(wells)))
    return tuple(found)


def _can_shut(
    well: str, lowest: Mapping[str, float], drilling: Drilling | None
) -> bool:
    """Return whether all multipliers of `well` can be 0, those of wells.yml too."""
    specs = drilling.rules.spec.wells if drilling else []
    fixed = next((spec.wpimult for spec in specs if spec.name == well), None)
    least = dict(enumerate(fixed or [], 1))
    for name, value in lowest.items():
        part = control_name(name)
        if part and part.well == well and part.group.role == "fractions":
            least[part.position] = value
    return all(value < NOISE for value in least.values())


def _quality(drilling: Drilling | None, choices: Array | None) -> Array | None:
    if drilling is None or choices is None or "quality" not in drilling.rules.field:
        return None
    i, j = choices.astype(int).T - 1
    return np.asarray(drilling.rules.field["quality"][i, j], dtype=float)


def canonical(
    names: Sequence[str], start: Array, free: Mask
) -> Callable[[Array], Array] | None:
    """Return a function that resets the `free` variables without effect, if any.

    Those are the controls of a new well that is not drilled, and those of the type that
    it does not have. `names` and `start` are of all the variables.
    """
    parts = [p if p and not p.group.action else None for p in map(control_name, names)]
    needs: list[tuple[int, int, int]] = []  # a variable, its condition, and the value
    for index, part in enumerate(parts):
        for other, condition in enumerate(parts):
            if part and condition and part.well == condition.well and free[index]:
                if condition.group.role == "switch" and other != index:
                    needs.append((index, other, 1))
                elif (
                    part.group.requires
                    and part.group.requires[0] == condition.group.name
                ):
                    needs.append((index, other, part.group.requires[1]))
    if not needs:
        return None

    def reset(points: Array) -> Array:
        full = np.tile(start, (len(points), 1))
        full[:, free] = points
        result = full.copy()
        for index, other, value in needs:
            result[np.rint(full[:, other]) != value, index] = start[index]
        return result[:, free]

    return reset

"""Tells when two plans are one simulation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import fields, replace

from forward_models.plan.completion import complete_vertical
from forward_models.plan.model import Plan, Well
from forward_models.plan.paths.model import Branch
from forward_models.plan.paths.trajectory import shares
from forward_models.plan.rules import DrillingRules

_UNDRILLED = Branch(0, 0, 0)


def plan_key(plan: Plan, rules: DrillingRules, swappable: bool = True) -> Hashable:
    """Return a key of `plan` that is equal for plans that are one simulation.

    Every field of the plan, of its wells and of their entries in wells.yml counts,
    once the wells are in their simplest form. A well's name is left out where the
    prices of the `rules` treat it like any other, if wells are `swappable`.
    """
    wells: Counter[Hashable] = Counter()
    for well in (_simplest(well, rules) for well in plan.drilled):
        if well.connections or not well.vertical:
            name = rules.costs.terms(well) if swappable and rules.costs else well.name
            entry = well.spec.model_dump_json(exclude={"name"})
            wells[_key(well, spec=(name, entry))] += 1
    # One wells.yml stands behind all the plans that are compared.
    return _key(plan, spec=None, wells=frozenset(wells.items()))


def _key(record: Plan | Well, **instead: Hashable) -> Hashable:
    return tuple(instead.get(f.name, getattr(record, f.name)) for f in fields(record))


def _simplest(well: Well, rules: DrillingRules) -> Well:
    """Return `well` without what has no effect.

    That is a target that never holds, the multiplier of a layer that is active in no
    realization, and the shape of a lateral that is not drilled.
    """
    field = rules.field
    first_day = field.report_dates[0] if field.report_dates else None
    targets = tuple(well.targets_in_force(first_day))
    well = replace(well, date=well.date or first_day, targets=targets)
    if well.vertical:
        return replace(complete_vertical(well, field), wpimult=(), layers=())
    if not (shape := well.shape):
        return well
    _, *divided = shares(well, 1 + len(shape.laterals))
    laterals = tuple(
        lateral if any(own) else _UNDRILLED
        for lateral, own in zip(shape.laterals, divided, strict=True)
    )
    return replace(well, shape=replace(shape, laterals=laterals))

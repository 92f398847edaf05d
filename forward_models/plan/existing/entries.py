"""What the entries under `existing` say: the fixed actions, and a well's settings."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

from forward_models.errors import InputError
from forward_models.plan.completion import shared_field
from forward_models.plan.existing.model import Action, RatePeriod
from forward_models.plan.existing.spec import ExistingSpec, Injection
from forward_models.plan.kinds.base import Setting
from forward_models.plan.kinds.target import period_starts
from forward_models.plan.spec import WellsFile
from forward_models.plan.timelines import field_timeline

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field

_OF_THE_WELL = ("phase", "workover_time", "usual_rate", "zones", "alternative")


def settings_of(spec: WellsFile, well: str) -> ExistingSpec:
    """Join what a well's entries say of the well itself, and not of one action."""
    given: dict[str, object] = {}
    for entry in (entry for entry in spec.existing if entry.name == well):
        for name in _OF_THE_WELL:
            value = getattr(entry, name)
            if value and given.setdefault(name, value) != value:
                raise InputError(
                    f"wells.yml: existing: {name} of {well} is given twice. Keep one."
                )
    return ExistingSpec.model_construct(name=well, **given)  # type: ignore[arg-type]


def connected_layers(well: str, setting: Setting) -> list[int]:
    """Return the layers in which a well is ever connected, in any realization."""
    field = setting.field
    return layers_of(well, shared_field(setting.spec, field)) if field else []


@lru_cache(maxsize=1000)
def layers_of(well: str, field: Field) -> list[int]:
    """Return the same for one field file, which may be an ensemble's shared one."""
    timeline = field_timeline(field)
    cells = list(timeline.cells_of(timeline.spelled(well)))
    for own in (field, *field.realizations()):
        cells += (
            c for known in own.wells if known.name == well for c in known.connections
        )
    return sorted({k for *_, k in cells})


def fixed_actions(well: str, setting: Setting) -> Iterator[Action]:
    periods: list[RatePeriod] = []
    for entry in (entry for entry in setting.spec.existing if entry.name == well):
        if entry.rate:
            starts = period_starts(len(entry.rate), well, setting)
            periods += map(RatePeriod, [entry.date, *starts[1:]], entry.rate)
        if entry.shut:
            day = entry.shut if isinstance(entry.shut, dt.date) else entry.date
            yield Action(well, "shut", day)
        if entry.shut_layers:
            layers = tuple(sorted(set(entry.shut_layers)))
            yield Action(well, "shut_layers", entry.date, layers=layers)
        if entry.convert:
            duty = Injection(**entry.convert.model_dump(exclude={"date"}))
            day = entry.convert.date or entry.date
            yield Action(well, "convert", day, injection=duty)
    if periods:
        periods.sort(key=lambda period: period.date or dt.date.min)
        yield Action(well, "rate", periods[0].date, tuple(periods))

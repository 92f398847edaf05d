"""A plan's actions in best.json and infill_plan.json."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from forward_models.plan.existing.model import Action, ActionKind, RatePeriod
from forward_models.plan.existing.spec import Injection, Phase
from forward_models.plan.values import Ordinal, Positive
from forward_models.schema import Date, Model, validate

_NEEDS = {"rate": "periods", "shut_layers": "layers", "convert": "injection"}


class _SavedPeriod(Model):
    date: Date | None = None
    rate: Positive | None = None
    factor: Positive = 1.0


class _SavedAction(Model):
    well: str
    kind: ActionKind
    date: Date | None = None
    periods: list[_SavedPeriod] = Field(default_factory=list)
    phase: Phase | None = None
    layers: list[Ordinal] = Field(default_factory=list)
    injection: Injection | None = None

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        for kind, name in _NEEDS.items():
            if bool(getattr(self, name)) != (kind == self.kind):
                raise ValueError(f"{name} belongs to the kind {kind}, which needs it")
        return self


class _SavedPart(Model):
    existing: list[_SavedAction] = Field(default_factory=list)
    left_out: list[tuple[str, ActionKind]] = Field(default_factory=list)


class SavedActions(NamedTuple):
    """`left_out` names by well and kind the fixed actions that the plan drops."""

    path: Path
    taken: tuple[Action, ...]
    left_out: frozenset[tuple[str, ActionKind]]

    @classmethod
    def of(cls, path: Path, record: Mapping[str, Any]) -> SavedActions:
        part = {key: record[key] for key in _SavedPart.model_fields if key in record}
        saved = validate(_SavedPart, part, path)
        return cls(path, tuple(map(_action, saved.existing)), frozenset(saved.left_out))

    def overruling(self, well: str, fixed: Sequence[Action]) -> list[Action]:
        """Give a well's saved actions, and the `fixed` ones of other kinds."""
        kinds = {action.kind for action in fixed}
        own = [replace(a, fixed=a.kind in kinds) for a in self.taken if a.well == well]
        settled = self.left_out | {(well, action.kind) for action in own}
        return own + [action for action in fixed if (well, action.kind) not in settled]


def entry(action: Action) -> dict[str, Any]:
    periods = [
        {"date": _text(day)}
        | ({"rate": rate} if rate else {})
        | ({"factor": factor} if factor != 1 or not rate else {})
        for day, rate, factor in action.periods
    ]
    details = {
        "periods": periods,
        "phase": action.phase,
        "layers": list(action.layers),
        "injection": action.injection and action.injection.as_entry(),
    }
    head = {"well": action.well, "kind": action.kind, "date": _text(action.date)}
    return head | {name: value for name, value in details.items() if value}


def _text(day: dt.date | None) -> str | None:
    return day.isoformat() if day else None


def _action(saved: _SavedAction) -> Action:
    periods = (RatePeriod(p.date, p.rate, p.factor) for p in saved.periods)
    return Action(
        saved.well,
        saved.kind,
        saved.date,
        tuple(sorted(periods, key=lambda period: period.date or dt.date.min)),
        saved.phase,
        tuple(sorted(set(saved.layers))),
        saved.injection,
    )

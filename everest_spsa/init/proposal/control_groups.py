"""The groups of controls that a new study gets, with their bounds and start."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from everest_spsa.init.proposal.units import rounded
from forward_models.plan.controls import (
    BY_TYPE,
    DATE,
    DRILLED,
    TYPE,
    WELL_I,
    WELL_J,
    WPIMULT,
)
from forward_models.plan.decode import Controls, encode
from forward_models.plan.model import Plan
from forward_models.reservoir.field import Field

# A rate is searched from a fifth of its first guess to three times it.
RATE_RANGE = (0.2, 3)


@dataclass(frozen=True)
class ControlGroup:
    """One entry under `controls` in config.yml.

    Attributes:
        guesses: Each well's start: one value, or a list of them.
        reasons: Why a well has this control.
    """

    name: str
    comment: str
    min: float
    max: float
    guesses: Mapping[str, float | Sequence[float]]
    integer: bool = False
    reasons: Mapping[str, str] | None = None

    @property
    def fixed(self) -> bool:
        return self.min == self.max

    def controls(self) -> Controls:
        """Return the start under the names that ropt uses."""
        found: Controls = {}
        for well, guess in self.guesses.items():
            name = f"{self.name}.{well}"
            if isinstance(guess, Sequence):
                found |= {f"{name}.{n}": value for n, value in enumerate(guess, 1)}
            else:
                found[name] = guess
        return found


def placement_groups(start: Plan, field: Field) -> Iterator[ControlGroup]:
    """Yield the paper's controls for `start`: each well's column and multipliers."""
    for group, axis, size in zip((WELL_I, WELL_J), "ij", field.shape, strict=False):
        cells = {well.name: getattr(well, axis) for well in start.wells}
        yield ControlGroup(group.name, "", 1, size, cells, integer=True)
    first = start.wells[0]
    by_zone = len(first.spec.zones or ()) == len(first.wpimult)
    part = "zone in wells.yml" if by_zone else "layer"
    part = part if first.vertical else "interval, from heel to toe"
    shares = {well.name: list(well.wpimult) for well in start.wells}
    comment = f"the open share of each {part}; 0 closes it"
    yield ControlGroup(WPIMULT.name, comment, 0, 1, shares)


def campaign_groups(
    start: Plan, field: Field, optimize: Collection[str]
) -> Iterator[ControlGroup]:
    """Yield the controls of the decisions in `optimize`, at the values of `start`."""
    values, dates = encode(start, field), field.report_dates
    for decision, group, comment in (
        ("count", DRILLED, "1 drills the well, 0 leaves it out"),
        ("type", TYPE, "0 is a producer, 1 an injector"),
        ("date", DATE, f"how many report steps after {dates[0]} the well starts"),
    ):
        if decision in optimize:
            guesses = {w.name: values[f"{group.name}.{w.name}"] for w in start.wells}
            low, high = group.limits(field)
            yield ControlGroup(group.name, comment, low, high, guesses, integer=True)
    if "rate" in optimize:
        yield from _rate_groups(start)


def _rate_groups(start: Plan) -> Iterator[ControlGroup]:
    for well_type, (group, _) in BY_TYPE.items():
        guesses = {
            well.name: [duty.rate]
            for well in start.wells
            for duty in (well.spec, well.spec.alternative)
            if duty and duty.type == well_type and duty.rate
        }
        if rates := [rate for (rate,) in guesses.values()]:
            low, high = RATE_RANGE[0] * min(rates), RATE_RANGE[1] * max(rates)
            comment = "for a few periods, list one value for each"
            yield ControlGroup(
                group.name, comment, rounded(low), rounded(high), guesses
            )

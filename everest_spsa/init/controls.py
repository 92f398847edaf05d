"""The groups of controls that a new study gets, with their bounds and start."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from everest_spsa.init.units import rounded
from forward_models.plan.controls import (
    BY_TYPE,
    DATE,
    DRILLED,
    TYPE,
    WELL_I,
    WELL_J,
    WPIMULT,
    Group,
)
from forward_models.plan.decode import Controls, control_name, encode
from forward_models.plan.model import Plan
from forward_models.reservoir.field import Field

Limits = tuple[float, float]


@dataclass(frozen=True)
class ControlGroup:
    """One entry under `controls` in config.yml.

    Attributes:
        guesses: Each well's initial guesses; a single one unless `kind.listed`.
        reasons: Why a well has this control.
    """

    kind: Group
    comment: str
    limits: Limits
    guesses: Mapping[str, list[float]]
    reasons: Mapping[str, str] | None = None

    @property
    def fixed(self) -> bool:
        return self.limits[0] == self.limits[1]

    def controls(self) -> Controls:
        """Return the initial guesses by control name, such as `well_i.W1`."""
        return {
            f"{self.kind.name}.{well}" + (f".{n}" if self.kind.listed else ""): value
            for well, values in self.guesses.items()
            for n, value in enumerate(values, 1)
        }


def group_at(
    start: Plan, field: Field, kind: Group, comment: str, limits: Limits | None = None
) -> ControlGroup:
    """Return a group at the values of `start`. Its limits default to the widest."""
    guesses: dict[str, list[float]] = {}
    for name, value in encode(start, field).items():
        if (parts := control_name(name)) and parts.group is kind:
            guesses.setdefault(parts.well, []).append(value)
    return ControlGroup(kind, comment, limits or kind.limits(field), guesses)


def placement_groups(start: Plan, field: Field) -> Iterator[ControlGroup]:
    """Yield the paper's controls for `start`: each well's column and multipliers."""
    yield group_at(start, field, WELL_I, "")
    yield group_at(start, field, WELL_J, "")
    first = start.wells[0]
    part = "zone in wells.yml" if first.spec.zones else "layer"
    part = part if first.vertical else "interval, from heel to toe"
    comment = f"the open share of each {part}; 0 closes it"
    yield group_at(start, field, WPIMULT, comment)


def campaign_groups(
    start: Plan, field: Field, decisions: Collection[str]
) -> Iterator[ControlGroup]:
    """Yield the controls of `decisions`, which are words of `--optimize`."""
    when = f"how many report steps after {field.report_dates[0]} the well starts"
    for decision, kind, comment in (
        ("count", DRILLED, "1 drills the well, 0 leaves it out"),
        ("type", TYPE, "0 is a producer, 1 an injector"),
        ("date", DATE, when),
    ):
        if decision in decisions:
            yield group_at(start, field, kind, comment)
    for well_type, (kind, _) in BY_TYPE.items():
        rates = {
            well.name: [limits.rate]
            for well in start.wells
            for limits in (well.spec, well.spec.alternative)
            if limits and limits.type == well_type and limits.rate
        }
        if rates and "rate" in decisions:
            comment = "for a few periods, list one value for each"
            yield ControlGroup(kind, comment, rate_limits(rates), rates)


def rate_limits(guesses: Mapping[str, list[float]]) -> Limits:
    """Return the bounds of a rate: from a fifth of its first guess to thrice it."""
    rates = [rate for (rate,) in guesses.values()]
    return rounded(0.2 * min(rates)), rounded(3 * max(rates))

"""Ranks the actions that could be taken on existing wells by the money at stake.

A stake is what the action could save or add at most, read from the base case at
`init`'s placeholder prices. It orders the candidates; the search finds their worth.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np

from everest_spsa.init.existing.performance import (
    GAS_IN,
    OIL,
    WATER,
    WATER_IN,
    Performance,
    water_cut,
)
from forward_models.plan.existing.model import ActionKind
from forward_models.plan.values import Zone
from forward_models.reservoir.field import Field
from forward_models.reservoir.summary import Array

DETAILS = {"shut": 1, "convert": 2}  # the controls for a date, and for a rate
WET = 0.5  # there is no stake in shutting a producer that stays under this water cut
SPEED_UP = 0.25  # of a well's oil, as a guess at what a higher rate can add


@dataclass(frozen=True, eq=False)
class Candidate:
    """An action that the search could decide, and why it may matter.

    If it is `detailed`, its date is searched too, and the rate of a converted well.
    """

    of: Performance
    kind: ActionKind
    stake: float
    reason: str
    zones: Sequence[Zone] = ()
    detailed: bool = True

    @property
    def well(self) -> str:
        return self.of.name

    @property
    def controls(self) -> int:
        details = DETAILS.get(self.kind, 0) if self.detailed else 0
        return (len(self.zones) or 1) + details


class ActionRanking:
    """`prices` are by field total. `layers_of` gives the layers that can be shut."""

    def __init__(
        self,
        wells: Sequence[Performance],
        field: Field,
        prices: Mapping[str, float],
        layers_of: Callable[[str], list[int]],
    ) -> None:
        self._field, self._layers_of = field, layers_of
        self._prices = np.array([prices[k] for k in ("FOPT", "FWPT", "FWIT", "FGIT")])
        self._producers = [one for one in wells if one.produces]
        self._injectors = [one for one in wells if not one.produces]

    def candidates(self, most_zones: int) -> Iterator[Candidate]:
        """Yield every action that is possible. An unlikely one has a stake of 0."""
        for one in self._producers:
            yield from self._of_producer(one)
            yield from self._layers(one, most_zones)
        for one, supported in zip(self._injectors, self._supported(), strict=True):
            yield from self._of_injector(one, supported)
            yield from self._layers(one, most_zones)

    def _of_producer(self, one: Performance) -> Iterator[Candidate]:
        income, water = np.abs(self._prices * one.totals)[[OIL, WATER]]
        peak, cut = int(one.cash.argmax()), one.last_water_cut
        loss = float(one.cash[peak] - one.cash[-1])
        reason = f"its water cut reaches {cut:.0%}"
        if loss > 0:
            day = self._field.report_dates[0] + timedelta(round(one.days[:peak].sum()))
            reason += f", and it loses money from {day}"
        waste = loss + cut * water if loss > 0 or cut >= WET else 0.0
        yield Candidate(one, "shut", waste, reason)
        share = one.totals[OIL] / (sum(p.totals[OIL] for p in self._producers) or 1)
        oil = f"it gives {share:.0%} of the oil"
        if water > SPEED_UP * income:
            yield Candidate(one, "rate", water, reason)
        else:
            yield Candidate(one, "rate", SPEED_UP * income, oil)
        if len(self._producers) < 2:
            return
        if self._injectors or waste:
            yield Candidate(one, "convert", waste * (1 - share), reason)
        else:  # the weakest producer is the cheapest one to give up
            mean_income = self._prices[OIL] * np.mean(
                [p.totals[OIL] for p in self._producers]
            )
            stake = max(SPEED_UP * mean_income * (2 - share * len(self._producers)), 0)
            yield Candidate(one, "convert", stake, f"nothing injects, and {oil}")

    def _of_injector(self, one: Performance, supported: Array) -> Iterator[Candidate]:
        money, cut = np.abs(self._prices * supported), water_cut(supported)
        cost = abs(float(self._prices[WATER_IN:] @ one.totals[WATER_IN:]))
        column = WATER_IN if one.totals[WATER_IN] else GAS_IN
        share = one.totals[column] / sum(i.totals[column] for i in self._injectors)
        oil = supported[OIL] / (sum(p.totals[OIL] for p in self._producers) or 1)
        reason = (
            f"it injects {share:.0%} of the {'water' if column == WATER_IN else 'gas'}"
            f", and the producers near it give {oil:.0%} of the oil at a water cut of "
            f"{cut:.0%}"
        )
        spent = cost + money[WATER]
        unpaid = spent / (spent + money[OIL])  # near 1 where it supports little oil
        yield Candidate(one, "shut", spent * unpaid**2, reason)
        yield Candidate(one, "rate", max(spent, SPEED_UP * money[OIL]), reason)

    def _supported(self) -> Array:
        """Share each producer's volumes out by injection over distance squared."""
        if not (self._injectors and self._producers):
            return np.zeros((len(self._injectors), len(self._prices)))
        gaps = self._places(self._injectors)[:, None] - self._places(self._producers)
        spent = [abs(self._prices @ one.totals) for one in self._injectors]
        pull = np.array(spent)[:, None] / np.square(gaps).sum(axis=2).clip(1)
        volumes = np.array([one.totals for one in self._producers])
        return np.asarray(pull / pull.sum(axis=0) @ volumes)

    def _places(self, wells: Sequence[Performance]) -> Array:
        xy = self._field["xy"]
        cells = ([xy[i - 1, j - 1] for i, j in one.well.cells] for one in wells)
        return np.array([np.mean(own, axis=0) for own in cells])

    def _layers(self, one: Performance, most_zones: int) -> Iterator[Candidate]:
        zones = _zones(one, self._layers_of(one.name), most_zones)
        if len(zones) < 2:
            return
        if one.produces:
            mean = water_cut(sum(zones.values(), np.zeros(len(self._prices))))
            worst = max(zones, key=lambda zone: water_cut(zones[zone]))
            excess = [v[WATER] - mean * (v[OIL] + v[WATER]) for v in zones.values()]
            losses = [-self._prices @ volumes for volumes in zones.values()]
            stake = self._prices[OIL] * np.clip(excess, 0, None).sum()
            stake += np.clip(losses, 0, None).sum()
            reason = (
                f"the water cut is {water_cut(zones[worst]):.0%} in {_named(worst)}, "
                f"and {mean:.0%} in the whole well"
            )
        else:
            costs = {zone: abs(self._prices @ v) for zone, v in zones.items()}
            worst = max(costs, key=costs.__getitem__)
            stake = costs[worst] - np.mean(list(costs.values()))
            share = costs[worst] / sum(costs.values())
            reason = f"{share:.0%} of its injection goes into {_named(worst)}"
        yield Candidate(one, "shut_layers", float(stake), reason, list(zones))


def _zones(one: Performance, layers: list[int], most: int) -> dict[Zone, Array]:
    """Merge the neighbouring layers that flow most alike, until few zones are left."""
    zones = {(k, k): v for k, v in one.layers.items() if k in layers and v.any()}

    def trait(zone: Zone) -> float:
        thickness = zone[1] - zone[0] + 1
        return water_cut(zones[zone]) if one.produces else zones[zone].sum() / thickness

    def contrast(pair: tuple[Zone, Zone]) -> float:
        upper, lower = (float(zones[zone].sum()) for zone in pair)
        return (trait(pair[0]) - trait(pair[1])) ** 2 * upper * lower / (upper + lower)

    while len(zones) > most:
        upper, lower = min(pairwise(sorted(zones)), key=contrast)
        zones[upper[0], lower[1]] = zones.pop(upper) + zones.pop(lower)
    return dict(sorted(zones.items()))


def _named(zone: Zone) -> str:
    first, last = zone
    return f"layer {first}" if first == last else f"layers {first} to {last}"

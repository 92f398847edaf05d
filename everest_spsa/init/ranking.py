"""Chooses the actions on existing wells that a search decides, by their volumes.

Prices play no part, since the user gives them only after `init`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forward_models.plan.values import ActionKind, Zone
from forward_models.reservoir.field import ExistingWell, Field
from forward_models.reservoir.summary import Array, Summary, read_summary
from forward_models.reservoir.summary_keys import EVERY

# The columns of a well's volumes, and the middle of the summary keys that hold them.
OIL, WATER, WATER_IN, GAS_IN = range(4)
FLOWS = ("OP", "WP", "WI", "GI")
MOST_CONTROLS = 40  # for all the existing wells together
KEPT_FOR_DETAIL = 8  # of those, for dates and the like, where not every action fits
# The controls for a date, and for a rate.
DETAILS = {"shut": 1, "convert": 2, "open_layers": 1, "reopen": 1}
ZONES = range(8, 3, -1)  # how many a well may have: the most that fit, or the last
TRICKLE = 1e-3  # a well below this share of the largest one's volumes is idle
WET = 0.5  # a producer that stays under this water cut is unlikely to be worth closing


class WellVolumes(NamedTuple):
    """One well's volumes, as the mean of the realizations that were simulated.

    Attributes:
        totals: Those of the whole forecast.
        last: Those of the last report step in which it produces.
        layers: Those of the whole forecast in each layer that it is connected in.
    """

    name: str
    totals: Array
    last: Array
    layers: dict[int, Array]

    @property
    def produces(self) -> bool:
        return bool(self.totals[:WATER_IN].sum() >= self.totals[WATER_IN:].sum())


def read_volumes(
    cases: Sequence[Path], field: Field, start: datetime
) -> list[WellVolumes]:
    """Return each well's volumes after `start`, as the mean of the `cases`."""
    keys = [key + EVERY for flow in FLOWS for key in (f"W{flow}T", f"C{flow}R")]
    runs = [read_summary(case, (), keys) for case in cases]
    labels = [run.labels(well.name for well in field.wells) for run in runs]
    wells = []
    for well in field.wells:
        each = [
            _of_run(run, well, by_name[well.name], start, field)
            for run, by_name in zip(runs, labels, strict=True)
        ]
        shared = sorted(set(each[0].layers).intersection(*(w.layers for w in each)))
        layers = {k: np.mean([w.layers[k] for w in each], axis=0) for k in shared}
        totals = np.mean([w.totals for w in each], axis=0)
        last = np.mean([w.last for w in each], axis=0)
        wells.append(WellVolumes(well.name, totals, last, layers))
    least = TRICKLE * np.max([np.zeros(len(FLOWS)), *(w.totals for w in wells)], axis=0)
    least[:GAS_IN] = least[:GAS_IN].max()
    return [w._replace(totals=w.totals * any(w.totals > least)) for w in wells]


def _of_run(
    run: Summary, well: ExistingWell, label: str, start: datetime, field: Field
) -> WellVolumes:
    """Return the volumes after `start` of a well whose keys in `run` have `label`."""
    first_day, (nx, ny, _) = run.day(start), field.shape
    edges = np.append(first_day, run.reports[run.reports > first_day + 1e-3])
    lengths = np.diff(run.days.clip(first_day), prepend=first_day)
    steps = np.zeros((len(edges) - 1, len(FLOWS)))
    layers: dict[int, Array] = {}
    for column, flow in enumerate(FLOWS):
        if (key := f"W{flow}T:{label}") in run.vectors:
            steps[:, column] = np.diff(run.at(key, edges)).clip(0)  # crossflow aside
        for i, j, k in well.connections:
            cell = i + nx * (j - 1 + ny * (k - 1))
            rates = run.vectors.get(f"C{flow}R:{label.partition('#')[0]}:{cell}")
            if rates is not None:
                volumes = layers.setdefault(k, np.zeros(len(FLOWS)))
                volumes[column] += rates.clip(0) @ lengths
    producing = steps[steps[:, [OIL, WATER]].any(axis=1)]
    last = producing[-1] if len(producing) else np.zeros(len(FLOWS))
    return WellVolumes(well.name, steps.sum(axis=0), last, layers)


@dataclass(frozen=True, eq=False)
class Candidate:
    """An action that the search could decide, and why it may matter.

    Attributes:
        score: Ranks it among the producers' or the injectors' actions of its kind.
            It is 0 or less if the action is unlikely to pay.
        detailed: Its date is searched too, and the rate of a converted well.
    """

    volumes: WellVolumes
    kind: ActionKind
    score: float
    reason: str
    zones: Sequence[Zone] = ()
    detailed: bool = True

    @property
    def well(self) -> str:
        return self.volumes.name

    @property
    def controls(self) -> int:
        details = DETAILS.get(self.kind, 0) if self.detailed else 0
        return (len(self.zones) or 1) + details + (self.kind == "bhp")


def possible_actions(
    wells: Sequence[WellVolumes], layers_of: Callable[[str], list[int]], most_zones: int
) -> Iterator[Candidate]:
    """Yield every action. `layers_of` returns the layers of a well that can be shut."""
    in_field = np.sum([well.totals for well in wells], axis=0)
    producers = sum(well.produces and well.totals.any() for well in wells)
    is_flood = not all(well.produces for well in wells)
    for well in wells:
        shares = well.totals / np.where(in_field > 0, in_field, 1)
        if not well.totals.any():  # nothing is given up, so it goes before a wet one
            yield Candidate(well, "convert", 2, "it is idle")
            yield Candidate(well, "reopen", 1, "it is idle")
        elif well.produces:
            cut = _water_cut(well.last)
            wet = f"its water cut reaches {cut:.0%}"
            gives = f"it gives {shares[OIL]:.0%} of the oil"
            both = f"{gives} and {shares[WATER]:.0%} of the water"
            yield Candidate(well, "rate", well.totals.sum(), both)
            yield Candidate(well, "bhp", shares[OIL], both)
            yield Candidate(well, "shut", cut - WET, wet)
            if producers > 1 and (is_flood or cut > WET):
                yield Candidate(well, "convert", cut if cut > WET else cut - WET, wet)
            elif producers > 1:  # the weakest is the cheapest to give up
                score = WET * (1 - shares[OIL])
                yield Candidate(well, "convert", score, f"nothing injects, and {gives}")
        else:
            column = WATER_IN if well.totals[WATER_IN] else GAS_IN
            fluid = "water" if column == WATER_IN else "gas"
            reason = f"it injects {shares[column]:.0%} of the {fluid}"
            yield Candidate(well, "rate", shares[column], reason)
            yield Candidate(well, "shut", shares[column], reason)
        zones = _zones(well, layers_of(well.name), most_zones)
        if len(zones) > 1:
            yield _shut_layers(well, zones, shares)


def _water_cut(volumes: Array) -> float:
    liquid = volumes[OIL] + volumes[WATER]
    return float(volumes[WATER] / liquid) if liquid > 0 else 0.0


def _shut_layers(
    well: WellVolumes, zones: dict[Zone, Array], shares: Array
) -> Candidate:
    """Return the action, scored by how far the worst zone stands out in its well."""
    whole = np.sum(list(zones.values()), axis=0)
    if well.produces:
        worst = max(zones, key=lambda zone: _water_cut(zones[zone]))
        cut, mean = _water_cut(zones[worst]), _water_cut(whole)
        score = (cut - mean) * shares[WATER]
        reason = (
            f"the water cut is {cut:.0%} in {_named(worst)}, and {mean:.0%} in the "
            "whole well"
        )
    else:
        worst = max(zones, key=lambda zone: zones[zone].sum() / _thickness(zone))
        taken = zones[worst].sum() / whole.sum()
        even_share = _thickness(worst) / sum(map(_thickness, zones))
        score = (taken - even_share) * shares[WATER_IN:].max()
        reason = f"{taken:.0%} of its injection goes into {_named(worst)}"
    return Candidate(well, "shut_layers", score, reason, list(zones))


def _zones(well: WellVolumes, layers: list[int], most: int) -> dict[Zone, Array]:
    """Merge the neighbouring layers that flow most alike, until few zones are left."""
    zones = {(k, k): v for k, v in well.layers.items() if k in layers and v.any()}

    def trait(zone: Zone) -> float:
        if well.produces:
            return _water_cut(zones[zone])
        return float(zones[zone].sum() / _thickness(zone))

    def contrast(pair: tuple[Zone, Zone]) -> float:
        upper, lower = (float(zones[zone].sum()) for zone in pair)
        return (trait(pair[0]) - trait(pair[1])) ** 2 * upper * lower / (upper + lower)

    while len(zones) > most:
        upper, lower = min(pairwise(sorted(zones)), key=contrast)
        zones[upper[0], lower[1]] = zones.pop(upper) + zones.pop(lower)
    return dict(sorted(zones.items()))


def _thickness(zone: Zone) -> int:
    return zone[1] - zone[0] + 1


def _named(zone: Zone) -> str:
    first, last = zone
    return f"layer {first}" if first == last else f"layers {first} to {last}"


def select(
    candidates_with: Callable[[int], Sequence[Candidate]], keep_all: bool
) -> list[Candidate]:
    """Return every action if they all fit, and else the most promising.

    `candidates_with` takes the most zones that a well may have. With `keep_all`, no
    action is left out.
    """
    for zones in ZONES:
        candidates = list(candidates_with(zones))
        if _controls(candidates) <= MOST_CONTROLS:
            return candidates
    if keep_all:
        return candidates
    plain = [replace(action, detailed=False) for action in candidates]
    chosen: dict[Candidate, Candidate] = {}  # each plain one, with or without details

    def take(wanted: Iterable[Candidate], detailed: bool, room: int) -> None:
        """Choose each of the `wanted` that keeps the controls within `room`."""
        for action in wanted:
            with_it = chosen | {action: replace(action, detailed=detailed)}
            if _controls(with_it.values()) <= room:
                chosen.update(with_it)

    ranked, all_fit = _in_turns(plain), _controls(plain) <= MOST_CONTROLS
    take(ranked, False, MOST_CONTROLS - (0 if all_fit else KEPT_FOR_DETAIL))
    take(list(chosen), True, MOST_CONTROLS)
    take([action for action in ranked if action not in chosen], False, MOST_CONTROLS)
    return [chosen[action] for action in plain if action in chosen]


def _controls(candidates: Iterable[Candidate]) -> int:
    return sum(action.controls for action in candidates)


def _in_turns(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Return the actions in an order that gives each kind a like share of controls.

    Scores of different kinds cannot be compared. Rates get a double share, since a
    change of rate needs no workover. Unlikely actions go last, but for a kind's best.
    """
    spent: Counter[tuple[str, bool]] = Counter()
    turns = {}
    for action in sorted(candidates, key=lambda action: -action.score):
        before = spent[action.kind, action.volumes.produces]
        is_unlikely = before > 0 and action.score <= 0
        turns[action] = (is_unlikely, before / 2 if action.kind == "rate" else before)
        spent[action.kind, action.volumes.produces] += action.controls
    return sorted(turns, key=turns.__getitem__)

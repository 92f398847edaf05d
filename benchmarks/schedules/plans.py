"""Draws a plan, and puts it in the words of wells.yml and the controls."""

from __future__ import annotations

from collections.abc import Sequence
from math import dist
from random import Random
from typing import Any, NamedTuple

from benchmarks.schedules.decks import HISTORY, Field, Well

FREE_SITES = [(4, 2), (2, 4), (4, 3), (5, 6), (6, 6)]
KINDS = ["new", "new", "shut", "convert", "convert", "rate", "factor", "factor"]
KINDS += ["layers", "sidetrack", "limit", "limit", *["open", "bhp", "reopen"] * 2]
WORKOVERS = ("open", "bhp", "reopen")  # these may share a well with another change


class Change(NamedTuple):
    """What a plan does to `well` from the report step `step` on."""

    kind: str
    well: Well
    step: int
    value: float = 0  # a rate, a factor or a pressure
    layers: Sequence[int] = ()  # those to shut or to open, or a new well's
    parent: Well | None = None  # of a sidetrack; a "slot" change shuts it

    def __str__(self) -> str:
        details = [part for part in (self.value, self.layers) if part]
        words = [self.kind, self.well.name, *details, f"@{self.step - HISTORY}"]
        return " ".join(map(str, words))


def neighbour(field: Field, well: Well, injector: bool) -> Well:
    """Return the field's first-drilled injector, or producer, nearest to `well`."""
    prefix = field.prefixes[injector]
    peers = [w for w in field.wells if w.name.startswith(prefix) and not w.drilled]
    return min(peers, key=lambda peer: dist((peer.i, peer.j), (well.i, well.j)))


def pump_limit(field: Field, well: Well) -> float:
    """Return the nearest injector's pressure limit at the datum of `well`."""
    injector = neighbour(field, well, True)
    return injector.bhp + (well.datum - injector.datum) // 10


def draw_plan(field: Field, random: Random) -> list[Change]:
    """Return one to three changes of different kinds. A limit has no value yet."""
    plan: list[Change] = []
    wells = random.sample(field.wells, len(field.wells))
    for kind in dict.fromkeys(random.sample(KINDS, random.randint(1, 3))):
        step = random.choice([HISTORY, *range(HISTORY, len(field.dates) - 4)])
        well = next(w for w in wells if not (w.injector and kind == "convert"))
        shared = [c.well for c in plan if c.kind in ("rate", "layers", *WORKOVERS)]
        if kind in WORKOVERS and shared and random.random() < 0.5:
            well = shared[0]
        elif kind == "reopen":
            well = random.choice([w for w in field.idle if w in wells] or [well])
        wells = [other for other in wells if other != well]
        rate = random.randrange(60, 260, 10)
        layers = sorted(random.sample([1, 2, 3], random.randint(1, 2)))
        if kind in ("new", "sidetrack") and not any(c.kind == "new" for c in plan):
            injector, datum = random.random() < 0.35, random.choice([2003, 1950])
            parent = well if kind == "sidetrack" else None
            if parent:
                injector = parent.injector
                plan.append(Change("slot", parent, random.randint(HISTORY, step)))
            name, bhp = f"{field.prefixes[injector]}9", 340 if injector else 130
            well = Well(name, injector, *random.choice(FREE_SITES), datum, bhp, step)
            opened = random.choice([layers, [1, 2, 3]])
            plan.append(Change("new", well, step, rate, opened, parent))
        elif kind == "limit":
            key = Well(random.choice(["FWPR", "FWPR", "FWIR"]), False, 0, 0, 0, 0)
            plan.append(Change(kind, key, HISTORY))
        elif kind == "bhp":
            plan.append(Change(kind, well, step, well.bhp + random.choice([-40, 40])))
        elif kind == "factor":
            first, second = random.sample([0.5, 0.8, 0.9, 1, 1.3], 2)
            plan.append(Change(kind, well, HISTORY, first))
            plan += [Change(kind, well, step, second)] * (step > HISTORY)
        elif kind in ("layers", "open"):
            plan.append(Change(kind, well, step, layers=layers))
        elif kind not in ("new", "sidetrack"):
            plan.append(Change(kind, well, step, 0 if kind == "shut" else rate))
    return plan


def _new_well(field: Field, change: Change, plan: Sequence[Change]) -> dict[str, Any]:
    """Return a new well's entry. It is in its neighbour's group on every day."""
    well = change.well
    beside = neighbour(field, well, well.injector).name
    groups = {
        max(step, change.step): record.items.split()[0]
        for step in range(len(field.dates))
        for record in field.records[step]
        if (record.keyword, record.target) == ("WELSPECS", beside)
    }
    entry = {key: getattr(well, key) for key in ("name", "i", "j", "datum", "bhp")}
    entry |= {
        "type": "injector" if well.injector else "producer",
        "diameter": 0.2,
        "wpimult": [int(layer in change.layers) for layer in (1, 2, 3)],
    }
    for slot in (other for other in plan if other.kind == "slot"):
        days = (field.dates[change.step] - field.dates[slot.step]).days
        return entry | {"sidetrack_of": slot.well.name, "drill_time": days}
    return entry | {
        "group": groups.pop(change.step),
        "changes": [{"date": field.dates[n], "group": g} for n, g in groups.items()],
    }


def inputs(
    field: Field, plan: Sequence[Change]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the contents of wells.yml for `plan`, and the controls by group."""
    wells: dict[str, Any] = {"field": "model/field.npz", "wells": [], "existing": []}
    controls: dict[str, Any] = {}
    factors = [change for change in plan if change.kind == "factor"]
    if len(factors) > 1:
        wells["periods"] = [field.dates[factors[1].step]]
    for change in plan:
        name, day, value = change.well.name, field.dates[change.step], change.value
        if change.kind == "new":
            wells["wells"].append(_new_well(field, change, plan))
            flow = "injection" if change.well.injector else "production"
            rates = {str(n + 1): value for n in range(len(factors) or 1)}
            controls[f"infill_{flow}_rate"] = {name: rates}
            controls["infill_date"] = {name: change.step - HISTORY}
        elif change.kind == "limit":
            wells["limits"] = {name: value}
        elif change.kind != "slot" and change not in factors[1:]:
            injection = {
                "date": day,
                "rate": value,
                "bhp": pump_limit(field, change.well),
            }
            phase = {"phase": "water"} if change.well.injector else {}
            entries: dict[str, dict[str, Any]] = {
                "shut": {"shut": day},
                "layers": {"shut_layers": list(change.layers), "date": day},
                "convert": {"convert": {"type": "injector", **injection}},
                "rate": {"rate": value, "date": day, **phase},
                "factor": phase,
                "open": {"open_layers": list(change.layers), "date": day},
                "bhp": {"bhp": value, "date": day},
                "reopen": {
                    "reopen": day,
                    "usual_rate": value,
                    "usual_bhp": change.well.bhp,
                },
            }
            wells["existing"].append({"name": name} | entries[change.kind])
    if factors:
        by_period = {str(n): change.value for n, change in enumerate(factors, 1)}
        controls["existing_rate"] = {factors[0].well.name: by_period}
    if not plan:  # every control is at the value that changes nothing
        names = [well.name for well in field.wells]
        wells["existing"] = [{"name": name} for name in names]
        controls["existing_shut"] = dict.fromkeys(names, 0)
        controls["existing_rate"] = {name: {"1": 1} for name in names}
    return wells, controls

"""Follows an existing well's control through the forecast, record by record."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import groupby

from everest_spsa.study.schedule.records import DeckSchedule, Record
from forward_models.plan.existing.keywords import UNDONE_BY
from forward_models.reservoir.course import (
    CONTROL_KEYWORDS,
    TARGET_KEYWORDS,
    Course,
    Items,
    Stand,
)

WholeControl = tuple[str, Items]
"""The keyword that would state a well's control, and its items."""

_RELEVANT = tuple({name for names in UNDONE_BY.values() for name in names})
_ITEM_OF_MODE = {"VFP": "VFP_TABLE", "LIFT": "ALQ"}


def course(
    schedule: DeckSchedule,
    well: str,
    layers: Iterable[int],
    phases: Collection[str],
    simulated: WholeControl | None,
) -> Course:
    """`layers` and `simulated` are what the simulator shows of the first day.

    Its control counts only where the schedule has none, as in a deck that restarts.
    """
    first = schedule.times.index(schedule.plan_start)
    relevant = [r for r in schedule.of(well) if r.keyword.startswith(_RELEVANT)]
    records = [record for record in relevant if not record.action]
    past = [record for record in records if record.step <= first]
    later = [r for r in records if first < r.step < len(schedule.times) - 1]
    stated = [n for n, record in enumerate(past) if record.keyword in CONTROL_KEYWORDS]
    control = simulated or ("", {})
    for record in past[stated[-1] :] if stated else ():
        control = _after(control, record)
    stands = [Stand(schedule.plan_start, [], *control)]
    for step, group in groupby(later, lambda record: record.step):
        given = list(group)
        for record in given:
            control = _after(control, record)
        names = sorted({record.keyword for record in given})
        stands.append(Stand(schedule.times[step], names, *control))
    connecting = (r for r in (*later, *relevant) if r.step > first or r.action)
    added = {k for r in connecting if r.keyword == "COMPDAT" for k in _layers(r)}
    triggered = {(r.keyword, r.action or "") for r in relevant if r.action}
    triggered |= {(r.keyword, "") for r in records if r.keyword == "WCYCLE"}
    return Course(
        well,
        stands,
        sorted({*layers, *added}),
        sorted(map(list, triggered)),
        sorted(phases),
    )


def _layers(record: Record) -> range:
    return range(record["K1"] or 1, (record["K2"] or 0) + 1)


def _after(control: WholeControl, record: Record) -> WholeControl:
    keyword, items = control
    if record.keyword in CONTROL_KEYWORDS:
        items = {k: v for k, v in record.values.items() if not k.startswith("E300")}
        return record.keyword, items | {"STATUS": items["STATUS"] or "OPEN"}
    if keyword and record.keyword == "WELOPEN":
        status, *connections = record.values.values()
        if all(value is None or float(value) < 0 for value in connections):
            return keyword, items | {"STATUS": status or "OPEN"}
    if keyword and record.keyword in TARGET_KEYWORDS:
        return keyword, items | _retargeted(control, record)
    return control


def _retargeted(control: WholeControl, record: Record) -> Items:
    keyword, items = control
    mode, value, *_ = record.values.values()
    name = _ITEM_OF_MODE.get(str(mode), str(mode))
    if keyword.startswith("WCONINJ") and name.endswith("RAT"):
        name = "RATE"
    if name not in items:
        return {}
    if record.keyword == "WTMULT":
        old = items[name]
        both_numbers = isinstance(old, float) and isinstance(value, float)
        return {name: float(old or 0) * float(value or 0)} if both_numbers else {}
    changed: Items = {} if value is None else {name: value}
    return changed | {"CMODE": name} if record.keyword == "WELCNTL" else changed

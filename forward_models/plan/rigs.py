"""Which start dates the rigs allow.

A well is drilled in the `drill_time` days before its first day, by one rig, and no
earlier than the first day of the forecast. A workover takes its `workover_time` in the
same way.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from forward_models.errors import InputError
from forward_models.plan.controls import PlanContext
from forward_models.plan.model import Plan
from forward_models.plan.spec import Rig


class RigJob(NamedTuple):
    """A well's drilling or workover, from `spud` up to the day that it is `ready`.

    `name` is that of a new well, or the label of an action.
    """

    spud: date
    ready: date
    well: str
    name: str


def jobs(plan: Plan) -> list[RigJob]:
    """Return the drilling and the workovers of `plan` that need a rig, by date."""
    work = [(w.date, w.spec.drill_time, w.name, w.name) for w in plan.drilled]
    work += [(a.date, a.workover_time, a.well, a.label) for a in plan.actions]
    return sorted(
        RigJob(ready - timedelta(days), ready, well, name)
        for ready, days, well, name in work
        if ready and days
    )


def assignment(plan: Plan) -> dict[str, str] | None:
    """Return each job's rig by the job's name; None if the rigs cannot do them all."""
    return _assign(jobs(plan), plan.spec.rigs, {}) if plan.spec.rigs else {}


def _assign(
    todo: Sequence[RigJob], rigs: Sequence[Rig], busy_until: dict[str, date]
) -> dict[str, str] | None:
    """Return a rig for each job `todo`, by backtracking; None if there is no way."""
    if not todo:
        return {}
    job, tried = todo[0], []
    for rig in rigs:
        # Free rigs with the same rules are interchangeable, so one is enough to try.
        rules = (rig.wells, rig.unavailability)
        free = busy_until.get(rig.name, date.min) <= job.spud
        if free and rules not in tried and rig.can_drill(job.well, job.spud, job.ready):
            tried.append(rules)
            rest = _assign(todo[1:], rigs, busy_until | {rig.name: job.ready})
            if rest is not None:
                return {job.name: rig.name} | rest
    return None


def faults(plan: Plan, first_day: date) -> list[str]:
    """Return why the rigs cannot carry out `plan` from `first_day` on, if so."""
    messages = [
        f"{job.name} cannot start on {job.ready}: its "
        f"{'drill_time' if job.name == job.well else 'workover_time'} allows "
        f"{first_day + (job.ready - job.spud)} at the earliest"
        for job in jobs(plan)
        if job.spud < first_day
    ]
    if not messages and assignment(plan) is None:
        wanted = (f"{job.name} from {job.spud} to {job.ready}" for job in jobs(plan))
        messages.append(f"the rigs cannot drill {', '.join(wanted)}")
    return messages


def with_start_dates(plan: Plan, context: PlanContext) -> Plan:
    """Return `plan` with each undated job on the first report date that a rig allows.

    A workover that would be ready on the forecast's first day counts as undated.
    """
    undated = [w.name for w in plan.drilled if w.spec.drill_time and not w.date]
    places = {name: f"wells.yml: drill_time of {name}" for name in undated}
    for action in (action for action in plan.actions if action.workover_time):
        place = f"wells.yml: existing: workover_time of {action.well}"
        if action.day <= context.report_dates(place)[0]:
            places[action.label] = place
            plan = _dated(plan, action.label, None)
    for name, place in places.items():
        dates = context.report_dates(place)
        day = _first_fit(plan, name, dates[:-1], dates[0])
        if day is None:
            raise InputError(
                f"{place}: no rig can finish it before the forecast ends on "
                f"{dates[-1]}. Shorten it, or add to `rigs`."
            )
        plan = _dated(plan, name, day)
    return plan


def repair(plan: Plan, dates: Sequence[date], movable: set[str]) -> Plan:
    """Return `plan` with each job of the `movable` wells moved until a rig is free."""
    fixed = {action.label for action in plan.actions if action.fixed}
    queue = [j for j in jobs(plan) if j.well in movable and j.name not in fixed]
    trial = plan
    for job in queue:
        trial = _dated(trial, job.name, None)
    for job in sorted(queue, key=lambda job: job.ready):
        later = [day for day in dates[:-1] if day >= job.ready]
        earlier = [day for day in reversed(dates[:-1]) if day < job.ready]
        day = _first_fit(trial, job.name, later + earlier, dates[0])
        if day is None:
            return plan
        trial = _dated(trial, job.name, day)
    return trial


def _first_fit(plan: Plan, name: str, days: list[date], first_day: date) -> date | None:
    """Return the first of `days` on which the job `name` can be ready, if any."""
    return next((d for d in days if not faults(_dated(plan, name, d), first_day)), None)


def _dated(plan: Plan, name: str, day: date | None) -> Plan:
    """Return `plan` with the job `name` ready on `day`."""
    wells = (replace(w, date=day) if w.name == name else w for w in plan.wells)
    actions = (replace(a, date=day) if a.label == name else a for a in plan.actions)
    return replace(plan, wells=tuple(wells), actions=tuple(actions))

"""What an action cannot do to a well, given what the deck does with that well."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from forward_models.errors import InputError
from forward_models.files import missing_from_study
from forward_models.plan.existing.model import Action, since
from forward_models.plan.existing.rates import RateSpan, rate_spans
from forward_models.reservoir.course import COURSES_FILE, Course

if TYPE_CHECKING:
    from forward_models.reservoir.field import Field


def with_courses(actions: Sequence[Action], field: Field) -> tuple[Action, ...]:
    """Lay the actions into one realization's deck, refusing what cannot be done."""
    laid = tuple(replace(a, course=_course(a.well, field)) for a in actions)
    for action in laid:
        assert action.course
        if reason := next(_reasons(action, action.course, laid), None):
            raise InputError(
                f"wells.yml: existing: {action.kind} of {action.well}: {reason}"
            )
    return laid


def _course(well: str, field: Field) -> Course:
    if not field.courses:
        path = field.path.with_name(COURSES_FILE)
        raise missing_from_study(path, f"an action on {well}")
    if well not in field.courses:
        raise InputError(
            f"wells.yml: existing: the deck of {field.path.parent} has no well {well}. "
            "An action must suit every realization, so remove it."
        )
    return field.courses[well]


def _reasons(action: Action, course: Course, others: Sequence[Action]) -> Iterator[str]:
    stands = course.between(since(action.date))
    if not stands:
        yield "the deck never gives it a control, so it does not flow. Remove this."
    elif action.injection:
        if stands[0].injected:
            day = max(stands[0].moment, since(action.date))
            yield (
                f"it is an injector already on {day:%Y-%m-%d}. Only a producer can be "
                "converted; to change an injector, give it a `rate`."
            )
        if action.injection.phase.upper() not in course.phases:
            yield f"the deck has no {action.injection.phase}. Give another `phase`."
    elif action.periods:
        yield from _of_a_rate(action, course, others)


def _of_a_rate(
    action: Action, course: Course, others: Sequence[Action]
) -> Iterator[str]:
    if action.phase not in (None, "liquid", *map(str.lower, course.phases)):
        yield f"the deck has no {action.phase}. Give another `phase`."
    for span in rate_spans(action, course, others):
        if not span.period.as_in_the_deck:
            yield from _of_a_period(action, span)


def _of_a_period(action: Action, span: RateSpan) -> Iterator[str]:
    scales = not span.period.rate
    for stand in span.stands:
        day = f"{max(stand.moment, span.begin):%Y-%m-%d}"
        if stand.in_history_mode:
            yield (
                f"it is in history mode ({stand.keyword}) on {day}, where it has "
                "observed rates and no target. Give it a control for prediction in the "
                "deck, or date the rate after its history."
            )
        if scales and stand.target and isinstance(stand.items[stand.target], str):
            yield (
                f"its target on {day} is a user-defined quantity, which no factor can "
                "scale. Give it a `usual_rate`."
            )
    if scales and not any(stand.target for stand in span.stands):
        yield "the deck gives it no rate for a factor to scale. Give it a `usual_rate`."
    injected = span.stands[0].injected
    if injected and action.phase not in (None, injected):
        yield f"it injects {injected}, not {action.phase}. Remove `phase`."

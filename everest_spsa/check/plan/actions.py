"""Checks of the actions on existing wells, those that the search may take too."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from everest_spsa.check.finding import Advice
from everest_spsa.check.plan.schedule import whole_decks
from everest_spsa.study.files import Study
from everest_spsa.study.schedule.holding import ParsedDeck, lapses
from forward_models.errors import InputError
from forward_models.npv.drilled import DrilledWell, cost_fault
from forward_models.plan.decode import Controls, build, control_name
from forward_models.plan.existing.decide import require_existing
from forward_models.plan.existing.keywords import UNDONE_BY
from forward_models.plan.existing.model import Action, since
from forward_models.plan.existing.rates import rate_spans
from forward_models.plan.kinds.base import Setting
from forward_models.plan.model import Plan
from forward_models.reservoir.course import Course
from forward_models.reservoir.field import Field


def possible(study: Study) -> Iterator[str]:
    """Refuse now what a candidate would be refused for later."""
    if _has_actions(study):
        for realization in study.config.realizations:
            field = study.field(realization)
            for late in (False, True):
                _trials(study, field, late)
    yield from ()


def costs(study: Study) -> Iterator[str]:
    """Find a cost that would never be paid, since an action with none is free."""
    if not (study.spec and study.prices and (field := study.field(shared=True))):
        return
    place = f"{study.prices.source}: well_costs"
    names = (control_name(control.name) for control in study.config.controls)
    acted_on = {name.well for name in names if name and name.group.action}
    acted_on |= {entry.name for entry in study.spec.existing}
    for cost in study.prices.well_costs:
        if cost.action:
            require_existing(cost.well, Setting(study.spec, field), place)
    for well in sorted(acted_on):
        if fault := cost_fault(study.prices, DrilledWell(well, action="shut")):
            yield fault


def conflicts(study: Study) -> Iterator[str]:
    """Name what in the deck can overrule an action, or is overruled by it."""
    if not _has_actions(study):
        return
    for path, deck, field in whole_decks(study):
        base = ParsedDeck(deck)
        for plan in _trials(study, field):
            for action in plan.actions:
                assert field, "an action is refused without one"
                for remark in _remarks(action, plan, field, base):
                    yield Advice(f"{path}: {action.kind} of {action.well}: {remark}")
            for fault in _unheld(plan, ParsedDeck(deck, plan, base), base):
                yield type(fault)(f"{path}: {fault}")


def _has_actions(study: Study) -> bool:
    return bool(study.spec and (study.spec.existing or _switched_on(study)))


def _switched_on(study: Study, late: bool = False) -> list[Controls]:
    """Give, for each kind of action, controls that take it on every well that may."""
    by_kind: dict[str, Controls] = defaultdict(dict)
    for control in study.config.controls:
        name, low, high = control_name(control.name), control.min, control.max
        if not control.enabled:
            low = high = control.guess
        if name and name.group.action and math.isfinite(high - low):
            value = high if low == name.group.off else low
            if name.group.role == "date":
                value = math.floor(high) if late else math.ceil(low)
            by_kind[name.group.action][control.name] = value
    return list(by_kind.values())


def _trials(study: Study, field: Field | None, late: bool = False) -> list[Plan]:
    """Give plans that have, between them, every action, and no new well."""
    assert study.spec
    spec = study.spec.model_copy(update={"wells": [], "rigs": []})
    return [build(spec, on, field) for on in _switched_on(study, late) or [{}]]


def _unheld(plan: Plan, changed: ParsedDeck, base: ParsedDeck) -> Iterator[str]:
    try:
        _ = base.states
    except InputError as error:
        yield Advice(
            "whether the actions hold could not be tested, since OPM's parser refuses "
            f"the deck: {error}"
        )
        return
    try:
        _ = changed.states
    except InputError as error:
        names = ", ".join(action.label for action in plan.actions)
        yield f"OPM's parser refuses the deck once it has the actions {names}: {error}"
        return
    for action, moment in lapses(plan.actions, changed, base):
        yield (
            f"{action.kind} of {action.well}: it does not hold on {moment:%Y-%m-%d}. "
            "Edit that date's keywords in your own deck, not in the study's copy, and "
            "run `everest-spsa init` again."
        )


def _remarks(
    action: Action, plan: Plan, field: Field, base: ParsedDeck
) -> Iterator[str]:
    assert action.course
    yield from _triggered(action, action.course)
    if base.schedule.has("PYACTION"):
        yield "the deck's PYACTION may undo it, which cannot be tested."
    stands = action.course.between(since(action.date))
    if action.injection:
        for before, stand in pairwise(stands):
            if before.items["STATUS"] == "OPEN" != stand.items["STATUS"]:
                yield (
                    f"the deck shuts the well on {stand.moment:%Y-%m-%d}, but as an "
                    "injector it stays open. Add `shut` if it should not."
                )
                break
    elif all(stand.items["STATUS"] == "SHUT" for stand in stands):
        yield "the deck has the well shut from then on, so this changes nothing."
    if action.periods:
        yield from _of_a_rate(action, action.course, plan)
    if action.periods or action.injection:
        kind = "injector" if action.injection or stands[0].injected else "producer"
        own = next(well.group for well in field.wells if well.name == action.well)
        for group, below in field.limited_groups.get(kind, {}).items():
            if own in below:
                keyword = "GCONINJE" if kind == "injector" else "GCONPROD"
                yield (
                    f"the group {group} has a limit or target of its own ({keyword}), "
                    "which may hold the well below this rate."
                )


def _triggered(action: Action, course: Course) -> Iterator[str]:
    for keyword, name in course.triggered:
        if keyword.startswith(UNDONE_BY[action.kind]):
            source = f"{keyword} in the ACTIONX {name}" if name else keyword
            result = "would undo it"
            if action.kind == "shut":
                result += " if it opened the connections, which are shut too"
            yield (
                f"the deck's {source} can reach the well on any day, and {result}. If "
                "it should not, leave the well out there in your deck and run "
                "`everest-spsa init` again."
            )


def _of_a_rate(action: Action, course: Course, plan: Plan) -> Iterator[str]:
    for span in rate_spans(action, course, plan.actions):
        if not span.period.rate:
            continue
        first, *later = span.stands
        if not (first.target or first.injected or action.phase):
            phase = "liquid" if "OIL" in course.phases else "gas"
            yield (
                f"the deck gives the well no rate, so this is taken as one of {phase}. "
                "Set `phase` to say so, or to choose another."
            )
        for stand in later:
            day = f"{stand.moment:%Y-%m-%d}"
            if stand.injected != first.injected:
                duty = f"inject {stand.injected}" if stand.injected else "produce"
                yield f"from {day} the deck has it {duty}, at the deck's own rate."
                break
            if first.target and stand.target not in (first.target, None):
                yield (
                    f"on {day} the deck changes its control from {first.target} to "
                    f"{stand.target}. The well then keeps to both limits."
                )
                break

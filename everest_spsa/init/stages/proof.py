"""Stage 5: tries the proposal, to choose how candidates start and their time steps."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from everest_spsa.init.options import InitOptions
from everest_spsa.init.proposal.prices_file import written_prices
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.init.realization import Realization
from everest_spsa.init.restart.proof import (
    START,
    Start,
    TimeSteps,
    Witness,
    choose_start,
)
from everest_spsa.study.runs import Runs
from everest_spsa.study.schedule import effects
from forward_models.complaints import complaints
from forward_models.reservoir.field import Field


class Proof(NamedTuple):
    starts: dict[Realization, Start]
    steps: TimeSteps


def prove(
    options: InitOptions,
    runs: Runs,
    realizations: Sequence[Realization],
    proposal: Proposal,
) -> Proof:
    prices = written_prices(proposal, options.work)
    groups = _by_schedule(realizations)
    for warning in dict.fromkeys(w for g in groups for w in _warnings(g[0], proposal)):
        options.say(f"warning: {warning}")
    # The first and the last of the realizations that share a schedule stand for all.
    panels = [
        [
            Witness(one, proposal, prices, runs)
            for one in dict.fromkeys((group[0], group[-1]))
        ]
        for group in groups
    ]
    starts, steps = _choose(panels, runs, options.restart)
    for group, panel, start in zip(groups, panels, starts, strict=True):
        numbers = ", ".join(str(one.number) for one in group)
        options.say(f"Realization {numbers}: {start.why}" if groups[1:] else start.why)
        _, tried = panel[0].trials(start.way, steps.days, START)
        for line in complaints(
            tried.case, [well["name"] for well in proposal.content["wells"]]
        ):
            options.say(f"warning: of the start plan, the simulator says: {line}")
    options.say(steps.why)
    pairs = zip(groups, starts, strict=True)
    return Proof({one: start for group, start in pairs for one in group}, steps)


def _by_schedule(realizations: Sequence[Realization]) -> list[list[Realization]]:
    groups: dict[object, list[Realization]] = {}
    for one in realizations:
        words = re.sub("--.*", "", one.model.history + one.model.future).split()
        groups.setdefault((" ".join(words), *one.ways), []).append(one)
    return list(groups.values())


def _warnings(one: Realization, proposal: Proposal) -> Iterator[str]:
    if not proposal.options.count:
        return iter(())
    field = Field(one.model.folder / "field.npz")
    plan = effects.at_the_earliest(proposal.plan(field), field, {})
    return effects.warnings(one.candidate_pieces(), plan, field)


def _choose(
    panels: list[list[Witness]], runs: Runs, restart: bool
) -> tuple[list[Start], TimeSteps]:
    veto = None if restart else "--no-restart was given"
    starts = [choose_start(panel, runs, None, veto) for panel in panels]
    steps = panels[0][0].steps(starts[0].way)
    if steps.error is None and starts[0].way.restarts:
        veto = "the restart fails with short time steps"
        starts = [choose_start(panel, runs, None, veto) for panel in panels]
        steps = panels[0][0].steps(starts[0].way)
    if steps.days:  # a restart that differed through its time steps may agree now
        starts = [
            start if start.way.restarts else choose_start(panel, runs, steps.days, veto)
            for start, panel in zip(starts, panels, strict=True)
        ]
    return starts, steps

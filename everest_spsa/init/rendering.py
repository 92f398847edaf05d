"""Turns a proposal into the text of a study's three files."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import yaml

from everest_spsa.init.units import UNITS, rounded
from forward_models.npv.prices import Prices
from forward_models.reservoir.field import LENGTH_UNIT, VOLUME_UNIT

if TYPE_CHECKING:
    from everest_spsa.init.proposal import Proposal
    from everest_spsa.study.simulations import Queue

EVALUATIONS_A_CONTROL = 10
INITIAL_DESIGN = 4  # plans that are spread over the good places before any is refined
# A simulation is given up after 20 times the base case's time, in whole ten minutes.
TIMEOUT_FACTOR, TIMEOUT_UNIT = 20, 600
LOCAL_BATCH = (2, 8)  # the least and most plans at a time; more learn too late

# USD for a barrel of liquid (section 4.1 of the paper) or 1000 cubic feet of gas.
_PRICES = {
    "FOPT": (70, "oil", "OIL"),
    "FWPT": (-10, "produced water", "WATER"),
    "FWIT": (-10, "injected water", "WATER"),
    "FGPT": (2, "gas", "GAS"),
    "FGIT": (-2.5, "injected gas", "GAS"),
}


class Running(NamedTuple):
    """How the study's simulations are run; see `Proposal.write`."""

    realizations: Sequence[int]
    seconds: float
    simulator: str
    options: Sequence[str]
    queue: Queue | None


def files(proposal: Proposal, running: Running) -> dict[str, str]:
    return {
        "config.yml": _config(proposal, running),
        "wells.yml": _render("wells.yml", proposal),
        "prices.yml": _prices(proposal),
    }


def prices(proposal: Proposal) -> Prices:
    return Prices.model_validate(yaml.safe_load(_prices(proposal)))


def simulation_budget(realizations: int, controls: int) -> int:
    """Give `max_simulations`: 30 for each control, beside the start and the answer."""
    return max(10 * realizations, 2 * realizations + 30 * controls)


def _config(proposal: Proposal, running: Running) -> str:
    count, cores = max(len(running.realizations), 1), os.cpu_count() or 1
    controls = sum(len(g.controls()) for g in proposal.groups if not g.fixed)
    default = proposal.wanted.algorithm == "spsa/default"
    queue: dict[str, Any] = {"name": "local", "max_running": cores}
    if running.queue and running.queue.name != "local":
        given = {key.lower(): value for key, value in running.queue.options.items()}
        queue = {"name": running.queue.name, **given}
    subsets = default and count > 1
    return _render(
        "config.yml",
        proposal,
        running=running,
        queue=queue,
        default=default,
        max_simulations=subsets and simulation_budget(count, controls),
        max_evaluations=EVALUATIONS_A_CONTROL * controls,
        batch_size=min(max(cores, LOCAL_BATCH[0]), LOCAL_BATCH[1]),
        initial_design=INITIAL_DESIGN,
        timeout=TIMEOUT_UNIT
        * max(math.ceil(TIMEOUT_FACTOR * running.seconds / TIMEOUT_UNIT), 1),
    )


def _prices(proposal: Proposal) -> str:
    units = UNITS[proposal.field.units]
    known = {
        key: (rounded(price * (units.mscf if phase == "GAS" else units.barrels), 3), of)
        for key, (price, of, phase) in _PRICES.items()
        if phase in proposal.facts.phases
    }
    return _render("prices.yml", proposal, prices=known)


def _render(name: str, proposal: Proposal, **values: Any) -> str:
    system, dates = proposal.field.units, proposal.field.report_dates
    template = _templates().get_template(f"{name}.j2")
    return template.render(
        values,
        proposal=proposal,
        units=UNITS[system],
        length=LENGTH_UNIT[system],
        liquid=VOLUME_UNIT[system],
        start=dates[0],
        end=dates[-1],
    )


@cache
def _templates() -> jinja2.Environment:
    # Everest's own templates, r{{...}}, must pass through untouched.
    templates = jinja2.Environment(
        "<%", "%>", "<<", ">>",
        loader=jinja2.PackageLoader(__package__),
        trim_blocks=True,
        keep_trailing_newline=True,
    )  # fmt: skip
    templates.filters["yaml"] = _one_line
    return templates


def _one_line(value: Any) -> str:
    """Write a value as YAML, quoting a name that would be read as something else."""
    text = yaml.safe_dump(
        [_tidy(value)], default_flow_style=True, sort_keys=False, width=math.inf
    )
    return text.strip()[1:-1]


def _tidy(value: Any) -> Any:
    """Give plain lists and numbers, with no `.0` on a single whole one."""
    if isinstance(value, Mapping):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [float(x) if isinstance(x, float) else _tidy(x) for x in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value

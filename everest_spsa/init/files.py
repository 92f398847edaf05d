"""Writes a proposal as the files that the user edits, from the templates."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import yaml

from everest_spsa.init.proposal.units import UNITS
from everest_spsa.init.proposal.wells import Proposal
from everest_spsa.study import placeholders
from everest_spsa.study.queue import Queue
from forward_models.npv.prices import Prices, load_prices
from forward_models.plan.decode import GROUPS
from forward_models.reservoir.field import LENGTH_UNIT, VOLUME_UNIT

# The budget for each control. The paper needed 669 evaluations for six.
EVALUATIONS_A_CONTROL = {"spsa/default": 10, "spsa/paper": 120}
# A simulation is given up after 20 times the base case's time, in whole ten minutes.
TIMEOUT_FACTOR, TIMEOUT_UNIT = 20, 600
MIN_BATCH, MAX_BATCH = 2, 8  # plans at a time; more learn too late
# What each priced key is, and the phase that the deck must have for it.
_KEYS = {
    "FOPT": ("oil", "OIL"),
    "FWPT": ("produced water", "WATER"),
    "FWIT": ("injected water", "WATER"),
    "FGPT": ("gas", "GAS"),
    "FGIT": ("injected gas", "GAS"),
}


def write_files(
    proposal: Proposal,
    folder: Path,
    realizations: Sequence[int],
    seconds: float,
    simulator: str,
) -> None:
    """Write config.yml, wells.yml and prices.yml in `folder`.

    `realizations` is empty for a single deck. One simulation takes `seconds`.
    """
    cost = placeholders.VERTICAL_WELL["value"]
    texts = {
        "config.yml": _config_text(proposal, realizations, seconds, simulator),
        "wells.yml": _render("wells.yml", proposal, vertical_cost=cost),
        "prices.yml": _prices_text(proposal),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")


def simulation_budget(realizations: int, controls: int) -> int:
    """Return `max_simulations`: 30 a control, beside the start and the answer."""
    return max(10 * realizations, 2 * realizations + 30 * controls)


def _queue_system(queue: Queue) -> dict[str, Any]:
    """Return the user's own options. Everest lays them over the site's again."""
    system: dict[str, Any] = {"name": queue.name or "local"}
    for key, value in queue.options.items():
        if key == "max_runtime" and queue.wall_time is not None:
            continue  # ERT has no such option for this queue
        typed = getattr(queue.settings, key) if queue.name else value
        system[key] = value if key == "realization_memory" else typed  # keep `16g`
    if not queue.is_cluster:
        system["max_running"] = queue.at_once
    return system


def _config_text(
    proposal: Proposal, realizations: Sequence[int], seconds: float, simulator: str
) -> str:
    count, queue = max(len(realizations), 1), proposal.options.queue or Queue()
    of_new_wells = (
        g for g in proposal.groups if not (g.fixed or GROUPS[g.name].action)
    )
    # An action counts as one control, since its date and rate matter only if it is on.
    controls = sum(len(g.controls()) for g in of_new_wells) + len(proposal.actions)
    subsets = count > 1 and not proposal.options.is_paper
    return _render(
        "config.yml",
        proposal,
        realizations=realizations,
        simulator=simulator,
        queue=queue,
        queue_system=_queue_system(queue),
        max_simulations=subsets and simulation_budget(count, controls),
        max_evaluations=EVALUATIONS_A_CONTROL[proposal.options.algorithm] * controls,
        batch_size=min(max(queue.at_once or MAX_BATCH, MIN_BATCH), MAX_BATCH),
        timeout=TIMEOUT_UNIT
        * max(math.ceil(TIMEOUT_FACTOR * seconds / TIMEOUT_UNIT), 1),
    )


def written_prices(proposal: Proposal) -> Prices:
    """Return the placeholders as a step reads them, counted to the forecast's end."""
    path = proposal.options.work / "prices.yml"
    path.write_text(_prices_text(proposal), "utf-8")
    return load_prices(path).to_the_end()


def _prices_text(proposal: Proposal) -> str:
    units, options = proposal.field.units, proposal.options
    prices = {
        key: (placeholders.PRICES[units][key], what)
        for key, (what, phase) in _KEYS.items()
        if phase in proposal.facts.phases
    }
    well = placeholders.VERTICAL_WELL
    if options.shape != "vertical":
        well = placeholders.SHAPED_WELL
    if options.laterals:
        well = well | placeholders.JUNCTION
    operating, abandonment = placeholders.OPERATING_COSTS, placeholders.ABANDONMENT_COST
    actions = placeholders.ACTION_COSTS
    if units == "LAB":  # a core flood has none of a field's costs
        well, operating = dict.fromkeys(well, 0), dict.fromkeys(operating, 0)
        abandonment, actions = 0, dict.fromkeys(actions, 0)
    return _render(
        "prices.yml",
        proposal,
        prices=prices,
        well_cost=", ".join(f"{name}: {amount}" for name, amount in well.items()),
        action_costs=[
            {"well": name, "action": kind, "value": actions[kind], "currency": "USD"}
            for name, kind in proposal.actions
            if kind in actions
        ],
        operating=operating,
        abandonment=abandonment,
    )


def _render(name: str, proposal: Proposal, **values: Any) -> str:
    system, dates = proposal.field.units, proposal.field.report_dates
    template = _templates().get_template(f"{name}.j2")
    return template.render(
        values,
        proposal=proposal,
        options=proposal.options,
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


class _Dumper(yaml.SafeDumper):
    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, str) and not data.isprintable():  # escape a line break
            return self.represent_scalar("tag:yaml.org,2002:str", data, '"')
        # Everest reads YAML 1.2, in which 1e3 and 089 are numbers too.
        if isinstance(data, str) and re.fullmatch(r"[-+.]*\d[\w.+-]*", data):
            return self.represent_scalar("tag:yaml.org,2002:str", data, "'")
        return super().represent_data(data)


def _one_line(value: Any) -> str:
    """Write a value as YAML, quoting a name that would be read as something else."""
    text = yaml.dump(
        [_tidy(value)],
        Dumper=_Dumper,
        default_flow_style=True,
        sort_keys=False,
        width=math.inf,
    )
    return text.strip()[1:-1]


def _tidy(value: Any) -> Any:
    """Return plain lists and numbers, with no `.0` on a single whole one."""
    if isinstance(value, Mapping):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [float(x) if isinstance(x, float) else _tidy(x) for x in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value

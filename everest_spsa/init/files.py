"""Writes a proposal as the files that the user edits, from the templates."""

import math
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import yaml

from everest_spsa.init.proposal import Proposal
from everest_spsa.init.units import UNITS
from everest_spsa.search.screening import screened_budget
from everest_spsa.study import placeholders
from everest_spsa.study.queue import Queue
from forward_models.reservoir.field import LENGTH_UNIT, VOLUME_UNIT

# The budget for each control. The paper needed 669 evaluations for six.
EVALUATIONS_A_CONTROL = {"spsa/default": 10, "spsa/paper": 120}
# A simulation is given up after 20 times the base case's time, in whole ten minutes.
TIMEOUT_FACTOR, TIMEOUT_UNIT = 20, 600
MIN_BATCH, MAX_BATCH = 2, 8  # plans at a time; more learn too late
# What each priced key is, and the phase that the deck must have for it.
_KEYS = {
    "FOPT": ("oil", "oil"),
    "FWPT": ("produced water", "water"),
    "FWIT": ("injected water", "water"),
    "FGPT": ("gas", "gas"),
    "FGIT": ("injected gas", "gas"),
}


def write_files(
    proposal: Proposal,
    folder: Path,
    realizations: Sequence[int],
    seconds: float,
    simulator: str,
    first_plans: Sequence[str] = (),
    is_screened: bool = False,
) -> None:
    """Write config.yml, wells.yml and prices.yml in `folder`.

    `realizations` is empty for a single deck. One simulation takes `seconds`. A study
    that `is_screened` has a coarse model.
    """
    options, count = proposal.options, max(len(realizations), 1)
    searched = (g for g in proposal.groups if not (g.fixed or g.kind.action))
    # An action counts as one control, since its date and rate matter only if it is on.
    controls = sum(len(g.controls()) for g in searched) + len(proposal.actions)
    uses_subsets = count > 1 and not options.is_paper
    evaluations = EVALUATIONS_A_CONTROL[options.algorithm] * controls
    simulations = simulation_budget(count, controls)
    if is_screened:
        evaluations = screened_budget(evaluations)
        simulations = screened_budget(simulations, count)
    timeouts = max(math.ceil(TIMEOUT_FACTOR * seconds / TIMEOUT_UNIT), 1)
    _write(
        folder / "config.yml",
        proposal,
        realizations=realizations,
        simulator=simulator,
        first_plans=first_plans,
        is_screened=is_screened,
        queue=options.queue,
        queue_system=_queue_system(options.queue),
        max_simulations=uses_subsets and simulations,
        max_evaluations=evaluations,
        batch_size=min(max(options.queue.at_once or MAX_BATCH, MIN_BATCH), MAX_BATCH),
        timeout=TIMEOUT_UNIT * timeouts,
    )
    cost = placeholders.VERTICAL_WELL["value"]
    if options.carried:
        _write_carried_wells(proposal.content, folder)
    else:
        _write(folder / "wells.yml", proposal, vertical_cost=cost)
    write_prices(proposal, folder)


def _write_carried_wells(content: dict[str, Any], folder: Path) -> None:
    """Write wells.yml with `content` in `folder`, and copy in its polygons."""
    content = {k: v for k, v in _tidy(content).items() if v not in ([], {})}
    content["prices"] = "prices.yml"
    for part in (content, *content.get("wells", ())):
        if polygon := part.get("polygon"):
            part["polygon"] = "-".join(filter(None, [part.get("name"), polygon.name]))
            shutil.copyfile(polygon, folder / part["polygon"])
    text = yaml.dump(content, Dumper=_Dumper, default_flow_style=None, sort_keys=False)
    (folder / "wells.yml").write_text(f"# From an earlier study.\n{text}", "utf-8")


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


def write_prices(proposal: Proposal, folder: Path) -> Path:
    """Write prices.yml in `folder`, unless it is the user's, and return its path."""
    units, options = proposal.field.units, proposal.options
    if options.prices or options.carried:
        return folder / "prices.yml"
    prices = {
        key: (placeholders.PRICES[units][key], what)
        for key, (what, phase) in _KEYS.items()
        if phase in proposal.wells.deck.timeline.phases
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
    return _write(
        folder / "prices.yml",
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


def _write(path: Path, proposal: Proposal, **values: Any) -> Path:
    """Fill in the template of the same name as `path`, and return `path`."""
    # Everest's own templates, r{{...}}, must pass through untouched.
    templates = jinja2.Environment(
        "<%", "%>", "<<", ">>",
        loader=jinja2.PackageLoader(__package__),
        trim_blocks=True,
        keep_trailing_newline=True,
    )  # fmt: skip
    templates.filters["yaml"] = _one_line
    system, dates = proposal.field.units, proposal.field.report_dates
    text = templates.get_template(f"{path.name}.j2").render(
        values,
        proposal=proposal,
        options=proposal.options,
        units=UNITS[system],
        length=LENGTH_UNIT[system],
        liquid=VOLUME_UNIT[system],
        start=dates[0],
        end=dates[-1],
    )
    path.write_text(text, "utf-8")
    return path


class _Dumper(yaml.SafeDumper):
    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, str) and not data.isprintable():  # escape a line break
            return self.represent_scalar("tag:yaml.org,2002:str", data, '"')
        # Everest reads YAML 1.2, in which 1e3 and 089 are numbers too.
        if isinstance(data, str) and re.fullmatch(r"[-+.]*\d[\w.+-]*", data):
            return self.represent_scalar("tag:yaml.org,2002:str", data, "'")
        return super().represent_data(data)


def _one_line(value: Any) -> str:
    """Return a value as YAML, quoting a name that would be read as something else."""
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

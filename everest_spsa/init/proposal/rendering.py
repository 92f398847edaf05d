"""Fills the templates of a study's files with a proposal."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2
import yaml

from everest_spsa.init.proposal.units import UNITS
from everest_spsa.init.proposal.wells import Proposal
from forward_models.reservoir.field import LENGTH_UNIT, VOLUME_UNIT


def render(name: str, proposal: Proposal, **values: Any) -> str:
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
    """Give plain lists and numbers, with no `.0` on a single whole one."""
    if isinstance(value, Mapping):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [float(x) if isinstance(x, float) else _tidy(x) for x in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value

"""Checks of the controls: their types and their bounds."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.plugin.problem.variables import integer_advice
from everest_spsa.study.files import Study
from forward_models.plan.decode import control_name


def control_types(study: Study) -> Iterator[str]:
    for control in study.config.controls:
        parts = control_name(control.name)
        if parts and parts.group.integer and control.enabled and not control.integer:
            yield f"{study.name}: {integer_advice(control.name)}"
        elif control.own_type and (control.own_type == "integer") != control.integer:
            yield (
                f"{study.name}: control {control.name}: Everest ignores control_type "
                "on a single variable. Put it on the group."
            )


def bounds(study: Study) -> Iterator[str]:
    if not study.config.step("infill_wells"):
        return
    field = study.field()
    for control in study.config.controls:
        if (parts := control_name(control.name)) and control.enabled:
            low, high = parts.group.limits(field)
            if control.min < low or control.max > high:
                yield (
                    f"{study.name}: controls {parts.group.name}: min {control.min:g} "
                    f"and max {control.max:g} reach outside {low} to {high:g}. "
                    "Narrow them."
                )

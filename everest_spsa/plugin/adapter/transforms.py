"""ropt 0.27 and 0.28, under ert 23 to 26. They scale by transform objects."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
import ropt.exceptions

from everest_spsa.plugin.adapter.base import Ropt
from everest_spsa.search.problem import Array


class TransformsRopt(Ropt):
    NO_FILTER = -1
    if hasattr(ropt.exceptions, "Abort"):  # 0.28
        Stop = ropt.exceptions.Abort
        Results = import_module("ropt.evaluation").EvaluationBatchResult
    else:
        Stop = ropt.exceptions.ComputeStepAborted
        Results = import_module("ropt.evaluator").EvaluatorResult

    def __init__(self, callback: Any, config: Any) -> None:
        super().__init__(callback, config)
        self._awaiting_scales = [
            transform
            for transform in (
                *self._context.objective_transforms,
                *self._context.nonlinear_constraint_transforms,
            )
            if getattr(transform, "needs_auto_scale_calculation", False)
        ]

    def scale_controls(self, controls: Array) -> Array:
        return _forward(self._context.variable_transforms, controls)

    def unscale_controls(self, controls: Array) -> Array:
        return _backward(self._context.variable_transforms, controls)

    def scale_objectives(self, objectives: Array) -> Array:
        return _forward(self._context.objective_transforms, objectives)

    def scale_constraints(self, constraints: Array) -> Array:
        for transform in self._context.nonlinear_constraint_transforms:
            # Everest's `to_optimizer` would turn an infinite bound into NaN.
            constraints, _ = transform.bounds_to_optimizer(constraints, constraints)
        return constraints

    def auto_scale(
        self, objectives: Array, constraints: Array, realizations: list[int]
    ) -> None:
        for transform in self._awaiting_scales:
            of_objectives = transform in self._context.objective_transforms
            results = objectives if of_objectives else constraints
            # Everest may have taken its own, which is NaN if one simulation failed.
            transform._auto_scale = True
            transform.calculate_auto_scales(results, np.array(realizations))
        self._awaiting_scales = []


def _forward(transforms: Any, values: Array) -> Array:
    for transform in transforms:
        values = transform.to_optimizer(values)
    return values


def _backward(transforms: Any, values: Array) -> Array:
    for transform in reversed(transforms):
        values = transform.from_optimizer(values)
    return values

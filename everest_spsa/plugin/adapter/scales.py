"""ropt 0.29, under ert 27. It scales by the `scales` and `offsets` of its config."""

from __future__ import annotations

from types import SimpleNamespace

import numpy as np
from ropt.core._auto_scale import set_auto_scales
from ropt.evaluation import EvaluationBatchResult
from ropt.exceptions import OptimizerStop

from everest_spsa.plugin.adapter.base import Ropt
from everest_spsa.search.problem import Array


class ScalesRopt(Ropt):
    Stop = OptimizerStop
    Results = EvaluationBatchResult
    NO_FILTER = None

    def scale_controls(self, controls: Array) -> Array:
        variables = self._context.variables
        return np.asarray((controls - variables.offsets) / variables.scales)

    def unscale_controls(self, controls: Array) -> Array:
        variables = self._context.variables
        return np.asarray(controls * variables.scales + variables.offsets)

    def scale_objectives(self, objectives: Array) -> Array:
        own, scales = self._context.objectives, self._context.get_objective_scales()
        signed = np.where(own.maximize, -scales, scales)
        return np.asarray((objectives - own.offsets) / signed)

    def scale_constraints(self, constraints: Array) -> Array:
        scales = self._context.get_constraint_scales()
        return constraints if scales is None else constraints / scales

    def auto_scale(
        self, objectives: Array, constraints: Array, realizations: list[int]
    ) -> None:
        request = SimpleNamespace(
            realizations=np.array(realizations), perturbations=None, active=True
        )
        set_auto_scales(self._context, request, self._answer(objectives, constraints))

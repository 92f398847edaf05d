"""All that knows ropt: what its releases share, and one class for each interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from importlib import import_module
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import ropt.exceptions
from ropt.enums import VariableType

from everest_spsa.plugin.problem import Domain, Limits, Setup
from everest_spsa.plugin.ranking import (
    NO_PERCENTILE,
    UNEQUAL_WEIGHTS,
    Constraint,
    Objective,
    Ranking,
)
from everest_spsa.search.problem import Array
from forward_models.errors import InputError


class _Simulated(Exception):
    """Leaves ropt's callback before it aggregates anything."""


class Ropt(ABC):
    """Splits ropt's callback into its parts: simulating, and showing the results.

    The callback simulates every point on every realization, and returns the mean over
    those that survived. To choose realizations, and to see each one's result, this
    class stands in for the evaluator that the callback holds, one call at a time.

    Results have a row for each simulation, in the user's units. The constraints have
    no column if the config has none. A scaled objective is minimized.
    """

    Stop: ClassVar[Any]
    """The exception that ends a run, made from an exit code."""
    Results: ClassVar[Any]
    """The class of an evaluator's answer."""
    NO_FILTER: ClassVar[Any]
    """What an objective or constraint has in the place of a filter's key."""

    def __init__(self, callback: Any, config: Any) -> None:
        self._callback = callback
        self._context = context = callback.__self__._context
        self._ensemble = callback.__self__._function_evaluator
        self._evaluator = self._ensemble._evaluator
        self._latest: Any = None
        self.setup = self._describe(config, callback.__self__._initial_variables)
        # ropt counts within one run and knows nothing of retries, so the backend
        # keeps these three limits itself.
        unlimited = {"max_functions": None, "max_batches": None}
        context.optimizer = context.optimizer.model_copy(update=unlimited)
        tolerant = {"realization_min_success": 0}
        context.realizations = context.realizations.model_copy(update=tolerant)
        # Under cvar, Everest would test a constraint on the worst realizations alone.
        if (outputs := context.nonlinear_constraints) is not None:
            keys = [self.NO_FILTER] * outputs.lower_bounds.size
            on_all = {"realization_filters": keys}
            context.nonlinear_constraints = outputs.model_copy(update=on_all)

    @abstractmethod
    def scale_controls(self, controls: Array) -> Array: ...

    @abstractmethod
    def unscale_controls(self, controls: Array) -> Array: ...

    @abstractmethod
    def scale_objectives(self, objectives: Array) -> Array: ...

    @abstractmethod
    def scale_constraints(self, constraints: Array) -> Array: ...

    @abstractmethod
    def auto_scale(
        self, objectives: Array, constraints: Array, realizations: list[int]
    ) -> None:
        """Set the scales of `auto_scale` from these results, on the first call only."""

    def simulate(self, controls: Array, realizations: list[int]) -> tuple[Array, Array]:
        """Run each row, in the user's units, on its realization, all as one batch.

        Returns their objectives and constraints. ropt's results do not show them.
        """

        def simulate(_: Array, request: Any) -> Any:
            chosen = np.array(realizations, dtype=np.intc)
            active = np.ones(chosen.size, dtype=bool)
            request = replace(request, realizations=chosen, active=active)
            self._latest = self._evaluator(controls, request)
            raise _Simulated

        with suppress(_Simulated), self._standing_in(simulate):
            self._call(controls[:1])
        if self._latest.constraints is None:
            return self._latest.objectives, np.empty((len(controls), 0))
        return self._latest.objectives, self._latest.constraints

    def show(self, controls: Array, objectives: Array, constraints: Array) -> None:
        """Pass results to ropt as the latest batch's: a row a plan and realization."""
        answer = replace(
            self._latest,
            objectives=objectives,
            constraints=constraints if constraints.size else None,
        )
        if len(objectives) != len(self._latest.objectives):
            # What an evaluator noted about its rows does not fit these.
            notes = (f.name for f in fields(answer) if f.default_factory is dict)
            answer = replace(answer, **{name: {} for name in notes})
        with self._standing_in(lambda *_: answer):
            self._call(controls)

    def _answer(self, objectives: Array, constraints: Array) -> Any:
        return self.Results(objectives, constraints if constraints.size else None)

    def _call(self, controls: Array) -> None:
        points = self.scale_controls(controls)[:, self.setup.domain.enabled]
        self._callback(points, return_functions=True, return_gradients=False)

    @contextmanager
    def _standing_in(self, evaluator: Callable[..., Any]) -> Iterator[None]:
        self._ensemble._evaluator = evaluator
        self._ensemble._cached_results = None  # or a repeated point never reaches it
        try:
            yield
        finally:
            self._ensemble._evaluator = self._evaluator

    def _describe(self, config: Any, start: Array) -> Setup:
        context = self._context
        return Setup(
            domain=self._domain(start),
            ranking=self._ranking(),
            seed=np.atleast_1d(context.variables.seed).tolist(),
            limits=Limits(
                context.optimizer.max_functions,
                context.optimizer.max_batches,
                config.max_iterations,
                config.parallel,
            ),
        )

    def _ranking(self) -> Ranking:
        """Return how ropt ranks plans."""
        context = self._context

        def named(axis: str, values: list[Any]) -> dict[str, Any]:
            names = context.names.get(axis) or range(len(values))
            return dict(zip(map(str, names), values, strict=True))

        weights = context.objectives.weights
        zero, one = (self.scale_objectives(np.full(weights.size, v)) for v in (0.0, 1))
        stddev = map(self._is_stddev, context.objectives.function_estimators)
        parts = zip(weights.tolist(), (one - zero).tolist(), stddev, strict=True)
        constraints = []
        if (outputs := context.nonlinear_constraints) is not None:
            scales = 1 / self.scale_constraints(np.ones(outputs.lower_bounds.size))
            for row in np.transpose(
                [outputs.lower_bounds, outputs.upper_bounds, scales]
            ):
                constraints.append(Constraint.of(*row))
            self._require_plain_constraints(outputs)
        return Ranking(
            named("realization", context.realizations.weights.tolist()),
            named("objective", [Objective(*own) for own in parts]),
            named("nonlinear_constraint", constraints),
            self._cvar(),
        )

    def _is_stddev(self, key: Any) -> bool:
        method = getattr(self._context.function_estimators[key], "_method", None)
        if method not in ("mean", "stddev"):
            raise InputError("function_estimators: use `mean` or `stddev`.")
        return bool(method == "stddev")

    def _cvar(self) -> float | None:
        """Return the share of the worst realizations that the objective is taken on."""
        first, *others = self._context.objectives.realization_filters
        if any(key != first for key in others):
            raise InputError("realization_filters: give every objective the same one.")
        if first == self.NO_FILTER:
            return None
        used = self._context.realization_filters[first]
        if getattr(used, "_method", None) != "cvar-objective":
            raise InputError(NO_PERCENTILE)
        weights = self._context.realizations.weights
        if np.ptp(weights[weights != 0]):
            raise InputError(UNEQUAL_WEIGHTS)
        return float(used._filter_config.options.get("percentile", 0.5))

    def _require_plain_constraints(self, outputs: Any) -> None:
        usual = {self.NO_FILTER, *self._context.objectives.realization_filters}
        has_own_filter = not usual.issuperset(outputs.realization_filters)
        if has_own_filter or any(map(self._is_stddev, outputs.function_estimators)):
            raise InputError(
                "nonlinear_constraints: they are tested on the mean of the "
                "realizations. Remove their filters and estimators."
            )

    def _domain(self, start: Array) -> Domain:
        variables, linear = self._context.variables, self._context.linear_constraints
        if linear is not None:
            linear = (linear.coefficients, linear.lower_bounds, linear.upper_bounds)
        unnamed = [f"x{n}" for n in range(start.size)]
        return Domain(
            names=list(map(str, self._context.names.get("variable") or unnamed)),
            start=start,
            lower=variables.lower_bounds,
            upper=variables.upper_bounds,
            integer=np.asarray(variables.types == VariableType.INTEGER),
            enabled=np.asarray(variables.mask, dtype=bool),
            linear=linear,
            to_user=self.unscale_controls,
            from_user=self.scale_controls,
        )


class ScalesRopt(Ropt):
    if hasattr(ropt.exceptions, "OptimizerStop"):
        Stop = ropt.exceptions.OptimizerStop
        Results = import_module("ropt.evaluation").EvaluationBatchResult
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
        from ropt.core._auto_scale import set_auto_scales

        request = SimpleNamespace(
            realizations=np.array(realizations), perturbations=None, active=True
        )
        set_auto_scales(self._context, request, self._answer(objectives, constraints))


class TransformsRopt(Ropt):
    NO_FILTER = -1
    if hasattr(ropt.exceptions, "Abort"):  # 0.28
        Stop = ropt.exceptions.Abort
        Results = import_module("ropt.evaluation").EvaluationBatchResult
    elif hasattr(ropt.exceptions, "ComputeStepAborted"):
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

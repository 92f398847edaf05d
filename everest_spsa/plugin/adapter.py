"""All that knows ropt: what its releases share, and one class for each interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from importlib import import_module
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
from ropt import exceptions
from ropt.enums import VariableType

from everest_spsa.plugin.journal import Pair, PlanState, Simulation
from everest_spsa.plugin.problem import Domain
from everest_spsa.plugin.ranking import (
    NO_PERCENTILE,
    UNEQUAL_WEIGHTS,
    Constraint,
    Objective,
    Ranking,
)
from everest_spsa.search.problem import Array
from forward_models.errors import InputError


class Limits(NamedTuple):
    """The settings of Everest or ropt that bound a search; None is no limit."""

    max_functions: int | None
    max_batches: int | None
    max_iterations: int | None
    parallel: bool


class _Simulated(Exception):
    """Leaves ropt's callback before it aggregates anything."""


class Ropt(ABC):
    """Splits ropt's callback into its parts: simulating, and showing the results.

    The callback simulates every point on every realization, and returns the mean over
    those that survived. To choose realizations, and to see each one's result, this
    class stands in for the evaluator that the callback holds, one call at a time.
    A scaled objective is minimized.

    Attributes:
        Stop: The exception that ends a run, made from an exit code.
        Results: The class of an evaluator's answer.
        NO_FILTER: What an objective or constraint has in the place of a filter's key.
    """

    NO_FILTER: ClassVar[Any]
    if hasattr(exceptions, "ComputeStepAborted"):  # ropt 0.27
        Stop = exceptions.ComputeStepAborted
        Results = import_module("ropt.evaluator").EvaluatorResult
    else:
        Stop = getattr(exceptions, "OptimizerStop", None) or exceptions.Abort
        Results = import_module("ropt.evaluation").EvaluationBatchResult

    def __init__(self, callback: Any, config: Any) -> None:
        """`callback` and `config` are what ropt gives a backend."""
        self._callback = callback
        self._context = context = callback.__self__._context
        self._ensemble = callback.__self__._function_evaluator
        self._evaluator = self._ensemble._evaluator
        self._latest: Any = None
        self.domain = self._domain(callback.__self__._initial_variables)
        self.ranking = self._ranking()
        self.seed: list[int] = np.atleast_1d(context.variables.seed).tolist()
        self.limits = Limits(
            context.optimizer.max_functions,
            context.optimizer.max_batches,
            config.max_iterations,
            config.parallel,
        )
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
    def auto_scale(self, objectives: Array, constraints: Array, chosen: Any) -> None:
        """Set the automatic scales, once, from results on the `chosen` realizations."""

    def simulate(self, pairs: Sequence[Pair]) -> list[Simulation]:
        """Return the simulations of `pairs`, run as one batch. ropt is shown none."""
        controls = np.array([plan for plan, _ in pairs])
        chosen = np.array([realization for _, realization in pairs], dtype=np.intc)

        def evaluate(_: Array, request: Any) -> NoReturn:
            active = np.ones(chosen.size, dtype=bool)
            request = replace(request, realizations=chosen, active=active)
            self._latest = self._evaluator(controls, request)
            raise _Simulated

        with suppress(_Simulated):
            self._call(controls[:1], evaluate)
        objectives, constraints = self._latest.objectives, self._latest.constraints
        if constraints is None:
            constraints = np.empty((len(pairs), 0))
        ran = np.isfinite(np.hstack([objectives, constraints])).all(axis=1)
        labels, simulations = list(self.ranking.realizations), []
        for row, (plan, realization) in enumerate(pairs):
            if ran[row]:
                values = tuple(objectives[row].tolist())
                outputs = tuple(constraints[row].tolist())
                simulations.append(Simulation(plan, realization, values, outputs))
            else:
                where = f"realization {labels[realization]}"
                simulations.append(Simulation(plan, realization, failure=where))
        if ran.any():
            self.auto_scale(objectives[ran], constraints[ran], chosen[ran])
        return simulations

    def show(self, plans: Sequence[PlanState]) -> None:
        """Make complete `plans` the results of the batch that was last simulated."""
        # ropt leaves NaN out. It would rank a 0 as a result under cvar.
        count = len(self.ranking.realizations)
        objectives = np.full((len(plans) * count, len(self.ranking.objectives)), np.nan)
        constraints = np.full((len(objectives), len(self.ranking.constraints)), np.nan)
        for number, plan in enumerate(plans):
            for realization, simulation in plan.results.items():
                objectives[number * count + realization] = simulation.objectives
                constraints[number * count + realization] = simulation.constraints
        answer = replace(
            self._latest,
            objectives=objectives,
            constraints=constraints if constraints.size else None,
        )
        if len(objectives) != len(self._latest.objectives):
            # What an evaluator noted about its rows does not fit these.
            notes = (f.name for f in fields(answer) if f.default_factory is dict)
            answer = replace(answer, **{name: {} for name in notes})
        self._call(np.array([plan.controls for plan in plans]), lambda *_: answer)

    def _call(self, controls: Array, evaluator: Callable[..., Any]) -> None:
        """Call ropt with `controls`, and let `evaluator` stand in for its own."""
        points = self.scale_controls(controls)[:, self.domain.enabled]
        self._ensemble._evaluator = evaluator
        self._ensemble._cached_results = None  # or a repeated point never reaches it
        try:
            self._callback(points, return_functions=True, return_gradients=False)
        finally:
            self._ensemble._evaluator = self._evaluator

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

    def _ranking(self) -> Ranking:
        """Return how ropt ranks plans."""
        context = self._context

        def named(axis: str, values: list[Any]) -> dict[str, Any]:
            names = context.names.get(axis) or range(len(values))
            return dict(zip(map(str, names), values, strict=True))

        weights = context.objectives.weights.tolist()
        ones = np.ones(len(weights))
        factors = self.scale_objectives(ones) - self.scale_objectives(0 * ones)
        stddev = map(self._is_stddev, context.objectives.function_estimators)
        objectives = list(map(Objective, weights, factors.tolist(), stddev))
        return Ranking(
            named("realization", context.realizations.weights.tolist()),
            named("objective", objectives),
            named("nonlinear_constraint", self._constraints()),
            self._cvar(),
        )

    def _constraints(self) -> list[Constraint]:
        outputs = self._context.nonlinear_constraints
        if outputs is None:
            return []
        usual = {self.NO_FILTER, *self._context.objectives.realization_filters}
        has_own_filter = not usual.issuperset(outputs.realization_filters)
        if has_own_filter or any(map(self._is_stddev, outputs.function_estimators)):
            raise InputError(
                "nonlinear_constraints: they are tested on the mean of the "
                "realizations. Remove their filters and estimators."
            )
        lower, upper = outputs.lower_bounds, outputs.upper_bounds
        scales = 1 / self.scale_constraints(np.ones(lower.size))
        return list(map(Constraint.of, lower, upper, scales))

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


class ScalesRopt(Ropt):
    """ropt 0.29, under ert 27. It scales by its config's `scales` and `offsets`."""

    NO_FILTER = None

    def scale_controls(self, controls: Array) -> Array:
        variables = self._context.variables
        return np.asarray((controls - variables.offsets) / variables.scales)

    def unscale_controls(self, controls: Array) -> Array:
        variables = self._context.variables
        return np.asarray(controls * variables.scales + variables.offsets)

    def scale_objectives(self, objectives: Array) -> Array:
        config, scales = self._context.objectives, self._context.get_objective_scales()
        signed = np.where(config.maximize, -scales, scales)
        return np.asarray((objectives - config.offsets) / signed)

    def scale_constraints(self, constraints: Array) -> Array:
        scales = self._context.get_constraint_scales()
        return constraints if scales is None else constraints / scales

    def auto_scale(self, objectives: Array, constraints: Array, chosen: Any) -> None:
        from ropt.core._auto_scale import set_auto_scales

        request = SimpleNamespace(realizations=chosen, perturbations=None, active=True)
        answer = self.Results(objectives, constraints if constraints.size else None)
        set_auto_scales(self._context, request, answer)


class TransformsRopt(Ropt):
    """ropt 0.27 and 0.28, under ert 23 to 26. They scale by transform objects."""

    NO_FILTER = -1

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
        for transform in self._context.variable_transforms:
            controls = transform.to_optimizer(controls)
        return controls

    def unscale_controls(self, controls: Array) -> Array:
        for transform in reversed(self._context.variable_transforms):
            controls = transform.from_optimizer(controls)
        return controls

    def scale_objectives(self, objectives: Array) -> Array:
        for transform in self._context.objective_transforms:
            objectives = transform.to_optimizer(objectives)
        return objectives

    def scale_constraints(self, constraints: Array) -> Array:
        for transform in self._context.nonlinear_constraint_transforms:
            # Everest's `to_optimizer` would turn an infinite bound into NaN.
            constraints, _ = transform.bounds_to_optimizer(constraints, constraints)
        return constraints

    def auto_scale(self, objectives: Array, constraints: Array, chosen: Any) -> None:
        for transform in self._awaiting_scales:
            of_objectives = transform in self._context.objective_transforms
            results = objectives if of_objectives else constraints
            # Everest may have taken its own, which is NaN if one simulation failed.
            transform._auto_scale = True
            transform.calculate_auto_scales(results, chosen)
        self._awaiting_scales = []

"""Sends a batch to ropt and finds out what became of every simulation in it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import ropt.exceptions
from ropt.context import EnOptContext
from ropt.core import OptimizerCallback
from ropt.transforms import ObjectiveTransform

from everest_spsa.plugin import host
from everest_spsa.plugin.controls import Controls
from everest_spsa.plugin.journal import Evaluation
from everest_spsa.search.problem import Array, Mask

# Renamed in ropt 0.28.
Abort: Any = (
    vars(ropt.exceptions).get("Abort") or vars(ropt.exceptions)["ComputeStepAborted"]
)


class Witness(ObjectiveTransform):
    """An objective transform that shows the backend each realization's result.

    ropt gives a backend the mean over the realizations that survived, so a
    candidate that crashed its worst one would look better for it. Transforms see
    them all. Where ropt can bear it, this one also fails such a candidate as a
    whole, so that Everest's own results never show it as the best.
    """

    def __init__(self, context: EnOptContext) -> None:
        self.active = np.abs(context.realizations.weights) > 0
        self.seen: Array | None = None
        tolerant = context.realizations.realization_min_success == 0
        self._fail_whole = tolerant and not context.realization_filters

    def init(self, mask: Mask) -> None:
        pass

    def to_optimizer(self, objectives: Array) -> Array:
        self.seen = objectives.reshape(
            -1, self.active.size, objectives.shape[-1]
        ).copy()
        if not self._fail_whole:
            return objectives
        failed = np.repeat(self.failed().any(axis=1), self.active.size)
        return np.where(failed[:, None], np.nan, objectives)

    def from_optimizer(self, objectives: Array) -> Array:
        return objectives

    def failed(self) -> Mask:
        """Tell, by point and realization, which simulations failed."""
        assert self.seen is not None
        return np.asarray(~np.isfinite(self.seen).all(axis=2) & self.active)


class Evaluator:
    def __init__(
        self,
        context: EnOptContext,
        callback: OptimizerCallback,
        controls: Controls,
        target_tolerance: float,
    ) -> None:
        self._context = context
        self._callback = callback
        self._controls = controls
        self._tolerance = target_tolerance
        self._witness = Witness(context)
        context.objective_transforms = (self._witness, *context.objective_transforms)
        self._labels = context.names.get("realization") or range(
            self._witness.active.size
        )
        self.cause = ""  # what the latest failed simulation said

    def __call__(self, points: Array) -> list[Evaluation]:
        """Evaluate rows of free variables."""
        full = self._controls.complete(points)
        self._witness.seen = None
        try:
            result = self._callback(
                full[:, self._controls.enabled],
                return_functions=True,
                return_gradients=False,
            )
        except (Abort, ZeroDivisionError):
            if self._witness.seen is None or not self._witness.failed().any():
                raise
            return self._salvage(points, full)
        assert result.functions is not None
        rows = result.functions.reshape(len(points), -1)
        excess = self._violations(rows[:, 1:], result.nonlinear_constraint_bounds)
        return self._evaluations(full, rows[:, 0], excess)

    def _salvage(self, points: Array, full: Array) -> list[Evaluation]:
        """Go on after ropt gave up a batch over its failed points.

        With cvar, ropt does that when all of a point's realizations fail. It has
        then not aggregated the batch's other points, so those are sent again.
        """
        nothing = np.full(len(points), np.nan)
        sound = np.flatnonzero(~self._witness.failed().any(axis=1))
        evaluations = self._evaluations(full, nothing, nothing)
        if needed := self._context.realizations.realization_min_success:
            failure = next(e.failures[0] for e in evaluations if e.failures)
            raise TooFewSucceeded(needed, failure)
        for n, again in zip(
            sound, self(points[sound]) if len(sound) else [], strict=True
        ):
            evaluations[n] = again
        return evaluations

    def _violations(self, values: Array, bounds: tuple[Array, Array] | None) -> Array:
        if bounds is None:
            return np.zeros(len(values))
        low, high = bounds
        slack = np.where(low == high, self._tolerance * np.maximum(1, np.abs(low)), 0)
        excess = np.maximum(low - values, values - high) - slack
        return np.asarray(np.maximum(excess, 0).sum(axis=1))

    def _evaluations(
        self, full: Array, values: Array, excess: Array
    ) -> list[Evaluation]:
        seen, failed = self._witness.seen, self._witness.failed()
        assert seen is not None
        paths = (
            host.run_paths(host.output_folder(self._context)) if failed.any() else []
        )
        simulation = np.cumsum(np.broadcast_to(self._witness.active, failed.shape)) - 1
        evaluations = []
        for n, point in enumerate(self._controls.to_user(full)):
            failures = []
            for r in np.flatnonzero(failed[n]):
                failures.append(f"realization {self._labels[r]}")
                if (row := simulation[n * failed.shape[1] + r]) < len(paths):
                    failures[-1] += f" in {paths[row]}"
                    self.cause = host.cause(paths[row])
            good = not failures and np.isfinite([values[n], excess[n]]).all()
            evaluations.append(
                Evaluation(
                    controls=point.tolist(),
                    value=float(values[n]) if good else None,
                    violation=float(excess[n]) if good else 0.0,
                    objective=self.in_user_units(values[n]) if good else None,
                    realizations=[
                        [v if math.isfinite(v) else None for v in row]
                        for row in seen[n].tolist()
                    ],
                    failures=failures,
                )
            )
        return evaluations

    def in_user_units(self, value: float) -> float:
        """Undo the sign and the scale; exact where there is one objective."""
        weights = self._context.objectives.weights
        objectives = np.full(weights.size, value)
        for transform in reversed(self._context.objective_transforms):
            objectives = transform.from_optimizer(objectives)
        return float(objectives @ weights)


class TooFewSucceeded(Exception):
    """ropt ended the run, as `min_realizations_success` told it to."""

    def __init__(self, needed: int, failure: str) -> None:
        super().__init__(
            f"{failure} failed, and min_realizations_success is {needed}. Set it to 0 "
            "to have failed candidates rejected instead, and run again."
        )

"""How a plan's results on the realizations add up to its rank, as in Everest.

The run and the report both rank by this module, so they agree on the best plan.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from everest_spsa.search.base import Score
from everest_spsa.search.ensemble_model import Ensemble
from everest_spsa.search.problem import Array

ROUNDING = 1e-12  # of a constraint's size; a mean of values at a bound may be off by it
UNEQUAL_WEIGHTS = (
    "optimization.cvar: it counts all realizations alike, whatever their "
    "realizations_weights. Remove the weights, or optimize the mean."
)
NO_PERCENTILE = (
    "optimization.cvar: number_of_realizations makes Everest keep the best "
    "realizations, not the worst. Use percentile."
)


class Objective(NamedTuple):
    """`factor` turns a result into a loss: it is -1 / scale for one that is maximized.

    With `stddev`, the loss is the spread over the realizations, and not their mean.
    """

    weight: float
    factor: float = -1.0
    stddev: bool = False


class Constraint(NamedTuple):
    """The bounds on an output's mean; None is no bound. A target is both bounds."""

    lower: float | None
    upper: float | None
    scale: float = 1.0

    @classmethod
    def of(cls, lower: float, upper: float, scale: float) -> Self:
        """Return the constraint with None for an infinite `lower` or `upper`."""
        low, high = (float(v) if np.isfinite(v) else None for v in (lower, upper))
        return cls(low, high, float(scale))

    @property
    def size(self) -> float:
        """The unit in which a violation is measured."""
        return max(abs(self.lower or 0), abs(self.upper or 0), self.scale)


def tail_weights(losses: Array, share: float) -> Array:
    """Return the weights that give the CVaR: the mean of the worst `share`."""
    ranks = np.argsort(np.argsort(-losses, kind="stable"))
    weights = np.clip(share * len(losses) - ranks, 0, 1)
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class Ranking:
    """Results have a row for each realization with a weight, in the user's units.

    Attributes:
        realizations: The weight of each, by its label.
        cvar: The share of the worst realizations on which the objective is taken.
        tolerance: How near, relatively, a constraint must come to its target.
    """

    realizations: dict[str, float]
    objectives: dict[str, Objective]
    constraints: dict[str, Constraint] = field(default_factory=dict)
    cvar: float | None = None
    tolerance: float = 0.0

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """Return the ranking of `record`, which is `asdict` of one in a journal."""
        return cls(
            record["realizations"],
            {name: Objective(*row) for name, row in record["objectives"].items()},
            {name: Constraint(*row) for name, row in record["constraints"].items()},
            record["cvar"],
            record["tolerance"],
        )

    @cached_property
    def live(self) -> list[int]:
        """The positions of the realizations that have a weight."""
        return [n for n, weight in enumerate(self.realizations.values()) if weight]

    @cached_property
    def weights(self) -> Array:
        weights = np.array(list(self.realizations.values()))[self.live]
        return np.asarray(weights / weights.sum())

    @property
    def unit(self) -> float:
        """The objective, in the user's units and sign, that a loss of 1 stands for."""
        factors = np.array([one.factor for one in self.objectives.values()])
        return float(self._objective_weights @ (1 / factors))

    def score(self, objectives: Array, constraints: Array) -> Score:
        """Return one plan's rank. Constraints hold for the mean, also under CVaR."""
        losses = self._losses(objectives)
        weights = self._weigh(losses @ self._objective_weights)
        values = weights @ losses
        for n, objective in enumerate(self.objectives.values()):
            if objective.stddev:
                count = np.count_nonzero(weights)
                variance = weights @ (losses[:, n] - values[n]) ** 2
                values[n] = np.sqrt(variance * count / max(count - 1, 1))
        means, (lower, upper) = self.weights @ constraints / self._sizes, self._bounds
        slack = np.where(lower == upper, self.tolerance, 0) + ROUNDING
        excess = np.maximum(lower - means, means - upper) - slack
        violation = np.maximum(excess, 0).sum()
        return Score(float(violation), float(values @ self._objective_weights))

    def why_not_subsets(self) -> str | None:
        """Return what cannot be estimated from a few realizations, if anything."""
        if np.equal(*self._bounds).any():
            return "an output constraint has a target"
        if any(one.stddev and one.weight for one in self.objectives.values()):
            return "an objective is not a mean over the realizations"
        if (self.weights < 0).any():
            return "a realization has a negative weight"
        return None

    def outputs(self, objectives: Array, constraints: Array) -> Array:
        """Return what the ensemble search models: each row's loss and constraints."""
        loss = self._losses(objectives) @ self._objective_weights
        return np.column_stack([loss, constraints / self._sizes])

    def ensemble(self) -> Ensemble:
        """Return how the ensemble search is to add up the realizations' `outputs`."""

        def weigh(outputs: Array) -> Array:
            of_constraints = [self.weights] * len(self.constraints)
            return np.array([self._weigh(outputs[:, 0]), *of_constraints])

        return Ensemble(self.weights, *self._bounds, weigh if self.cvar else None)

    def _weigh(self, losses: Array) -> Array:
        return tail_weights(losses, self.cvar) if self.cvar else self.weights

    def _losses(self, objectives: Array) -> Array:
        return objectives * [one.factor for one in self.objectives.values()]

    @cached_property
    def _objective_weights(self) -> Array:
        weights = np.array([one.weight for one in self.objectives.values()])
        return np.asarray(weights / weights.sum())

    @cached_property
    def _sizes(self) -> Array:
        return np.array([one.size for one in self.constraints.values()])

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        limits = self.constraints.values()
        lower = [-np.inf if one.lower is None else one.lower for one in limits]
        upper = [np.inf if one.upper is None else one.upper for one in limits]
        return lower / self._sizes, upper / self._sizes

"""The modified SPSA of Li et al. (2022), Front. Energy Res. 10:1005749.

`PaperSPSA._algorithm_1` follows Algorithm 1 line by line, in the paper's symbols:

    x         the variables: each well's cell, and its layers' multipliers
    u         those variables scaled to [-1, 1] (Eq. 15)
    f         the loss, which is minus the NPV (Eq. 8)
    a_k, c_k  the step size and the perturbation size of iteration k (Eqs. 13 and 14)
    delta     a perturbation vector, which is +1 or -1 for each variable
    b         the number of blocked steps since the last accepted one

A failed simulation or a broken output constraint is dealt with by `Score`, and a
forbidden cell by `Problem.legal`. docs/method.md says how open points are settled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from everest_spsa.search.base import Score, Search, Steps
from everest_spsa.search.problem import Array, Mask, Problem

Strategy = Literal["simultaneous", "sequential", "completions"]


@dataclass(frozen=True)
class PaperSettings:
    """The constants of Table 2, with the paper's symbols in the comments.

    `step_rule`, `iterate` and `probe_distance` choose between readings of the paper.
    """

    strategy: Strategy = "simultaneous"
    gradients: int = 3  # Ng
    step_size: float = 0.2  # a
    step_rule: Literal["first_step", "as_printed"] = "first_step"
    step_decay: float = 0.602  # beta; "alpha" in Table 2
    stability: float = 0.1  # A / k_max
    min_perturbation: float = 0.08  # c_min
    perturbation_decay: float = 0.101  # gamma
    line_search_steps: int = 5  # l_max
    line_search_factor: float = 0.5  # rho
    max_blocked: int = 10  # b_max
    planned_iterations: int = 100  # k_max
    iterate: Literal["continuous", "rounded"] = "rounded"
    probe_distance: Literal["actual", "nominal"] = "nominal"


class _Point(NamedTuple):
    """A scaled point `u`, the plan `x` that was simulated for it, and its loss `f`."""

    u: Array
    x: Array
    f: Score


def step_gain(k: int, settings: PaperSettings) -> float:
    """Return a_k = a / (A + k + 1)^beta, the step size of iteration `k` (Eq. 13)."""
    a, beta = settings.step_size, settings.step_decay
    A = settings.stability * settings.planned_iterations
    if settings.step_rule == "first_step":
        a *= (A + 1) ** beta  # so that a_0 is step_size
    return float(a / (A + 1 + k) ** beta)


def perturbation_gain(k: int, settings: PaperSettings) -> float:
    """Return c_k = c / (k + 1)^gamma, the perturbation of iteration `k` (Eq. 14)."""
    gamma, k_max = settings.perturbation_decay, settings.planned_iterations
    c = settings.min_perturbation * (k_max + 1) ** gamma  # so that c_k ends at c_min
    return float(c / (k + 1) ** gamma)


def pair_gradient(u_plus: Array, u_minus: Array, difference: float) -> Array:
    """Return the gradient that one pair of probes gives (Eq. 11).

    The probes are `u_plus` = u + c_k delta and `u_minus` = u - c_k delta, and the
    `difference` is f(u_plus) - f(u_minus). Where they coincide, the gradient is 0.
    """
    span = u_plus - u_minus  # 2 c_k delta
    are_apart = np.abs(span) > 1e-9
    return np.divide(difference, span, out=np.zeros_like(span), where=are_apart)


def descent(u: Array, gradient: Array, a_k: float) -> Array:
    """Return u_k+1 = u - a_k g / max|g|, or `u` if the `gradient` g is 0 (Eq. 17)."""
    norm = np.abs(gradient).max()
    return u - a_k * gradient / norm if norm > 0 else u


class PaperSPSA(Search):
    """SPSA with an averaged gradient, a halving line search and blocking."""

    def __init__(
        self,
        problem: Problem,
        seed: int | Sequence[int],
        max_iterations: int | None = None,
        settings: PaperSettings | None = None,
    ) -> None:
        super().__init__(problem, seed, max_iterations)
        self.settings = settings or PaperSettings()

    def _algorithm_1(
        self, x: Array, free: Mask, k_max: int
    ) -> Steps[tuple[Array, int]]:
        """Search the `free` variables from `x`, and return the last x and b."""
        settings = self.settings
        b_max, l_max = settings.max_blocked, settings.line_search_steps
        rho = settings.line_search_factor

        k = b = 0
        (f,) = yield from self._evaluate(x[None])
        current = _Point(self.problem.to_unit(x), x, f)
        while k < k_max and b < b_max:
            # Update a_k and c_k, and generate a set of perturbation vectors.
            a_k = step_gain(k, settings)
            c_k = perturbation_gain(k, settings)
            deltas = self._rng.choice([-1.0, 1.0], (settings.gradients, x.size)) * free

            # Calculate the averaged gradient, and from it u_k+1.
            gradient = yield from self._averaged_gradient(current, c_k, deltas)
            trial = yield from self._step(current, gradient, a_k)

            # Cut the step until f(u_k+1) < f(u_k).
            cuts = 0
            while trial.f >= current.f and cuts < l_max:
                a_k = rho * a_k
                trial = yield from self._step(current, gradient, a_k)
                cuts += 1

            # Accept the step, or block it and try a new set of perturbation vectors.
            if trial.f < current.f:
                current, k, b = trial, k + 1, 0
            else:
                b += 1
            self._record(a_k if b == 0 else 0.0, blocked=b)
        return current.x, b

    def _averaged_gradient(self, at: _Point, c_k: float, deltas: Array) -> Steps[Array]:
        """Return the mean of Eq. 11 `at` a point over the `deltas` (Eq. 16)."""
        problem = self.problem

        # Calculate u+ and u-. A whole variable moves far enough not to round back.
        cell = 2 / (problem.upper - problem.lower)
        c = np.where(problem.integer, np.maximum(c_k, 0.51 * cell), c_k)
        u = np.array([at.u + sign * c * delta for delta in deltas for sign in (1, -1)])

        # Apply the bounding and the rounding operator, and evaluate f(u+) and f(u-).
        x = problem.legal(problem.from_unit(u), at.x)
        scores = yield from self._evaluate(x)
        f = np.array([score.loss_beside(at.f) for score in scores])

        if self.settings.probe_distance == "actual":
            u = np.where(deltas.any(axis=0), problem.to_unit(x), at.u)
        u_plus, u_minus, differences = u[0::2], u[1::2], f[0::2] - f[1::2]
        gradients = list(map(pair_gradient, u_plus, u_minus, differences))
        return np.asarray(np.mean(gradients, axis=0))

    def _step(self, at: _Point, gradient: Array, a_k: float) -> Steps[_Point]:
        """Return u_k+1 of Eq. 17, bounded, rounded and evaluated."""
        problem = self.problem
        u = np.clip(descent(at.u, gradient, a_k), -1, 1)
        rounded = problem.snap(problem.from_unit(u))
        (x,) = problem.legal(rounded[None], at.x)
        (f,) = yield from self._evaluate(x[None])
        # A continuous iterate keeps its fractions of a cell, unless a rule moved it.
        keeps_u = (x == rounded) & (self.settings.iterate == "continuous")
        return _Point(np.where(keeps_u, u, problem.to_unit(x)), x, f)

    def _run(self) -> Steps[str]:
        """Run Algorithm 1 once for each stage of the strategy (section 4.2)."""
        problem, settings = self.problem, self.settings
        yield from self._evaluate(problem.start[None])
        x, f = self.best
        if f.failed:
            return "the start failed"

        completions = self._completions()
        if settings.strategy == "simultaneous":
            stages = [np.ones_like(completions)]
        elif settings.strategy == "completions":
            stages = [completions]
        else:  # the locations with all layers open, and then the completions
            stages = [~completions, completions]
            (opened,) = problem.legal(np.where(completions, problem.upper, x)[None], x)
            (f,) = yield from self._evaluate(opened[None])
            x = x if f.failed else opened
        if not np.any(stages):
            return "no variable is free under this strategy"

        k_max = settings.planned_iterations
        for free in filter(np.any, stages):
            if self.max_iterations is not None:  # the stages share these
                k_max = self.max_iterations - self._accepted
            x, b = yield from self._algorithm_1(x, free, k_max)
        if b == settings.max_blocked:
            return f"{b} steps in a row were blocked"
        return f"the limit of {self.max_iterations or k_max} iterations was reached"

    def _completions(self) -> Mask:
        """Return which variables are multipliers; where none is, the real ones."""
        is_multiplier = np.zeros(self.problem.start.size, dtype=bool)
        for block in self.problem.blocks:
            is_multiplier[list(block.indices)] = block.kind == "fractions"
        return is_multiplier if is_multiplier.any() else ~self.problem.integer

"""Algorithm 1 of Li et al. (2022), Front. Energy Res. 10:1005749.

`PaperSPSA._algorithm_1` follows it line by line, under the paper's symbols. A failed
simulation or a broken output constraint is dealt with by `Score`, and a forbidden cell
by `Problem.legal`. docs/method.md lists how the paper's open points are settled.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from everest_spsa.search.base import Iteration, Search, Steps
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


def step_gain(k: int, settings: PaperSettings) -> float:
    """Return a_k = a / (A + k + 1)^beta, the step size of iteration `k` (Eq. 13)."""
    a, beta = settings.step_size, settings.step_decay
    offset = settings.stability * settings.planned_iterations + 1  # A + 1
    if settings.step_rule == "first_step":
        a *= offset**beta  # so that a_0 is step_size
    return float(a / (offset + k) ** beta)


def perturbation_gain(k: int, settings: PaperSettings) -> float:
    """Return c_k = c / (k + 1)^gamma, the perturbation of iteration `k` (Eq. 14)."""
    gamma, k_max = settings.perturbation_decay, settings.planned_iterations
    c = settings.min_perturbation * (k_max + 1) ** gamma  # so that c_k ends at c_min
    return float(c / (k + 1) ** gamma)


def pair_gradient(ahead: Array, behind: Array, rise: float) -> Array:
    """Return the gradient that one pair of probes gives (Eq. 11).

    `ahead` is u + c_k Delta, `behind` is u - c_k Delta, and `rise` is f(ahead) less
    f(behind). The gradient is 0 for a variable on which the two coincide.
    """
    span = ahead - behind  # 2 c_k Delta
    return np.divide(rise, span, out=np.zeros_like(span), where=np.abs(span) > 1e-9)


def descent(u: Array, gradient: Array, a_k: float) -> Array:
    """Return `u` moved by `a_k` down the normalized `gradient`, if any (Eq. 17)."""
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
        self._accepted = 0  # over all stages

    def _algorithm_1(self, x: Array, free: Mask) -> Steps[tuple[Array, str]]:
        """Search the `free` variables from `x`; return the last x and why it ended."""
        problem, settings = self.problem, self.settings
        k_max = self.max_iterations or settings.planned_iterations
        b_max, l_max = settings.max_blocked, settings.line_search_steps
        rho = settings.line_search_factor
        k = b = 0
        u = problem.to_unit(x)  # Eq. 15
        (f,) = yield from self._evaluate(x[None])
        while k < k_max and b < b_max and self._accepted != self.max_iterations:
            # Update a_k and c_k, and generate a set of Delta_k.
            a_k, c_k = step_gain(k, settings), perturbation_gain(k, settings)
            delta = self._rng.choice([-1.0, 1.0], (settings.gradients, u.size)) * free

            # Calculate u+ and u-, bound and round them, and evaluate f on them.
            offsets = self._at_least_one_cell(c_k) * delta
            probes = np.stack([u + offsets, u - offsets], axis=1).reshape(-1, u.size)
            points = self._bounded_and_rounded(probes, x)
            scores = yield from self._evaluate(points)
            y = [score.loss_beside(f) for score in scores]

            # Calculate the averaged gradient (Eqs. 11 and 16).
            if settings.probe_distance == "actual":
                probes = problem.to_unit(points)
            rises = np.subtract(y[0::2], y[1::2])
            estimates = map(pair_gradient, probes[0::2], probes[1::2], rises)
            gradient = np.mean(list(estimates), axis=0) * free

            # Calculate u_k+1 (Eq. 17), and cut a_k until f is lower there.
            for _ in range(l_max + 1):
                u_next = np.clip(descent(u, gradient, a_k), -1, 1)
                (x_next,) = self._bounded_and_rounded(u_next[None], x)
                (f_next,) = yield from self._evaluate(x_next[None])
                if f_next < f:
                    break
                a_k *= rho

            # Accept the step, or block it and try a new set of Delta_k.
            if f_next < f:
                u, x, f = self._iterate(u_next, x_next), x_next, f_next
                k, b = k + 1, 0
                self._accepted += 1
            else:
                a_k, b = 0.0, b + 1
            self.iterations.append(Iteration(self._accepted, a_k, self.best[1], b))
        if b == b_max:
            return x, f"{b} steps in a row were blocked"
        return x, f"the limit of {k_max} iterations was reached"

    def _run(self) -> Steps[str]:
        """Run Algorithm 1 once for each stage of the strategy (section 4.2)."""
        yield from self._evaluate(self.problem.start[None])
        x, score = self.best
        if score.failed:
            return "the start failed"
        completions = self._completions()
        if self.settings.strategy == "simultaneous":
            stages = [np.ones_like(completions)]
        elif self.settings.strategy == "completions":
            stages = [completions]
        else:  # the locations with all layers open, and then the completions
            stages = [~completions, completions]
            opened = np.where(completions, self.problem.upper, x)
            opened = self.problem.legal(opened[None], x)
            (score,) = yield from self._evaluate(opened)
            x = x if score.failed else opened[0]
        reason = "no variable is free under this strategy"
        for free in filter(np.any, stages):
            x, reason = yield from self._algorithm_1(x, free)
        return reason

    def _at_least_one_cell(self, c_k: float) -> Array:
        """Return `c_k` for each variable, widened where it would round to no move."""
        cell = 2 / (self.problem.upper - self.problem.lower)
        return np.where(self.problem.integer, np.maximum(c_k, 0.51 * cell), c_k)

    def _bounded_and_rounded(self, units: Array, x: Array) -> Array:
        """Return the points to simulate for rows of `units`; at worst they are `x`."""
        return self.problem.legal(self.problem.from_unit(units), x)

    def _iterate(self, u: Array, x: Array) -> Array:
        """Return the next u_k, after a step to `u` that was simulated as `x`."""
        rounded = self.problem.to_unit(x)  # Eq. 15
        if self.settings.iterate == "rounded":
            return rounded
        repaired = self.problem.snap(self.problem.from_unit(u)) != x
        return np.where(repaired, rounded, u)

    def _completions(self) -> Mask:
        """Return which variables are multipliers; where none is, the real ones."""
        marked = np.zeros(self.problem.start.size, dtype=bool)
        for block in self.problem.blocks:
            marked[list(block.indices)] = block.kind == "fractions"
        return marked if marked.any() else ~self.problem.integer

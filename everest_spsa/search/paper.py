"""Algorithm 1 of Li et al. (2022), Front. Energy Res. 10:1005749.

docs/method.md lists how the points that the paper leaves open are settled.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from everest_spsa.search.base import Iteration, Score, Search, Steps
from everest_spsa.search.problem import Array, Mask, Problem

Strategy = Literal["simultaneous", "sequential", "completions"]


@dataclass(frozen=True)
class PaperSettings:
    """The constants of Table 2, under the paper's symbols in the comments."""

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


def step_gain(k: int, s: PaperSettings) -> float:
    """Eq. 13. Under `first_step`, `a` is chosen so that a_0 is `step_size`."""
    offset = s.stability * s.planned_iterations + 1
    a = s.step_size * (offset**s.step_decay if s.step_rule == "first_step" else 1)
    return float(a / (offset + k) ** s.step_decay)


def perturbation_gain(k: int, s: PaperSettings) -> float:
    """Eq. 14, with c from c_min = c / (k_max + 1)^gamma."""
    c = s.min_perturbation * (s.planned_iterations + 1) ** s.perturbation_decay
    return float(c / (k + 1) ** s.perturbation_decay)


def pair_gradient(ahead: Array, behind: Array, rise: float) -> Array:
    """Eq. 11, over the distance between the two probes."""
    span = ahead - behind
    return np.divide(rise, span, out=np.zeros_like(span), where=np.abs(span) > 1e-9)


def descent(u: Array, gradient: Array, gain: float) -> Array:
    """Eq. 17. A zero gradient gives no move."""
    norm = np.abs(gradient).max()
    return u - gain * gradient / norm if norm > 0 else u


class PaperSPSA(Search):
    """SPSA with an averaged gradient, a halving line search and blocking.

    What is evaluated is the bounded, rounded and feasible image of the iterate `u`.
    `u` then moves there too, unless `iterate` is "continuous".
    """

    def __init__(
        self,
        problem: Problem,
        seed: int | Sequence[int],
        max_iterations: int | None = None,
        settings: PaperSettings | None = None,
    ) -> None:
        super().__init__(problem, seed, max_iterations)
        self.settings = settings or PaperSettings()
        self._accepted = 0

    def _run(self) -> Steps[str]:
        yield from self._evaluate(self.problem.start[None])
        x, score = self.best
        if score.failed:
            return "the start failed"
        fractions = self._fractions()
        if self.settings.strategy == "simultaneous":
            stages = [np.ones_like(fractions)]
        elif self.settings.strategy == "completions":
            stages = [fractions]
        else:
            stages = [~fractions, fractions]
            opened = np.where(fractions, self.problem.upper, x)
            opened = self.problem.legal(opened[None], x)
            (score,) = yield from self._evaluate(opened)
            x = x if score.failed else opened[0]
        reason = "no variable is free under this strategy"
        for free in filter(np.any, stages):
            x, reason = yield from self._algorithm_1(x, free)
        return reason

    def _algorithm_1(self, x: Array, free: Mask) -> Steps[tuple[Array, str]]:
        s = self.settings
        (score,) = yield from self._evaluate(x[None])
        u, k, b = self.problem.to_unit(x), 0, 0
        k_max = self.max_iterations or s.planned_iterations
        while k < k_max and b < s.max_blocked:
            if self._accepted == self.max_iterations:
                break
            gradient = yield from self._gradient(u, x, score, free, k)
            gain = step_gain(k, s)
            for cut in range(s.line_search_steps + 1):
                step = gain * s.line_search_factor**cut
                trial_u = np.clip(descent(u, gradient, step), -1, 1)
                trial = self._image(trial_u[None], x)
                (trial_score,) = yield from self._evaluate(trial)
                if trial_score < score:
                    u, x, score = self._follow(trial_u, trial[0]), trial[0], trial_score
                    k, b = k + 1, 0
                    self._accepted += 1
                    break
            else:
                step, b = 0.0, b + 1
            self.iterations.append(Iteration(self._accepted, step, self.best[1], b))
        if b == s.max_blocked:
            return x, f"{b} steps in a row were blocked"
        return x, f"the limit of {k_max} iterations was reached"

    def _gradient(
        self, u: Array, x: Array, score: Score, free: Mask, k: int
    ) -> Steps[Array]:
        """Eq. 16: the mean of Ng estimates, whose 2 Ng probes are one batch."""
        count = self.settings.gradients
        signs = self._rng.choice([-1.0, 1.0], size=(count, u.size)) * free
        offsets = signs * self._reach(perturbation_gain(k, self.settings))
        pairs = np.stack([u + offsets, u - offsets], axis=1).reshape(2 * count, -1)
        probes = self._image(pairs, x)
        scores = yield from self._evaluate(probes)
        # The current point stands in for a failed probe: a one-sided difference.
        failed = np.array([probe.failed for probe in scores])
        units = self.problem.to_unit(np.where(failed[:, None], x, probes))
        scores = [score if probe.failed else probe for probe in scores]
        # While the current point breaks a constraint, head for less violation.
        values = [p.violation if score.violation > 0 else p.value for p in scores]
        if self.settings.probe_distance == "nominal":
            units = np.where(failed[:, None], u, pairs)
        estimates = [
            pair_gradient(units[n], units[n + 1], values[n] - values[n + 1])
            for n in range(0, 2 * count, 2)
        ]
        return np.asarray(np.mean(estimates, axis=0) * free)

    def _reach(self, c: float) -> Array:
        """Widen c for whole variables on which it would round to no move."""
        unit = 2 / (self.problem.upper - self.problem.lower)
        return np.where(self.problem.integer, np.maximum(c, 0.51 * unit), c)

    def _image(self, units: Array, anchor: Array) -> Array:
        return self.problem.legal(self.problem.from_unit(units), anchor)

    def _follow(self, u: Array, x: Array) -> Array:
        """Keep the continuous iterate unless a repair took its image elsewhere."""
        same = self.problem.snap(self.problem.from_unit(u)) == x
        same &= self.settings.iterate == "continuous"
        return np.where(same, u, self.problem.to_unit(x))

    def _fractions(self) -> Mask:
        """Mark the fractions; where no block names any, the real variables."""
        marked = np.zeros(self.problem.start.size, dtype=bool)
        for block in self.problem.blocks:
            marked[list(block.indices)] = block.kind == "fractions"
        return marked if marked.any() else ~self.problem.integer

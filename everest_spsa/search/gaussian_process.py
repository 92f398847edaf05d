"""The Gaussian process of a plan's outputs, on one realization or many."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from everest_spsa.search.kernel import JITTER, Kernel
from everest_spsa.search.problem import Array, Indices
from everest_spsa.search.terms import Encoded

MIN_SCALE = 1e-12  # keeps the standard deviation above 0 while all values are equal


class GaussianProcess:
    """Takes the output of plan x on realization r as m + f(x) + g_r(x) + noise.

    All realizations share the surface f, and each has its own g_r. With the basis
    functions b of the wells' features, the covariance is

        k((x, r), (x', r')) = shared(x, x') + [r = r'] own(x, x') + b(x, r)'b(x', r'),

    as in Pearce, Poloczek and Branke (2022), "Bayesian optimization allowing for
    common random numbers". Let K = L L' be the covariance of the simulations y, and c
    their covariance with a plan's weighted mean over the realizations. That mean has

        posterior mean = m + c K^-1 (y - m),
        posterior variance = prior variance - c K^-1 c'

    (Rasmussen and Williams 2006, Eqs. 2.25 and 2.26). The constant m is estimated.

    Attributes:
        scales: For each output, turns the root of a variance into the output's unit.
        realization: Of each simulation.
        basis: The row b of each simulation.
    """

    def __init__(
        self,
        kernel: Kernel,
        positions: Array,
        outputs: Array,
        realization: Indices,
        noise: float,
        of_losses: bool = True,
    ) -> None:
        """Condition on simulations, which are the rows of the three arrays.

        If the first output is `of_losses`, any coarse loss is its prior mean.
        """
        self.kernel, self.realization, self.noise = kernel, realization, noise
        self._plans = kernel.encode(positions)
        rows, outputs = np.arange(len(outputs)), outputs.copy()
        self._of_losses = of_losses
        if of_losses:
            outputs[:, 0] -= self._plans.prior_mean(rows, realization)
        self.basis = kernel.basis(self._plans, rows, realization)
        shared, own = self.with_data(self._plans)
        same = realization[:, None] == realization
        covariance = shared + own * same + self.basis @ self.basis.T
        nugget = noise + JITTER * covariance.diagonal().mean()
        covariance[np.diag_indices_from(covariance)] += nugget
        self._factor = cholesky(covariance, lower=True)
        ones, whitened = self.whiten(np.ones(len(positions))), self.whiten(outputs.T)
        self._constant = whitened @ ones / (ones @ ones)
        self._residuals = whitened - np.outer(self._constant, ones)
        self._alpha = cho_solve((self._factor, True), outputs - self._constant).T
        self.scales = np.sqrt(np.square(self._residuals).mean(axis=1)) + MIN_SCALE

    def whiten(self, rows: Array) -> Array:
        """Return c L^-T for each of `rows`, which are covariances c with the data.

        The posterior covariance of two quantities is their prior covariance less the
        product of their whitened rows.
        """
        solved = solve_triangular(self._factor, rows.T, lower=True, check_finite=False)
        return np.asarray(solved.T)

    def with_data(self, plans: Encoded) -> tuple[Array, Array]:
        """Return the shared and the own covariance of `plans` with the data."""
        return self.kernel(plans, self._plans)

    def posterior(
        self, plans: Encoded, weights: Array, output: int = 0
    ) -> tuple[Array, Array, Array]:
        """Return the mean, the variance and the whitened row of each of `plans`.

        They are those of one `output`, averaged over the realizations by `weights`.
        The variance is in the kernel's unit; see `scales`.
        """
        basis = self.kernel.mean_basis(plans, weights)
        shared, own = self.kernel.variances(plans)
        prior = shared + own * (weights @ weights) + np.square(basis).sum(axis=1)
        shared, own = self.with_data(plans)
        covariance = shared + own * weights[self.realization] + basis @ self.basis.T
        whitened = self.whiten(covariance)
        mean = self._constant[output] + whitened @ self._residuals[output]
        if self._of_losses and output == 0 and plans.coarse is not None:
            mean += plans.coarse @ weights
        return mean, prior - np.square(whitened).sum(axis=1), whitened

    def means(self, plans: Encoded, realizations: int) -> Array:
        """Return the posterior means of `plans`, as [plan, realization, output]."""
        shared, own = self.with_data(plans)
        member = np.eye(realizations)[self.realization]
        plan, realization = np.indices((len(shared), realizations)).reshape(2, -1)
        basis = self.kernel.basis(plans, plan, realization)
        outputs = [
            (shared @ alpha)[:, None]
            + (own * alpha) @ member
            + (basis @ (alpha @ self.basis)).reshape(-1, realizations)
            for alpha in self._alpha
        ]
        if self._of_losses and plans.coarse is not None:
            outputs[0] += plans.coarse
        return np.asarray(self._constant + np.stack(outputs, axis=2))

    def left_out_errors(self, groups: Iterable[list[int]]) -> list[float]:
        """Return the mean error on each of `groups` of rows, were it not in the data.

        With P the inverse covariance less its part along the constant mean, the errors
        of group g in the first output are P_gg^-1 (P y)_g.
        """
        inverse = cho_solve((self._factor, True), np.eye(len(self._factor)))
        sums = inverse.sum(axis=0)
        inverse -= np.outer(sums, sums / sums.sum())
        return [
            np.linalg.solve(inverse[np.ix_(rows, rows)], self._alpha[0, rows]).mean()
            for rows in groups
        ]

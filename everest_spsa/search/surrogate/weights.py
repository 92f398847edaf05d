"""Fits the weights of a covariance that is a sum of known matrices."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.optimize import minimize

from everest_spsa.search.problem import Array

# How far off a prior weight may be: standard deviations of its logarithm, for its own
# part and for the part that it shares with each of its labels.
OWN_SD, SHARED_SD = 0.8, 0.8
FIT_STEPS = 15
MAX_DEVIATIONS = 5
JITTER = 1e-8  # of the mean variance; keeps the Cholesky factorization stable


def fit_weights(
    matrices: Array,
    prior: Array,
    labels: Sequence[Sequence[str]],
    values: Array,
    constant: bool,
) -> Array:
    """Give the most probable weights w of K = sum(w_t M_t), but for a common factor.

    With P the inverse of K, less its part along a constant mean if there is one, and
    a = P y, minus the log likelihood at the best scale s = y'a / n is
    (n log s + log |K|) / 2. Its derivative by log w_t is
    w_t tr((P - a a' / s) M_t) / 2.
    """
    names = sorted({name for own in labels for name in own})
    member = np.array([[name in own for name in names] for own in labels])
    root = np.hstack([OWN_SD * np.eye(len(prior)), SHARED_SD * member])
    size = len(values)
    flat, freedom = matrices.reshape(len(prior), -1), size - constant

    def cost(steps: Array) -> tuple[float, Array]:
        weights = prior * np.exp(root @ steps)
        covariance = (weights @ flat).reshape(size, size)
        covariance[np.diag_indices(size)] += JITTER * covariance.trace() / size
        factor = cho_factor(covariance, lower=True, check_finite=False)[0]
        misfit = float(np.log(np.diag(factor)).sum())
        inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        if constant:
            sums = inverse.sum(axis=0)
            inverse -= np.outer(sums, sums / sums.sum())
            misfit += math.log(sums.sum()) / 2
        alpha = inverse @ values
        scale = float(alpha @ values) / freedom
        inverse -= np.outer(alpha, alpha / scale)
        gradient = weights * (flat @ inverse.ravel()) / 2
        misfit += (freedom * math.log(scale) + float(steps @ steps)) / 2
        return misfit, gradient @ root + steps

    found = minimize(
        cost,
        np.zeros(root.shape[1]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-MAX_DEVIATIONS, MAX_DEVIATIONS)] * root.shape[1],
        options={"maxfun": FIT_STEPS, "maxiter": FIT_STEPS},
    )
    return np.asarray(prior * np.exp(root @ found.x))

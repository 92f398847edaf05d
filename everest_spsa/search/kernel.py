"""The covariance of two plans: a weighted sum of `Terms`, fitted to the data."""

import math

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.optimize import minimize

from everest_spsa.search.coarse_losses import CoarseLosses
from everest_spsa.search.problem import Array, Indices
from everest_spsa.search.rock import RockTerms
from everest_spsa.search.space import Space
from everest_spsa.search.terms import Encoded, Terms

# The prior weight of what no term explains, such as the effect of time steps.
NOISE, ENSEMBLE_NOISE = 1e-3, 3e-3
OWN_WEIGHT = 0.7  # a realization's own surface is at first this share of the shared one
# Features explain how realizations differ, but for what is local to a site.
OWN_BESIDE_FEATURES = {"like wells": 0.2, "like plans": 0.2, "fine site": 10.0}
IDLE_SHARE = 1e-3  # is left of the weights that rest on features, if these are idle
LEVEL_WEIGHT = 1.0  # of what a realization adds to every plan alike
# How far off a prior weight may be: the standard deviation of its logarithm, for its
# own part and for the part that it shares with each of its labels.
PRIOR_SD = 0.8
MAX_DEVIATIONS, FIT_STEPS = 5, 15
COARSE_WEIGHT = 0.3  # of the slope on the coarse loss, as a share of all other terms
JITTER = 1e-8  # of the mean variance; keeps the Cholesky factorization stable


class Kernel:
    """The three parts of the covariance that `GaussianProcess` describes.

    On one realization the own part is 0. On an ensemble it includes a level, which
    the realization adds to every plan alike.

    Attributes:
        variance: The sum of the shared terms' weights.
        noise: The weight of what no term explains.
    """

    def __init__(
        self,
        space: Space,
        is_ensemble: bool = False,
        coarse: CoarseLosses | None = None,
    ) -> None:
        self._is_ensemble, self._coarse = is_ensemble, coarse
        sites = [block for block in space.blocks if block.features]
        self._rock = RockTerms(space, sites, is_ensemble)
        with_trend = is_ensemble and space.only_rates
        featured = sites if self._rock.weights else ()
        self._terms = Terms(space, featured, with_trend, with_trust=bool(coarse))
        prior = [term.weight for term in self._terms.terms]
        labels = [[term.label] for term in self._terms.terms]
        if is_ensemble:
            shares = OWN_BESIDE_FEATURES if self._rock.weights else {}
            for label, weight in self._terms.terms:
                prior.append(shares.get(label, OWN_WEIGHT) * weight)
                labels.append([label, "own"])
        prior += self._rock.weights
        labels += [[label, "rock"] for label in self._rock.labels]
        self._term_of = self._rock.term_of
        self._linear = len(self._rock.weights) + bool(coarse)
        if coarse:
            self._term_of = np.append(self._term_of, self._linear - 1)
            prior.append(COARSE_WEIGHT * sum(term.weight for term in self._terms.terms))
            labels.append(["coarse"])
        if is_ensemble:
            prior.append(LEVEL_WEIGHT)
            labels.append(["level"])
        self._prior = np.append(prior, ENSEMBLE_NOISE if is_ensemble else NOISE)
        labels.append(["noise"])
        names = sorted({name for label in labels for name in label})
        member = [[name in label for name in names] for label in labels]
        # Turns independent standard normal steps into the weights' logarithms.
        self._root = PRIOR_SD * np.hstack([np.eye(len(labels)), member])
        self._priors = [self._prior]
        if is_ensemble and self._rock.weights:
            self._priors.append(self._featureless_prior(space))
        self._set_weights(self._prior)

    def _featureless_prior(self, space: Space) -> Array:
        """Return the prior for an ensemble whose features turn out to mean nothing.

        The fit could not get there from the other, since that needs all weights moved.
        """
        plain = np.array([term.weight for term in Terms(space).terms])
        count = len(self._terms.terms)
        prior: Array = IDLE_SHARE * self._prior
        last = -2 - bool(self._coarse)
        prior[: len(plain)], prior[last:] = plain, self._prior[last:]
        prior[count : count + len(plain)] = OWN_WEIGHT * plain
        return prior

    def _set_weights(self, weights: Array) -> None:
        count = len(self._terms.terms)
        ends = np.cumsum([count, count * self._is_ensemble, self._linear])
        self._shared, self._own, rock, level = np.split(weights[:-1], ends)
        self._scales: Array = np.sqrt(rock)[self._term_of]
        self._level = float(level.sum())
        self.variance, self.noise = float(self._shared.sum()), float(weights[-1])

    def encode(self, positions: Array) -> Encoded:
        """Return `positions` in the form that the other methods take."""
        plans = self._terms.encode(positions, self._rock.of(positions))
        if not self._coarse:
            return plans
        coarse = self._coarse.at(positions)
        size = self._coarse.standard(coarse.mean(axis=1))
        return plans._replace(coarse=coarse, trust=(size, self._terms.near(positions)))

    def _basis(self, plans: Encoded, plan: Indices, realization: Indices) -> Array:
        basis = self._rock.basis(plans.rock, plan, realization)
        if not self._coarse or plans.coarse is None:
            return basis
        return np.column_stack(
            [basis, self._coarse.standard(plans.coarse[plan, realization])]
        )

    def basis(self, plans: Encoded, plan: Indices, realization: Indices) -> Array:
        """Return the weighted basis functions for each `plan` and `realization`."""
        return self._basis(plans, plan, realization) * self._scales

    def mean_basis(self, plans: Encoded, weights: Array) -> Array:
        """Return each plan's mean of `basis` over the realizations, by `weights`."""
        basis = self._rock.mean_basis(plans.rock, weights)
        if self._coarse and plans.coarse is not None:
            basis = np.column_stack(
                [basis, self._coarse.standard(plans.coarse @ weights)]
            )
        return basis * self._scales

    def __call__(self, a: Encoded, b: Encoded) -> tuple[Array, Array]:
        """Return the shared and the own covariance of the plans `a` with `b`."""
        shared, own = np.zeros((2, len(a.interference), len(b.interference)))
        for n, matrix in enumerate(self._terms.matrices(a, b)):
            shared += self._shared[n] * matrix
            if self._is_ensemble:
                own += self._own[n] * matrix
        return shared, own + self._level

    def variances(self, plans: Encoded) -> tuple[Array, Array]:
        """Return the diagonals of `self(plans, plans)`."""
        each = self._terms.diagonals(plans)
        own = self._own @ each if self._is_ensemble else np.zeros(each.shape[1])
        return self._shared @ each, own + self._level

    def fit(self, positions: Array, outputs: Array, realization: Indices) -> None:
        """Take the weights that are most probable, given the first of `outputs`."""
        plans, rows = self.encode(positions), np.arange(len(outputs))
        values = outputs[:, 0] - plans.prior_mean(rows, realization)
        if not np.ptp(values):
            self._set_weights(self._prior)
            return
        matrices = list(self._terms.matrices(plans, plans))
        same = realization[:, None] == realization
        if self._is_ensemble:
            matrices += [matrix * same for matrix in matrices]
        basis = self._basis(plans, rows, realization)
        for term in range(self._linear):
            columns = basis[:, self._term_of == term]
            matrices.append(columns @ columns.T)
        if self._is_ensemble:
            matrices.append(same.astype(float))
        stack = np.array([*matrices, np.eye(len(values))])
        # Rounding keeps the path the same whatever the values' unit and offset.
        values = np.round((values - values.min()) / np.ptp(values), 9)
        size = self._root.shape[1]
        fits = []
        for prior in self._priors:
            fit = minimize(
                self._misfit,
                np.zeros(size),
                args=(stack, values, prior),
                jac=True,
                method="L-BFGS-B",
                bounds=[(-MAX_DEVIATIONS, MAX_DEVIATIONS)] * size,
                options={"maxfun": FIT_STEPS, "maxiter": FIT_STEPS},
            )
            fits.append((fit.fun, prior * np.exp(self._root @ fit.x)))
        _, weights = min(fits, key=lambda pair: pair[0])
        self._set_weights(weights)

    def _misfit(
        self, steps: Array, stack: Array, values: Array, prior: Array
    ) -> tuple[float, Array]:
        """Return minus the log posterior of the weights, and its gradient by `steps`.

        The weights w are `steps` standard deviations from `prior`. `stack` holds the
        matrices M, and `values` is y.
        Let K = sum(w_t M_t), let P be its inverse less any part along a constant mean,
        and a = P y. At the best scale s = y'a / n, minus the log likelihood is
        (n log s + log |K|) / 2, and its derivative by log w_t is
        w_t tr((P - a a' / s) M_t) / 2 (Rasmussen and Williams 2006, Eq. 5.9).
        """
        weights, size = prior * np.exp(self._root @ steps), len(values)
        flat = stack.reshape(len(weights), -1)
        covariance = (weights @ flat).reshape(size, size)
        covariance[np.diag_indices(size)] += JITTER * covariance.trace() / size
        factor = cho_factor(covariance, lower=True, check_finite=False)[0]
        inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        sums, freedom = inverse.sum(axis=0), size - 1
        inverse -= np.outer(sums, sums / sums.sum())
        misfit = float(np.log(np.diag(factor)).sum()) + math.log(sums.sum()) / 2
        alpha = inverse @ values
        scale = float(alpha @ values) / freedom
        inverse -= np.outer(alpha, alpha / scale)
        gradient = weights * (flat @ inverse.ravel()) / 2
        misfit += (freedom * math.log(scale) + float(steps @ steps)) / 2
        return misfit, gradient @ self._root + steps

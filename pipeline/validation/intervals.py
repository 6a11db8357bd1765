"""Intervals of fitted factors, from their posterior.

Losses and leakage are nearly linear in a factor, not in its logarithm. Symmetric intervals of the
logarithm would therefore be too short at the low end, and cover less often than they claim.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Array
from pipeline.physics.factors import Factor

_DRAWS = 50_000
#: Of the t distribution that the draws come from. Its heavy tails reach those of a log-normal prior.
_FREEDOM = 3


@dataclass(frozen=True)
class Likelihood:
    """Chi-squared, less its value at ``centre``, is u' curvature u + 2 u' gradient, with u = factors / centre - 1."""

    centre: Array
    curvature: Array
    gradient: Array

    @classmethod
    def of(cls, centre: Array, design: Array, residuals: Array) -> "Likelihood":
        """From whitened rows. Columns beyond the factors' are common errors with unit priors, integrated out."""
        own, common = design[:, : len(centre)], design[:, len(centre) :]
        absorbed = common @ np.linalg.solve(common.T @ common + np.eye(common.shape[1]), common.T @ own)
        return cls(centre, (own - absorbed).T @ own, (own - absorbed).T @ residuals)


def posterior_intervals(likelihood: Likelihood, factors: Sequence[Factor]) -> Array:
    """Each factor's central 95 %, a row each, by seeded importance sampling within the bounds."""
    prior, low, high = np.array([(each.prior_log_sd, each.low, each.high) for each in factors]).T
    random = np.random.default_rng(0)
    t = random.normal(size=(_DRAWS, len(prior))) * np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (_DRAWS, 1)))
    u = t @ np.linalg.cholesky(np.linalg.inv(likelihood.curvature + np.diag(prior**-2))).T
    values = likelihood.centre * (1 + u)
    inside = ((values >= low) & (values <= high)).all(axis=1)
    t, u, values = t[inside], u[inside], values[inside]
    chi_squared = ((u @ likelihood.curvature + 2 * likelihood.gradient) * u).sum(axis=1)
    log_prior = -(0.5 * (np.log(values) / prior) ** 2 + np.log(values)).sum(axis=1)
    log_drawn = -0.5 * (_FREEDOM + len(prior)) * np.log1p((t**2).sum(axis=1) / _FREEDOM)
    log_weights = log_prior - 0.5 * chi_squared - log_drawn
    weights = np.exp(log_weights - log_weights.max())
    return np.quantile(values, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf").T

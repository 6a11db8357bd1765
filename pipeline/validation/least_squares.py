"""Uncertainty-weighted least squares for a few factors, with log-normal priors and bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, lsq_linear
from scipy.special import chdtri

from pipeline.arrays import Array
from pipeline.physics.factors import FACTORS
from pipeline.validation.intervals import Likelihood, posterior_intervals

#: Several sets of factors -> the model's value for every observation under each set.
Model = Callable[[list[dict[str, float]]], Array]
#: No observation is trusted more closely than this, relatively: the model's own numerical error.
FLOOR = 1e-3
_DIFFERENCE = 0.02


@dataclass(frozen=True)
class Observations:
    """Relative uncertainties: ``random`` is each value's own; each column of ``shared`` is one common error."""

    values: Array
    random: Array
    shared: Array
    #: Which quantity each value is. Each quantity gets its own allowance for model misfit.
    kinds: Array

    def take(self, rows: Array) -> "Observations":
        return Observations(self.values[rows], self.random[rows], self.shared[rows], self.kinds[rows])


@dataclass(frozen=True)
class Estimate:
    names: list[str]
    log_values: Array
    #: Of the logarithms.
    covariance: Array
    #: Quantity -> the relative scatter that had to be added for the model to fit.
    misfit: dict[str, float]
    likelihood: Likelihood

    @property
    def factors(self) -> dict[str, float]:
        return dict(zip(self.names, np.exp(self.log_values).tolist(), strict=True))

    @property
    def log_sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def intervals(self) -> dict[str, tuple[float, float]]:
        """95 %, stretched to hold an estimate that lies on its bound."""
        found = posterior_intervals(self.likelihood, [FACTORS[name] for name in self.names]).tolist()
        return {
            name: (min(low, value), max(high, value))
            for (name, value), (low, high) in zip(self.factors.items(), found, strict=True)
        }


def _solve(design: Array, target: Array, sigma: Array, prior: Array, bounds: Array) -> tuple[Array, Array]:
    stacked = np.vstack([design / sigma[:, None], np.diag(1 / prior)])
    solution = lsq_linear(stacked, np.concatenate([target / sigma, np.zeros(len(prior))]), bounds, method="bvls").x
    return solution, np.linalg.inv(stacked.T @ stacked)


def _weigh(
    design: Array, target: Array, data: Observations, prior: Array, bounds: Array
) -> tuple[Array, dict[str, float]]:
    """Each observation's sigma. A quantity that fails a 1 % chi-squared test gets scatter added until it fits.

    Otherwise precise data and an imperfect model would give narrow, wrong intervals.
    """
    own, misfit = np.maximum(data.random, FLOOR), dict.fromkeys(map(str, np.unique(data.kinds)), 0.0)

    def sigma() -> Array:
        return np.hypot(own, [misfit[kind] for kind in data.kinds])

    def excess(extra: float, kind: str, quantile: float = 0.0) -> float:
        misfit[kind], rows = extra, data.kinds == kind
        solution, covariance = _solve(design, target, sigma(), prior, bounds)
        scaled = design[rows] / sigma()[rows, None]
        dof = max(rows.sum() - np.einsum("ij,jk,ik->", scaled, covariance, scaled), 1.0)
        chi_squared = np.sum(((target - design @ solution) / sigma())[rows] ** 2)
        return float(chi_squared - (chdtri(dof, quantile) if quantile else dof))

    for kind in [*misfit] * 2:
        misfit[kind] = brentq(excess, 0, 100, (kind,), xtol=1e-5) if excess(0, kind, 0.01) > 0 else 0.0
    return sigma(), misfit


def fit_factors(model: Model, data: Observations, names: Sequence[str]) -> Estimate:
    """Gauss-Newton on the factors' logarithms. Common errors are fitted alongside, with unit normal priors."""
    count, common = len(names), data.shared.shape[1]
    prior = np.array([FACTORS[name].prior_log_sd for name in names] + [1.0] * common)
    limits = [np.log([FACTORS[name].low, FACTORS[name].high]) for name in names] + [[-np.inf, np.inf]] * common
    bounds, x = np.array(limits).T, np.zeros(count)
    for iteration in range(30):
        trials = x + _DIFFERENCE * np.vstack([np.zeros(count), np.eye(count)])
        found = model([dict(zip(names, np.exp(each), strict=True)) for each in trials]) / data.values
        slopes = (found[1:] - found[0]).T / _DIFFERENCE
        design, target = np.hstack([slopes, data.shared]), 1 - found[0] + slopes @ x
        sigma, misfit = _weigh(design, target, data, prior, bounds)
        solution, covariance = _solve(design, target, sigma, prior, bounds)
        step = solution[:count] - x
        # Late steps are damped, since a misfit that switches on and off could otherwise make them cycle.
        x = x + step / max(np.abs(step).max() / 0.7, 1 if iteration < 8 else 2)
        if np.abs(step).max() < 5e-3:
            break
    linear = np.hstack([slopes * _DIFFERENCE / np.expm1(_DIFFERENCE), data.shared])
    likelihood = Likelihood.of(np.exp(trials[0]), linear / sigma[:, None], (found[0] - 1) / sigma)
    return Estimate(list(names), x, covariance[:count, :count], misfit, likelihood)

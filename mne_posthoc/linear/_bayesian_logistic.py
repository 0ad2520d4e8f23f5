"""Bayesian logistic regression by the Laplace approximation."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, stats
from scipy.special import expit

from .._storage import stored
from .._typing import Array

# The half-Student-t hyperprior on both variances (Jylänki et al., 2011).
_SCALE, _DEGREES = 10.0, 10.0
_LOG_BOUNDS = (np.log(1e-7), np.log(1e3))


@stored("mne_posthoc.LogisticPosterior")
@dataclass(frozen=True)
class LogisticPosterior:
    """A Gaussian posterior over the weights and, last, the bias.

    Attributes
    ----------
    mean : ndarray, shape (n_features + 1,)
        The posterior mode.
    variances : ndarray, shape (2,)
        The prior variance of a weight and of the bias.
    explained : ndarray, shape (n_features + 1, rank)
        The posterior covariance is the prior one less ``explained @ explained.T``.
    log_evidence : float
        The log marginal likelihood.
    """

    mean: Array
    variances: Array
    explained: Array
    log_evidence: float

    def latent_mean(self, X: Array) -> Array:
        """Return the expected log odds of each row."""
        return X @ self.mean[:-1] + self.mean[-1]

    def latent_variance(self, X: Array) -> Array:
        """Return the variance of the log odds of each row."""
        prior = self.variances[0] * np.sum(X**2, axis=1) + self.variances[1]
        return prior - np.sum(self._project(X) ** 2, axis=1)

    def left_out_mean(self, X: Array, y: Array) -> Array:
        """Return each training row's log odds, with weights learned without it.

        This is one Newton step from the mode. The bias stays that of all rows: a
        left-out bias moves against the row's own label, and would give the label away.
        """
        latent, variance = self.latent_mean(X), self.latent_variance(X)
        with_bias = self.variances[1] - self._project(X) @ self.explained[-1]
        probability = expit(latent)
        leverage = probability * (1 - probability) * variance
        return latent - (variance - with_bias) * (y - probability) / (1 - leverage)

    def _project(self, X: Array) -> Array:
        return X @ self.explained[:-1] + self.explained[-1]


def logistic_mode(
    design: Array,
    y: Array,
    precision: Array,
    start: Array | None = None,
    counts: Array | float = 1.0,
) -> tuple[Array, Array, float]:
    """Maximise the log likelihood less ``precision @ weights**2 / 2``.

    Newton's method, with the step halved until it gains, so that separable data are
    safe whenever the precision is positive.

    Parameters
    ----------
    design : ndarray, shape (n, p)
        The features, with a column of ones if there is to be a bias.
    y : ndarray, shape (n,)
        Zeros and ones.
    precision : ndarray, shape (p,)
        The inverse prior variance of each weight.
    start : ndarray, shape (p,) | None
        A first guess.
    counts : ndarray, shape (n,) | float
        The weight of each row.

    Returns
    -------
    weights : ndarray, shape (p,)
        The mode.
    root : ndarray, shape (p, p)
        The lower Cholesky factor of the negative Hessian there.
    value : float
        The maximum.
    """
    sign = 1.0 - 2.0 * y

    def objective(weights: Array) -> float:
        loss = (counts * np.logaddexp(0, sign * (design @ weights))).sum()
        return float(-loss - precision @ weights**2 / 2)

    weights = np.zeros(design.shape[1]) if start is None else start
    value = objective(weights)
    for _ in range(200):
        latent = design @ weights
        probability = expit(latent)
        weighted = design * np.sqrt(counts * probability * expit(-latent))[:, None]
        hessian = weighted.T @ weighted
        hessian.flat[:: len(hessian) + 1] += precision
        root = np.linalg.cholesky(hessian)
        gradient = design.T @ (counts * (y - probability)) - precision * weights
        step = linalg.cho_solve((root, True), gradient, check_finite=False)
        if gradient @ step < 1e-13 * (1 + abs(value)):
            return weights + step, root, value
        for _ in range(40):
            if (trial := objective(weights + step)) > value:
                break
            step = step / 2
        else:
            break  # rounding hides any further gain
        weights, value = weights + step, trial
    return weights, root, value


def fit_bayesian_logistic(
    X: Array, y: Array, variances: Array | None = None
) -> LogisticPosterior:
    """Approximate the posterior of a logistic regression with Gaussian priors.

    Parameters
    ----------
    X : ndarray, shape (n, n_features)
        The features, of about unit variance.
    y : ndarray, shape (n,)
        Zeros and ones.
    variances : ndarray, shape (2,) | None
        The prior variance of a weight and of the bias. None takes those that maximise
        the evidence times a half-Student-t density on each.

    Returns
    -------
    LogisticPosterior
        The Laplace approximation.
    """
    # The data say nothing about the weights outside the span of the rows.
    basis = linalg.qr(X.T, mode="economic")[0] if X.shape[1] > len(X) else None
    design = np.c_[X if basis is None else X @ basis, np.ones(len(X))]
    y = np.asarray(y, dtype=float)
    mode = None

    def loss(log_variances: Array) -> tuple[float, Array]:
        nonlocal mode
        trial = np.exp(log_variances)
        mode, _, evidence, slope = _laplace(design, y, trial, mode)
        prior = stats.t.logpdf(trial, _DEGREES, scale=_SCALE).sum()
        prior_slope = -(_DEGREES + 1) * trial**2 / (_DEGREES * _SCALE**2 + trial**2)
        return -(evidence + prior), -(slope + prior_slope)

    if variances is None:
        start = np.log([1 / X.shape[1], 1.0])
        result = optimize.minimize(
            loss,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[_LOG_BOUNDS] * 2,
            options={"gtol": 5e-3},
        )
        variances = np.exp(result.x)
    variances = np.asarray(variances, dtype=float)
    mode, covariance, evidence, _ = _laplace(design, y, variances, mode)
    values, vectors = linalg.eigh(np.diag(_prior(variances, len(mode))) - covariance)
    explained = vectors * np.sqrt(values.clip(min=0))
    if basis is not None:
        mode = np.r_[basis @ mode[:-1], mode[-1]]
        explained = np.r_[basis @ explained[:-1], explained[-1:]]
    return LogisticPosterior(mode, variances, explained, evidence)


def _prior(variances: Array, size: int) -> Array:
    """Spread the two variances over the weights and the bias."""
    return np.repeat(variances, [size - 1, 1])


def _laplace(
    design: Array, y: Array, variances: Array, start: Array | None
) -> tuple[Array, Array, float, Array]:
    """Return the mode, covariance, log evidence, and its slope in the log variances."""
    prior = _prior(variances, design.shape[1])
    mode, root, value = logistic_mode(design, y, 1 / prior, start)
    inverse_root = linalg.lapack.dtrtri(root, lower=True)[0]
    covariance = inverse_root.T @ inverse_root
    evidence = value - np.log(np.diag(root)).sum() - np.log(prior).sum() / 2
    # The mode moves with the prior, and the determinant with the mode.
    probability = expit(design @ mode)
    third = probability * (1 - probability) * (1 - 2 * probability)
    latent_variance = np.sum((design @ inverse_root.T) ** 2, axis=1)
    pull = covariance @ (design.T @ (latent_variance * third))
    slope = ((mode**2 + np.diag(covariance) - pull * mode) / prior - 1) / 2
    return mode, covariance, float(evidence), np.array([slope[:-1].sum(), slope[-1]])

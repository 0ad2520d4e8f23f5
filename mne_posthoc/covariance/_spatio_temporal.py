"""Shrinkage toward noise that is separable in space and time."""

import numpy as np
from scipy import linalg

from .._typing import Array, Tunable
from ..features._context import Context
from ..linear._covariance import CovarianceModel
from ..linear._parameters import Parameter
from ._base import CovarianceModifier, eigenbasis, spatial_scatter, sphere


class SpatioTemporal(CovarianceModifier):
    """Shrink toward independent spatial components that each have their own spectrum.

    This is :class:`Kronecker` with one more target, in place of part of Σ:

    Σ̃ = alpha · γI + (1 - alpha) · (beta · Σs ⊗ I + (1 - beta) · (gamma · V +
    (1 - gamma) · Σ)).

    V keeps the variances of the data along the eigenvectors of Σs ⊗ Σt and drops the
    covariances between them. Σs is the covariance between channels and Σt the
    stationary one between samples, so V needs far fewer epochs than Σ does.

    Parameters
    ----------
    alpha : float | "auto" | tuple of float
        How far to discard all correlations, from 0 to 1.
    beta : float | "auto" | tuple of float
        How far to discard those over time, from 0 to 1.
    gamma : float | "auto" | tuple of float
        How far to trust V over the covariance of the data, from 0 to 1.
    """

    def __init__(
        self, alpha: Tunable = "auto", beta: Tunable = "auto", gamma: Tunable = "auto"
    ) -> None:
        self.alpha = alpha
        self.beta = beta
        self.gamma = gamma

    def _prepare(self, context: Context) -> CovarianceModel:
        context.need_time_axis(self)
        data = context.data
        variances, spatial = eigenbasis(spatial_scatter(data))
        components = spatial.T @ data
        _, temporal = eigenbasis(stationary_scatter(components, variances))
        components = components @ temporal
        own = np.einsum("ict,ict->ct", components, components)
        return CovarianceModel(
            np.stack([sphere(data), np.repeat(variances, data.shape[2]), own.ravel()]),
            _mix,
            [
                Parameter("alpha", self.alpha, (0, 1), 0.05, "logit"),
                Parameter("beta", self.beta, (0, 1), 0.2, "logit"),
                Parameter("gamma", self.gamma, (0, 1), 0.7, "logit"),
            ],
            spatial,
            temporal,
        )


def _mix(alpha: float, beta: float, gamma: float) -> list[float]:
    rest = (1 - alpha) * (1 - beta)
    return [alpha, (1 - alpha) * beta, rest * gamma, rest * (1 - gamma)]


def stationary_scatter(components: Array, variances: Array) -> Array:
    """Return the Toeplitz autocovariance of (n, n_components, n_times), whitened."""
    # Directions that rank-deficient data lack hold only rounding error.
    weights = 1 / np.sqrt(
        np.where(variances > 1e-10 * variances.max(), variances, np.inf)
    )
    whitened = (components * weights[:, None]).reshape(-1, components.shape[2])
    scatter = whitened.T @ whitened
    # One divisor for every lag tapers the long lags and keeps the matrix positive.
    return linalg.toeplitz(
        [np.trace(scatter, lag) for lag in range(len(scatter))]
    ) / len(scatter)
